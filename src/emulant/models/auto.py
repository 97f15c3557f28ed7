"""The kriging model that chooses for its user."""

from emulant._typing import Seed
from emulant._validation import as_choice
from emulant.models._data.levels import LevelsLike
from emulant.models._data.settings import WarpLike, check_settings
from emulant.models._estimation.driver import Automation, Plan
from emulant.models.base import Model, fitted
from emulant.trends import TrendLike

STRUCTURES = ("auto", "stationary")
_NOISES = ("auto", "fit", "varying")


class AutoKriging(Model):
    r"""Kriging that chooses its own form, and calibrates its error bars.

    It fits the Gaussian, Matern 5/2 and Matern 3/2 families, each with a nugget, by restricted
    maximum likelihood under a weak prior on log theta. From there it tries radial families, sums
    of terms, and the curve :math:`\log(1 + (e^a - 1) u) / a` of each input and of the output. It
    takes one of those only if that is clearly more probable, and predicts left-out runs better.
    The size, the tails and the variation of its error bars come from cross-validation. Above 5,000
    observations it blends overlapping exact models of that size. `summary` says what it chose.

    Parameters
    ----------
    trend : None, "constant", "linear", "interactions", "quadratic" or callable
        As in `Kriging`.
    noise : "auto", "fit", "varying" or float
        "auto" takes the simulator as deterministic unless repeated runs differ. The nugget is then
        detail too fine for the model, and `std` includes it. "fit" takes it as random noise, which
        `std` leaves out. "varying" also learns how its variance changes over the region, as in
        `Kriging`. A number is a known variance.
    random_state : int, numpy.random.Generator or None
        Seeds the starts and the folds.
    structure : {"auto", "stationary"}
        "stationary" keeps to the three plain families and to every run, with one factor on the
        error bars that suits the 95% level. "auto" also leaves out runs whose response is wild.
    warp, transform
        As in `Kriging`. What they ask for is done, and what they leave is chosen.
    levels
        As in `Kriging`, but "auto" by default, and for any input that a mapping leaves out.

    Attributes
    ----------
    correlation_, beta_, sigma2_, noise_, gradient_noise_, jitter_, log_likelihood_, notes_
        As in `Kriging`. Whatever is chosen, ``correlation_.theta`` has one value per input.
    warp_, transform_, failed_, region_
        As in `Kriging`.
    scale_ : float
        The factor by which standard deviations exceed the plain kriging ones, on average.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Sections 4.5 and 5, pose the problem.
    Box and Cox (1964), JRSS B 26, for the likelihood of a transform; Ba and Joseph (2012), Annals
    of Applied Statistics 6, for a variance that varies.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.random.default_rng(0).random((40, 2))
    >>> em.AutoKriging().fit(X, np.exp(4 * np.sin(3 * X[:, 0]) + 3 * X[:, 1])).transform_
    log(y)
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
        levels: LevelsLike = "auto",
    ) -> None:
        self.trend = trend
        self.noise = noise
        self.random_state = random_state
        self.structure = structure
        self.warp = warp
        self.transform = transform
        self.levels = levels

    def _plan(self) -> Plan:
        is_auto = (
            isinstance(self.noise, str)
            and as_choice("noise, unless it is a variance,", self.noise, _NOISES) == "auto"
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
        structure = as_choice("structure", self.structure, STRUCTURES)
        automation = Automation(is_auto, is_stationary=structure == "stationary")
        return Plan(check_settings(arguments), automation=automation, levels=self.levels)
