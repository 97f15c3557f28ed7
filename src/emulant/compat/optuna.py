"""A sampler for Optuna, on `emulant.sequential.Optimizer`."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.search_space import intersection_search_space
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from emulant._typing import Array
from emulant._validation import as_count, as_generator
from emulant.design._engine.options import draw_seed
from emulant.regions import Categorical, Integer, Mixed, Real
from emulant.sequential import Optimizer

SearchSpace = dict[str, BaseDistribution]

# A trial's attribute that tells other workers where it will run, before it has drawn every value.
_PROPOSAL = "emulant:proposal"
_ENDED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)


def _is_counted(distribution: Any) -> bool:
    """Return whether a parameter is held as its number of steps from the lower end."""
    return getattr(distribution, "step", None) is not None and not distribution.log


def _input(distribution: Any) -> Categorical | Integer | Real:
    if isinstance(distribution, CategoricalDistribution):
        # Optuna's choices may be None, or repeat each other, so the labels are their places.
        return Categorical(range(len(distribution.choices)))
    if _is_counted(distribution):
        return Integer(0, round((distribution.high - distribution.low) / distribution.step))
    kind: Any = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, distribution.log)


def _coordinate(distribution: Any, value: Any) -> float:
    x = distribution.to_internal_repr(value)
    return (x - distribution.low) / distribution.step if _is_counted(distribution) else x


def _value(distribution: Any, x: float) -> Any:
    if _is_counted(distribution):
        x = min(distribution.low + x * distribution.step, distribution.high)
    return distribution.to_external_repr(x)


class _Search:
    """An optimiser of one search space, and the trials that it has been told."""

    def __init__(
        self, study: Study, space: SearchSpace, constraints: list[str], options: dict[str, Any]
    ) -> None:
        self.key = (study.study_name, dict(space), constraints)
        self.space = dict(space)
        self.constraints = constraints
        self.signs = [-1 if own == StudyDirection.MAXIMIZE else 1 for own in study.directions]
        region = Mixed([_input(distribution) for distribution in space.values()])
        self.optimizer = Optimizer(region, len(self.signs), len(constraints), **options)
        self.told: set[int] = set()

    def _point(self, trial: FrozenTrial) -> list[float] | None:
        """Return where a trial ran or will run, if that is known."""
        proposal = trial.system_attrs.get(_PROPOSAL, {})
        point = []
        for name, distribution in self.space.items():
            if trial.distributions.get(name) == distribution:
                point.append(_coordinate(distribution, trial.params[name]))
            elif name in proposal and name not in trial.params:
                point.append(proposal[name])
            else:
                return None
        return point

    def _outputs(self, trial: FrozenTrial) -> list[float]:
        """Return a trial's outputs. One that is not complete, or lacks a constraint, failed."""
        if trial.state != TrialState.COMPLETE:
            return [math.nan] * (len(self.signs) + len(self.constraints))
        values = [sign * value for sign, value in zip(self.signs, trial.values, strict=True)]
        return values + [trial.constraints.get(name, math.nan) for name in self.constraints]

    def ask(self, trials: Sequence[FrozenTrial]) -> Array | None:
        """Return the next point after these trials, unless every point has been tried."""
        optimizer = self.optimizer
        new = [own for own in trials if own.number not in self.told]
        placed = [(own, x) for own in new if (x := self._point(own)) is not None]
        ended = [(own, x) for own, x in placed if own.state in _ENDED]
        optimizer.cancel(optimizer.pending)
        if ended:
            optimizer.tell([x for _, x in ended], [self._outputs(own) for own, _ in ended])
            self.told.update(own.number for own, _ in ended)
        optimizer.add_pending([x for own, x in placed if own.state == TrialState.RUNNING])
        return optimizer.ask()[0] if optimizer.remaining else None


class Sampler(BaseSampler):  # type: ignore[misc]
    """An Optuna sampler that chooses trials by kriging, in place of Optuna's `GPSampler`.

    Use it when each trial is costly. It takes floats, integers and categories, with steps and log
    scales, and any number of objectives. Constraints are read from ``trial.set_constraint``. It
    allows for trials that are still running, and keeps away from where trials fail or are pruned. A
    parameter that only some trials have is left to `independent_sampler`, as is the very first
    trial.

    Parameters
    ----------
    seed : int, default=None
        The same seed gives the same trials, if they run one at a time. None gives new ones.
    n_startup_trials : int, default=None
        How many trials, old ones included, come before the first model. None chooses as
        `emulant.sequential.Optimizer` does.
    deterministic_objective : bool, default=None
        Whether a repeated trial gives the same value. With None, once the trials look noisy, one is
        repeated to find out.
    constraints_func : callable, default=None
        A function that takes a finished trial and returns its constraints, which are met at or
        under 0. It is for code that does not call ``trial.set_constraint``.
    independent_sampler : optuna.samplers.BaseSampler, default=None
        The sampler of the parameters that the model does not choose. None is `RandomSampler`.

    Examples
    --------
    >>> import optuna
    >>> from emulant.compat.optuna import Sampler
    >>> study = optuna.create_study(sampler=Sampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=12)
    >>> round(study.best_params["x"], 2)
    2.0
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        n_startup_trials: int | None = None,
        deterministic_objective: bool | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        if n_startup_trials is not None:
            as_count("n_startup_trials", n_startup_trials, 0)
        self._options: dict[str, Any] = {
            "rng": draw_seed(as_generator("seed", seed)),
            "n_initial": n_startup_trials,
            "noise": "auto" if deterministic_objective is None else not deterministic_objective,
        }
        self._constraints_func = constraints_func
        self._independent_sampler = independent_sampler or RandomSampler(seed=seed)
        self._search: _Search | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Reseed the independent sampler. The others' runs already keep parallel trials apart."""
        self._independent_sampler.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> SearchSpace:
        """Return the parameters that vary, and that every completed trial has.

        Parameters
        ----------
        study : optuna.study.Study
            The study.
        trial : optuna.trial.FrozenTrial
            The current trial.
        """
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: own for name, own in shared.items() if not own.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: SearchSpace
    ) -> dict[str, Any]:
        """Give Optuna the next value of each parameter that the model chooses.

        Parameters
        ----------
        study : optuna.study.Study
            The study.
        trial : optuna.trial.FrozenTrial
            The current trial.
        search_space : dict
            Those parameters' distributions, by name.
        """
        if not search_space:
            return {}
        # Threads take turns, so that each sees the others' proposals.
        with self._lock:
            trials = [own for own in study.get_trials(deepcopy=False) if own.number != trial.number]
            completed = [own for own in trials if own.state == TrialState.COMPLETE]
            constraints = sorted({name for own in completed for name in own.constraints})
            key = (study.study_name, search_space, constraints)
            if self._search is None or self._search.key != key:
                options = dict(self._options)
                if options["n_initial"] is not None:
                    options["n_initial"] = max(options["n_initial"] - len(trials), 0)
                self._search = _Search(study, search_space, constraints, options)
            search = self._search
            x = search.ask(trials)
            if x is None:
                x = search.optimizer.region._random(1, np.random.default_rng(trial.number))[0]
            proposal = dict(zip(search.space, x.tolist(), strict=True))
            study._storage.set_trial_system_attr(trial._trial_id, _PROPOSAL, proposal)
        return {name: _value(own, proposal[name]) for name, own in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Give Optuna the value of a parameter that the model does not choose.

        Parameters
        ----------
        study : optuna.study.Study
            The study.
        trial : optuna.trial.FrozenTrial
            The current trial.
        param_name : str
            The name of the parameter.
        param_distribution : optuna.distributions.BaseDistribution
            The values that it may take.
        """
        return self._independent_sampler.sample_independent(
            study, trial, param_name, param_distribution
        )

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Pass the start of a trial on to the independent sampler.

        Parameters
        ----------
        study : optuna.study.Study
            The study.
        trial : optuna.trial.FrozenTrial
            The current trial.
        """
        self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the trial's constraints where Optuna looks for them.

        Parameters
        ----------
        study : optuna.study.Study
            The study.
        trial : optuna.trial.FrozenTrial
            The current trial.
        state : optuna.trial.TrialState
            How the trial ended.
        values : sequence of float or None
            Its objectives, if it was completed.
        """
        if self._constraints_func is not None:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)
        self._independent_sampler.after_trial(study, trial, state, values)
