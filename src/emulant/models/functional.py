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
    r"""Kriging of a curve or a field: many outputs of each run, at the same positions.

    .. math:: y(x) = \bar y + \sum_{k=1}^K z_k(x) \phi_k + e(x)

    The shapes :math:`\phi_k` are the principal components of the runs' curves. Each leading score
    :math:`z_k` is fitted as by `AutoKriging`, and later ones share the correlation that predicts
    them best. The variance of e, which the shapes leave out, comes from cross-validation. A part of
    the curve that is far simpler than the rest gets shapes of its own. Each output's error bars are
    then scaled to suit its own leave-one-out errors. Time and memory grow in proportion to the
    number of outputs.

    Every result has a last axis of outputs. With ``return_cov``, each output gets its own matrix
    over the points; `sample` draws whole curves.

    Parameters
    ----------
    n_components : int, optional
        K. By default, as many as lower the leave-one-out error, up to about 100.
    noise : {"auto", "fit"}, default "auto"
        "auto" takes the simulator as deterministic unless repeated runs differ. "fit" takes the
        curves as noisy, and `std` then leaves their noise out unless it is asked for.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds the starts and the folds.
    structure : {"auto", "stationary"}, default "auto"
        As in `AutoKriging`, for the leading scores. "stationary" is quicker.
    warp : "log", "fit", or a mapping from inputs to those, optional
        As in `Kriging`. By default, each leading score chooses.

    Attributes
    ----------
    n_components_ : int
    center_ : ndarray of shape (q,)
        The mean curve.
    loadings_ : ndarray of shape (K, q)
        The shapes.
    variance_shares_ : ndarray of shape (K,)
        Each component's share of the variance of the runs.
    score_model_ : AutoKriging
        The model of the K scores, which has each one's parameters. This model's own
        `correlation_`, `sigma2_` and the like are those of the first.
    region_, failed_, notes_
        As in `Kriging`.

    References
    ----------
    Higdon, Gattiker, Williams and Rightley (2008), JASA 103, for the components; Gu and Berger
    (2016), Annals of Applied Statistics 10, for a shared correlation.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(1, 2, 10)[:, None]
    >>> times = np.linspace(0, 3, 301)
    >>> model = em.FunctionalKriging().fit(X, np.exp(-X * times))
    >>> model.predict([[1.5]])[0, [0, 100, 200]].round(3)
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
        """Find the shapes of the curves, and fit their scores.

        Parameters
        ----------
        X : array_like of shape (n, d), or a table
        y : array_like of shape (n, q)
            One curve per row. Flatten a field. A run that failed may be NaN throughout.
        gradients, noise_variance : None
            A model of curves takes neither.
        executor, failed, region : optional
            As in `Kriging.fit`.

        Returns
        -------
        self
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
        """Condition on more curves, keeping the shapes and all the parameters.

        What the shapes leave out of the new curves counts in the error bars, and there is a warning
        if it is far more than expected.

        Parameters
        ----------
        X, y, gradients, noise_variance, failed
            As in `fit`.

        Returns
        -------
        self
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
