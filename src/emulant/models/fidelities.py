"""The kriging model of a simulator that can be run at several fidelities."""

from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._parallel import as_executor
from emulant._typing import Seed
from emulant._validation import as_choice, listing
from emulant.errors import InputError
from emulant.models._data.checking import check_runs
from emulant.models._data.fidelities import (
    as_fidelities,
    by_fidelity,
    require_enough,
    require_no_gradients_above,
)
from emulant.models._data.inputs import Inputs
from emulant.models._data.links import Link
from emulant.models._data.settings import WarpLike
from emulant.models._estimation.driver import Plan
from emulant.models._estimation.fidelities import FidelityPlan, fit_fidelities
from emulant.models._posterior.fidelities import FidelityPosterior, region_around
from emulant.models.auto import AutoKriging
from emulant.models.base import Model
from emulant.regions import Region, RegionLike

LINKS = ("auto", *map(str, Link))


class MultiFidelityKriging(Model):
    r"""A kriging model of a costly simulator, helped by runs of cheaper versions of it.

    Use it when you can afford many runs of a rough version, such as a coarse mesh, but only a few
    of the accurate one. Each version is a level of fidelity, and the levels need not be run at the
    same points. Every prediction and analysis is of the highest level, and its error bar includes
    the uncertainty of the lower ones. `at_fidelity` gives the model of another level.

    Parameters
    ----------
    link : {"auto", "linear", "nonlinear", "none"}, default="auto"
        How each level follows from a lower one: as a multiple of it plus a smooth correction, as
        any smooth function of it and the inputs, or not at all. "auto" takes for each level the
        link that makes its runs most probable.
    noise : "auto", "fit" or float, default="auto"
        Whether the simulator is random, as in `AutoKriging`. Each level estimates its own noise.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the searches for the parameters and of any cross-validation. An int gives the
        same model each time, and None may give another.
    structure : {"auto", "stationary"}, default="auto"
        How widely the model of an unlinked level is searched for, as in `AutoKriging`. "stationary"
        is quicker.
    warp : "log", "fit", mapping or None, default=None
        A change of scale for the inputs, as in `Kriging`. With None the model chooses. A linked
        level has the scales of the lower one.

    Attributes
    ----------
    fidelities_ : tuple of int
        The levels, from the lowest to the highest.
    links_ : tuple of str
        The link of each level above the lowest. With several outputs it is a list of such tuples.
    correlation_, beta_, sigma2_, noise_, jitter_, log_likelihood_, warp_, transform_
        The estimates of the highest level, as in `Kriging`. Under a link, the correlation has the
        lower level's value as a last input, and `beta_` holds a constant and rho.
    region_, failed_, notes_
        As in `Kriging`. The default region holds the runs of all the levels.

    Notes
    -----
    The lowest level is fitted as by `AutoKriging`. A higher level y is linked to a lower one f by
    one of

    .. math:: y = \rho f(x) + \delta(x), \qquad y = \rho f(x) + g(x, f(x)), \qquad y = \delta(x),

    where :math:`\delta` and g are Gaussian processes. These are the links "linear", "nonlinear" and
    "none".

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 7.1, pose the problem.
    Kennedy and O'Hagan (2000), Biometrika 87; Perdikaris, Raissi, Damianou, Lawrence and
    Karniadakis (2017), Proceedings of the Royal Society A 473.

    Examples
    --------
    Twenty cheap runs give the shape, so five accurate ones are enough to predict 2.10:

    >>> import numpy as np
    >>> import emulant as em
    >>> x = np.append(np.linspace(0, 1, 20), [0.0, 0.3, 0.5, 0.8, 1.0])
    >>> levels = np.repeat([0, 1], [20, 5])
    >>> y = np.where(levels == 0, np.sin(9 * x), 2 * np.sin(9 * x) + x)
    >>> model = em.MultiFidelityKriging().fit(x[:, None], y, fidelity=levels)
    >>> model.links_
    ('linear',)
    >>> model.predict([[0.15]]).round(2)
    array([2.1])
    """

    def __init__(
        self,
        link: str = "auto",
        noise: float | str = "auto",
        random_state: Seed = 0,
        *,
        structure: str = "auto",
        warp: WarpLike = None,
    ) -> None:
        self.link = link
        self.noise = noise
        self.random_state = random_state
        self.structure = structure
        self.warp = warp

    def _plan(self) -> Plan:
        if isinstance(self.noise, str):
            as_choice("noise, unless it is a variance,", self.noise, ("auto", "fit"))
        return AutoKriging(noise=self.noise, structure=self.structure, warp=self.warp)._plan()

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        fidelity: ArrayLike | None = None,
        executor: Executor | None = None,
        failed: ArrayLike | None = None,
        region: RegionLike | None = None,
    ) -> Self:
        """Fit the model to the runs of all the levels, which are given in one table in any order.

        Parameters
        ----------
        X : array_like of shape (n, d), or a table
            The inputs, one run per row. A data frame's text columns are categories.
        y : array_like of shape (n,) or (n, q)
            The output of each run, or its q outputs.
        gradients : array_like of shape (n, d) or (n, d, q), default=None
            The derivatives of y, if any were observed. They must be NaN at every level but the
            lowest.
        noise_variance : array_like of shape (n,) or that of y, default=None
            The noise variance of each run, if it is known. It is added to `noise`.
        fidelity : array_like of int, of shape (n,), default=None
            The level of each run, where a higher number is more accurate. It must be given, and
            each level needs runs at three points or more.
        executor : concurrent.futures.Executor, default=None
            Workers that share the fit. They do not change the result. None fits in this process.
        failed : array_like of shape (m, d), default=None
            The inputs of any runs that gave no result. `suggest` keeps away from them at every
            level.
        region : Region or bounds, default=None
            Where the simulator may be run, as in `Kriging.fit`. It is kept as `region_`. None is
            the box around the runs.

        Returns
        -------
        MultiFidelityKriging
            This model, now fitted.
        """
        link = as_choice("link", self.link, LINKS)
        plan = FidelityPlan(self._plan(), None if link == "auto" else Link(link))
        workers = as_executor(executor)
        if fidelity is None:
            raise InputError("fit needs the level of each run: pass fidelity=, one integer per row")
        inputs = Inputs.of(X, region)
        outputs, several = check_runs(X, y, gradients, noise_variance, failed=failed, inputs=inputs)
        fidelities = as_fidelities(fidelity, X, len(outputs[0].present))
        split = [by_fidelity(runs, fidelities, fidelities.max()) for runs in outputs]
        for levels in split:
            require_enough(levels)
            require_no_gradients_above(levels, fidelities.min())
        seed = self._draw_seed()
        posteriors = [fit_fidelities(plan, levels, seed, workers) for levels in split]
        self._adopt(posteriors, several, warned=())
        return self

    def update(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        fidelity: ArrayLike | None = None,
        failed: ArrayLike | None = None,
    ) -> Self:
        """Add runs of any levels to the model, without estimating the links or parameters again.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The inputs of the new runs.
        y : array_like of shape (m,) or (m, q)
            Their outputs.
        gradients : array_like of shape (m, d) or (m, d, q), default=None
            Their derivatives, if any were observed. They must be NaN at every level but the lowest.
        noise_variance : array_like of shape (m,) or that of y, default=None
            Their noise variances, if those are known.
        fidelity : int or array_like of int, default=None
            The level of all the new runs, or of each. None is the highest level.
        failed : array_like of shape (k, d), default=None
            The inputs of any new runs that gave no result.

        Returns
        -------
        MultiFidelityKriging
            This model, with the new runs.
        """
        old = self._hierarchies
        known = self.fidelities_
        outputs = self._more_runs(X, y, gradients, noise_variance, failed)
        given = known[-1] if fidelity is None else fidelity
        fidelities = as_fidelities(given, X, len(outputs[0].present))
        for own in np.unique(fidelities):
            self._place(own)
        new = []
        for posterior, runs in zip(old, outputs, strict=True):
            levels = by_fidelity(runs, fidelities, known[-1])
            require_no_gradients_above(levels, known[0])
            new.append(posterior.conditioned_levels(levels))
        self._adopt(new, self._several, warned=old)
        return self

    def at_fidelity(self, fidelity: int) -> Self:
        """Return the model of one level, given its own runs and those of the levels below it.

        Parameters
        ----------
        fidelity : int
            The level, which must be one of `fidelities_`.

        Returns
        -------
        MultiFidelityKriging
            A fitted model whose highest level is that one.
        """
        count = self._place(fidelity) + 1
        lower = [FidelityPosterior(posterior.levels[:count]) for posterior in self._hierarchies]
        return self._around(lower, self._several)

    @property
    def fidelities_(self) -> tuple[int, ...]:
        """The levels, the lowest first."""
        return tuple(level.fidelity for level in self._hierarchies[0].levels)

    @property
    def links_(self) -> Any:
        """The link of each level above the lowest, or a list of those of each output."""
        each = [tuple(str(level.link) for level in own.levels[1:]) for own in self._hierarchies]
        return each if self._several else each[0]

    @property
    def region_(self) -> Region:
        """The region given to `fit`, or else the one around the runs of all the levels."""
        return region_around([level for own in self._hierarchies for level in own.levels])

    @property
    def _hierarchies(self) -> list[FidelityPosterior]:
        return [own for own in self._fitted if isinstance(own, FidelityPosterior)]

    def _place(self, fidelity: Any) -> int:
        """Return the place of a level among the model's."""
        known = self.fidelities_
        if not isinstance(fidelity, int | np.integer) or fidelity not in known:
            raise InputError(f"the model has the fidelities {listing(known)}, and not {fidelity}")
        return known.index(int(fidelity))
