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
    r"""A kriging model that chooses its own form, and calibrates its error bars.

    It predicts a simulator's output at untried inputs from a table of runs, and gives an error bar
    for each prediction. This is the model to start with, since it needs no settings. After `fit`,
    `summary` says what it chose and how well it predicts.

    Parameters
    ----------
    trend : str, callable or None, default="constant"
        The overall shape that the model returns to far from the runs: "constant", "linear",
        "interactions" (which adds products of two inputs) or "quadratic" (which adds squares too).
        None is a mean of zero. A callable takes an (n, d) array of inputs and returns an (n, p)
        array with a column for each term.
    noise : "auto", "fit", "varying" or float, default="auto"
        Whether the simulator is random. "auto" takes it as deterministic unless repeated runs
        differ. Any scatter is then detail too fine for the model, and the standard deviation of a
        prediction includes it. "fit" takes the scatter as random noise, which that standard
        deviation leaves out. "varying" also learns how the noise changes over the region. A number
        is a known noise variance.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the searches for the parameters and of any cross-validation. An int gives the
        same model each time, and None may give another.
    structure : {"auto", "stationary"}, default="auto"
        How widely it searches. "auto" takes every step in the notes below, and leaves out runs
        whose response is wildly far from all the others, with a warning. "stationary" is quicker:
        it skips step 2, keeps every run, and puts one factor on all the error bars, which suits the
        95% level.
    warp : "log", "fit", mapping or None, default=None
        A change of scale that you want for the inputs, as in `Kriging`. The model chooses the scale
        of any input that this leaves open, which with None is all of them.
    transform : "log", "fit" or None, default=None
        A change of scale that you want for the output, as in `Kriging`. With None the model
        chooses.
    levels : str or mapping, default="auto"
        How the levels of a categorical input are related, as in `Kriging`. "auto" takes the most
        probable form, and also holds for any input that a mapping leaves out.

    Attributes
    ----------
    correlation_ : Correlation
        The chosen correlation. Whatever it is, ``correlation_.theta`` has one value per input.
    scale_ : float
        The factor by which calibration widened the standard deviations, on average.
    warp_ : InputWarp
        The function of each input that is modelled. Print it to read it.
    transform_ : OutputTransform
        The function of the output that is modelled. Print it to read it.
    beta_, sigma2_, noise_, gradient_noise_, jitter_, log_likelihood_
        The other estimates, as in `Kriging`.
    region_ : Region
        The region that was given to `fit`, or else the box around the runs.
    failed_ : ndarray of shape (m, d)
        The inputs of the runs that gave no result.
    notes_ : tuple of str
        What the fit did on your behalf, such as merging duplicates.

    See Also
    --------
    Kriging : A model whose form you specify.
    FunctionalKriging : For a simulator that returns a curve or a field.
    MultiFidelityKriging : For a simulator that has cheaper versions.

    Notes
    -----
    A fit takes three steps.

    - Step 1 fits the Gaussian, Matern 5/2 and Matern 3/2 families by restricted maximum likelihood,
      under a weak prior on log theta. Each has a nugget, which is a small variance for what the
      smooth part cannot follow.
    - Step 2 tries radial families, sums of terms, and the curve :math:`\log(1 + (e^a - 1) u) / a`
      of each input and of the output, where u runs from 0 to 1 over their range. It takes one of
      those only if that is clearly more probable, and predicts left-out runs better.
    - Step 3 cross-validates. The errors on the left-out runs set the size of the error bars, how
      heavy their tails are, and where in the region they are wider.

    Above 5,000 observations the model blends overlapping exact models of that size.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Sections 4.5 and 5, pose the problem.
    Box and Cox (1964), JRSS B 26, for the likelihood of a transform; Ba and Joseph (2012), Annals
    of Applied Statistics 6, for a variance that varies.

    Examples
    --------
    This response spans several decades, and the model finds that its logarithm is simpler:

    >>> import numpy as np
    >>> import emulant as em
    >>> X = np.random.default_rng(0).random((40, 2))
    >>> y = np.exp(4 * np.sin(3 * X[:, 0]) + 3 * X[:, 1])
    >>> model = em.AutoKriging().fit(X, y)
    >>> model.transform_
    log(y)
    >>> model.predict([[0.5, 0.5]]).round()  # the true value is 242.3
    array([242.])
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
