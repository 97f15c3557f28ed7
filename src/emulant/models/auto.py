"""The kriging model that chooses for its user."""

from emulant._typing import Seed
from emulant._validation import as_choice
from emulant.models._data.settings import WarpLike, check_settings
from emulant.models._estimation.driver import Automation, Plan
from emulant.models.base import Model, fitted
from emulant.trends import TrendLike


class AutoKriging(Model):
    """Kriging that chooses its correlation and nugget, and calibrates its error bars.

    It fits the Gaussian, Matern 5/2 and Matern 3/2 families, each with a nugget, by restricted
    maximum likelihood under a weak prior on log theta, and keeps the most probable. It then scales
    the error bars so that 95% intervals hold 95% of the errors of a cross-validation in which the
    parameters are estimated again. Above 5,000 observations it blends overlapping exact models of
    that size. `summary` says what it chose and why.

    Parameters
    ----------
    trend : None, "constant", "linear", "interactions", "quadratic" or callable
    noise : "auto", "fit" or float
        "auto" takes the simulator as deterministic unless repeated runs differ. The nugget is then
        detail too fine for the model, and `std` includes it. "fit" takes it as random noise, which
        `std` leaves out. A number is a known variance.
    random_state : int, numpy.random.Generator or None
    warp, transform
        As in `Kriging`.

    Attributes
    ----------
    correlation_, beta_, sigma2_, noise_, gradient_noise_, jitter_, log_likelihood_, notes_
        As in `Kriging`.
    scale_ : float
        The factor by which standard deviations exceed the plain kriging ones.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Sections 4.5 and 5, pose the problem.
    """

    scale_ = fitted("std_factor", "The factor on standard deviations.")

    def __init__(
        self,
        trend: TrendLike = "constant",
        noise: float | str = "auto",
        random_state: Seed = 0,
        *,
        structure: str = "auto",
        warp: WarpLike = None,
        transform: str | None = None,
    ) -> None:
        self.trend = trend
        self.noise = noise
        self.random_state = random_state
        self.structure = structure
        self.warp = warp
        self.transform = transform

    def _plan(self) -> Plan:
        is_auto = (
            isinstance(self.noise, str)
            and as_choice("noise, unless it is a variance,", self.noise, ("auto", "fit")) == "auto"
        )
        arguments = dict.fromkeys(("beta", "sigma2", "beta_prior")) | {
            "correlation": "gaussian",
            "trend": self.trend,
            "noise": "fit" if is_auto else self.noise,
            "method": "reml",
            "n_starts": "auto",
            "gradient_noise": "fit",
            "warp": self.warp,
            "transform": self.get_params()["transform"],
        }
        structure = as_choice("structure", self.structure, ("auto", "stationary"))
        automation = Automation(is_auto, is_stationary=structure == "stationary")
        return Plan(check_settings(arguments), automation=automation)
