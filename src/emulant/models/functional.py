"""The kriging model of a curve or a field."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Label, check_row_labels, column_labels, in_order
from emulant._parallel import as_executor
from emulant._typing import Array, Seed
from emulant._validation import as_choice, as_count, as_input
from emulant.errors import InputError
from emulant.models._data.checking import check_runs
from emulant.models._data.curves import as_curves, with_curves
from emulant.models._data.inputs import Inputs
from emulant.models._data.runs import Runs
from emulant.models._data.settings import WarpLike
from emulant.models._estimation.driver import Plan
from emulant.models._estimation.functional import fit_curves
from emulant.models._estimation.scores import CurvePlan
from emulant.models._posterior.functional import CurvePosterior
from emulant.models._posterior.interface import Posterior
from emulant.models.auto import AutoKriging
from emulant.models.base import Model
from emulant.regions import RegionLike


class FunctionalKriging(Model):
    r"""A kriging model of a simulator that returns a whole curve or field.

    Use it when each run gives many outputs at the same positions, such as a temperature at 1,000
    times or a stress at every node of a mesh. It describes the curves by a few typical shapes, and
    models how much of each shape a run has. That is much quicker than a model for each output: time
    and memory grow only in proportion to their number.

    Every result has a last axis of outputs. With ``return_cov=True`` each output gets its own
    matrix over the points, and `sample` draws whole curves.

    Parameters
    ----------
    n_components : int, default=None
        The number of shapes, K. None takes as many as lower the leave-one-out error, up to about
        100.
    noise : {"auto", "fit"}, default="auto"
        Whether the simulator is random. "auto" takes it as deterministic unless repeated runs
        differ. "fit" takes the curves as noisy, and the standard deviation of a prediction then
        leaves their noise out unless you ask for it.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the searches for the parameters and of any cross-validation. An int gives the
        same model each time, and None may give another.
    structure : {"auto", "stationary"}, default="auto"
        How widely the models of the leading shapes are searched for, as in `AutoKriging`.
        "stationary" is quicker.
    warp : "log", "fit", mapping or None, default=None
        A change of scale for the inputs, as in `Kriging`. With None, the model of each leading
        shape chooses.

    Attributes
    ----------
    n_components_ : int
        The number of shapes, K.
    center_ : ndarray of shape (q,)
        The mean curve.
    loadings_ : ndarray of shape (K, q)
        The shapes, one per row.
    variance_shares_ : ndarray of shape (K,)
        The share of the variance of the runs that each shape accounts for.
    score_model_ : AutoKriging
        The model of the K scores, which has the parameters of each. This model's own
        `correlation_`, `sigma2_` and the like are those of the first score.
    region_, failed_, notes_
        As in `Kriging`.

    Notes
    -----
    A curve is written as

    .. math:: y(x) = \bar y + \sum_{k=1}^K z_k(x) \phi_k + e(x).

    The shapes :math:`\phi_k` are the principal components of the runs' curves, and the amounts
    :math:`z_k` are called scores. Each leading score is fitted as by `AutoKriging`, and the later
    ones share the correlation that predicts them best. The variance of e, which the shapes leave
    out, comes from cross-validation. A part of the curve that is far simpler than the rest gets
    shapes of its own. Each output's error bars are then scaled to suit its own leave-one-out
    errors.

    References
    ----------
    Higdon, Gattiker, Williams and Rightley (2008), JASA 103, for the components; Gu and Berger
    (2016), Annals of Applied Statistics 10, for a shared correlation.

    Examples
    --------
    Ten decay curves, each of 301 times, predict the curve for a rate of 1.5:

    >>> import numpy as np
    >>> import emulant as em
    >>> rates = np.linspace(1, 2, 10)[:, None]
    >>> times = np.linspace(0, 3, 301)
    >>> model = em.FunctionalKriging().fit(rates, np.exp(-rates * times))
    >>> curve = model.predict([[1.5]])[0]
    >>> curve[[0, 100, 200]].round(3)  # at the times 0, 1 and 2
    array([1.   , 0.223, 0.05 ])
    """

    def __init__(
        self,
        n_components: int | None = None,
        noise: str = "auto",
        random_state: Seed = 0,
        *,
        structure: str = "auto",
        warp: WarpLike = None,
    ) -> None:
        self.n_components = n_components
        self.noise = noise
        self.random_state = random_state
        self.structure = structure
        self.warp = warp

    def _of_scores(self) -> AutoKriging:
        noise = as_choice("noise", self.noise, ("auto", "fit"))
        return AutoKriging(noise=noise, structure=self.structure, warp=self.warp)

    def _plan(self) -> Plan:
        return self._of_scores()._plan()

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        executor: Executor | None = None,
        failed: ArrayLike | None = None,
        region: RegionLike | None = None,
    ) -> Self:
        """Find the typical shapes of the curves, and model how much of each a run has.

        Parameters
        ----------
        X : array_like of shape (n, d), or a table
            The inputs, one run per row. A data frame's text columns are categories.
        y : array_like of shape (n, q)
            One curve per row. Flatten a field into a row. The row of a run that failed may be all
            NaN.
        gradients, noise_variance : None, default=None
            Other models take these, but a model of curves takes neither.
        executor : concurrent.futures.Executor, default=None
            Workers that share the fit. They do not change the result. None fits in this process.
        failed : array_like of shape (m, d), default=None
            The inputs of any runs that gave no result. `suggest` keeps away from them.
        region : Region or bounds, default=None
            Where the simulator may be run, as in `Kriging.fit`. It is kept as `region_`. None is
            the box around the runs.

        Returns
        -------
        FunctionalKriging
            This model, now fitted.
        """
        count = None if self.n_components is None else as_count("n_components", self.n_components)
        plan = self._plan()
        workers = as_executor(executor)
        runs = _checked(X, y, gradients, noise_variance, failed, Inputs.of(X, region))
        if len(runs.y) == 0:
            raise InputError("every row of y is NaN, so there is no curve to fit")
        seed = self._draw_seed()
        table = replace(runs, y=runs.y.reshape(len(runs.y), -1))
        posterior = fit_curves(CurvePlan(plan, count, seed, workers), table, column_labels(y))
        if runs.y.ndim == 1:
            posterior = replace(posterior, output_columns=(runs.output,)).of_output(0)
        # The posterior's answers have their axis of outputs already.
        self._adopt([posterior], several=False, warned=())
        return self

    def update(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        failed: ArrayLike | None = None,
    ) -> Self:
        """Add curves to the model, without estimating the shapes or parameters again.

        Whatever the shapes cannot describe in the new curves counts in the error bars. If that is
        far more than expected, there is a warning, and you should call `fit` on all the runs.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The inputs of the new runs.
        y : array_like of shape (m, q)
            Their curves, at the same positions as the old ones.
        gradients, noise_variance : None, default=None
            Other models take these, but a model of curves takes neither.
        failed : array_like of shape (k, d), default=None
            The inputs of any new runs that gave no result.

        Returns
        -------
        FunctionalKriging
            This model, with the new runs.
        """
        old = self._curves
        y = in_order("y", y, old.output_columns)
        runs = _checked(X, y, gradients, noise_variance, failed, old.runs.columns)
        if runs.y.shape[1:] != old.runs.y.shape[1:]:
            raise InputError(
                f"y has shape {np.shape(y)}, but the model's curves have {np.size(old.center)} "
                "values each; pass one such curve per row"
            )
        self._adopt([old.conditioned(runs)], several=False, warned=[old])
        return self

    @property
    def n_components_(self) -> int:
        """The number of components."""
        return len(self._curves.loadings)

    @property
    def center_(self) -> Array:
        """The mean curve."""
        return np.array(self._curves.center)

    @property
    def loadings_(self) -> Array:
        """The shapes, one per row."""
        return self._curves.loadings.copy()

    @property
    def variance_shares_(self) -> Array:
        """Each component's share of the variance of the runs."""
        return self._curves.variance_shares()

    @property
    def score_model_(self) -> AutoKriging:
        """The model of the scores, such that a curve is ``center_ + scores @ loadings_``."""
        return self._of_scores()._around(self._curves.score_posteriors, several=True)

    @property
    def _curves(self) -> CurvePosterior:
        (posterior,) = self._fitted
        assert isinstance(posterior, CurvePosterior)
        return posterior

    def _posterior(self, output: int | str | None) -> Posterior:
        curves = self._curves
        if curves.runs.y.ndim == 1:
            return super()._posterior(output)
        count = len(curves.center)
        if output is None and count > 1:
            raise InputError(
                f"this question is of one output, and the curve has {count}; choose one with "
                "output=, by its number or its name"
            )
        if isinstance(output, int | np.integer) and 0 <= output < count:
            return curves.of_output(int(output))
        return curves.of_output(as_input(output or 0, self._outputs, "output"))

    @property
    def _outputs(self) -> tuple[str, ...]:
        curves = self._curves
        if curves.runs.y.ndim == 1:
            return super()._outputs
        return tuple(map(curves.output_name, range(len(curves.center))))

    @property
    def _output_columns(self) -> tuple[Label, ...]:
        return self._curves.output_columns or self._outputs


def _checked(
    X: Any, y: Any, gradients: Any, noise_variance: Any, failed: Any, inputs: Inputs
) -> Runs:
    """Return the runs, with a curve as each one's response."""
    if gradients is not None or noise_variance is not None:
        raise InputError(
            "FunctionalKriging takes no gradients and no noise_variance; for noisy curves pass "
            'noise="fit", and otherwise fit Kriging to the outputs that matter'
        )
    Y = as_curves(y)
    (sites,), _ = check_runs(X, np.zeros(len(Y)), None, None, failed=failed, inputs=inputs)
    check_row_labels("y", y, X)
    name = getattr(y, "name", None) if Y.ndim == 1 else None
    return with_curves(replace(sites, output=name if isinstance(name, str) else "y"), Y)
