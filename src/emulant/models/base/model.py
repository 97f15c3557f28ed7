"""How a model is fitted, updated and stored."""

from collections.abc import Sequence
from concurrent.futures import Executor
from inspect import Parameter
from typing import Any, Self

from numpy.typing import ArrayLike

from emulant._files import PathLike
from emulant._labels import in_order
from emulant._parallel import as_executor, map_tasks
from emulant._typing import Seed
from emulant._validation import (
    as_generator,
    defaults,
    warn,
)
from emulant.errors import InputError
from emulant.models._data.checking import check_runs
from emulant.models._data.inputs import Inputs
from emulant.models._data.runs import Runs
from emulant.models._estimation.driver import Plan, fit_output
from emulant.models._persistence.composite import dump, restore
from emulant.models._persistence.files import write_model
from emulant.models._persistence.migrations import VERSION
from emulant.models._persistence.state import State
from emulant.models._posterior.interface import Posterior
from emulant.models._posterior.notes import note_texts
from emulant.models.base.judging import Judging
from emulant.models.base.outputs import fitted
from emulant.regions import RegionLike


def _fit_remotely(plan: Plan, runs: Runs, seed: int) -> State:
    return dump(fit_output(plan, runs, seed))


class Model(Judging):
    """The base class of every model, which holds the methods that they share.

    Use `AutoKriging`, `Kriging` or another subclass, and do not construct it yourself. Every model
    follows scikit-learn's protocol: its constructor only stores its arguments, `fit` learns from
    the runs, and what was learned is in the attributes that end in an underscore.

    If y has q columns, each output gets a model of its own. Every result then gains a last axis of
    length q, and every fitted attribute a first one.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(0, 3, 8)[:, None]
    >>> model = em.Kriging().fit(X, np.column_stack([np.sin(X), np.cos(X)]))
    >>> isinstance(model, em.models.Model)
    True
    >>> model.predict([[1.0]]).round(2)
    array([[0.84, 0.54]])
    """

    random_state: Seed

    correlation_ = fitted("correlation", "The correlation, with all its parameters.")
    beta_ = fitted("beta", "The trend's coefficients.")
    sigma2_ = fitted("sigma2", "The variance of the response around its trend.")
    noise_ = fitted("noise", "The noise variance that all runs share.")
    gradient_noise_ = fitted("gradient_noise", "Each derivative's noise variance.")
    jitter_ = fitted("jitter", "The tiny number added to R's diagonal to keep the solve stable.")
    log_likelihood_ = fitted("log_likelihood", "The log probability density of the runs.")
    warp_ = fitted("warp", "The function of each input that is modelled. It prints readably.")
    transform_ = fitted("transform", "The function of the output that is modelled.")

    # Fitting

    def _plan(self) -> Plan:
        """Check the constructor's arguments, and return how to fit each output."""
        raise NotImplementedError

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
        """Learn the response from a table of runs.

        This estimates every parameter that was not given, and replaces any earlier fit. If it
        fails, the model is left as it was.

        Parameters
        ----------
        X : array_like of shape (n, d), or a table
            The d inputs of each of the n runs. A data frame's text and categorical columns are
            categories. With a `region`, X may also be a mapping from names to columns, or rows that
            hold labels. In an array of numbers, a category is the index of its label.
        y : array_like of shape (n,) or (n, q)
            The result of each run. Each of q outputs gets a model of its own. With several, NaN
            marks an output that a run lacks, and the run still counts for the others.
        gradients : array_like of shape (n, d) or (n, d, q), default=None
            The derivatives of y in each input, if the simulator gives them. NaN marks one that was
            not observed.
        noise_variance : array_like of shape (n,) or that of y, default=None
            The variance of each run's noise, if you know it. It is added to the model's `noise`.
        executor : concurrent.futures.Executor, default=None
            Workers that share out the outputs or, with one output, the starts of its search. They
            do not change the result. None uses this process's threads.
        failed : array_like of shape (m, d), default=None
            The inputs of runs that gave no result. The model keeps them, and `suggest` avoids them.
        region : Region or bounds, default=None
            Where the simulator may be run. It says which inputs are categorical, and lists their
            levels, at most 100 each. Its log-scale inputs are modelled in their logarithms, unless
            `warp` says otherwise. It is kept as `region_`, the default of every later question.
            Runs may lie outside it. None means the box around the runs.

        Returns
        -------
        self
            The fitted model.
        """
        plan = self._plan()
        workers = as_executor(executor)
        inputs = Inputs.of(X, region)
        checked = check_runs(X, y, gradients, noise_variance, failed=failed, inputs=inputs)
        self._fit(plan, *checked, workers)
        return self

    def _fit(
        self,
        plan: Plan,
        outputs: list[Runs],
        several: bool,
        executor: Executor | None,
        quiet: bool = False,
    ) -> None:
        for empty in (runs.output for runs in outputs if len(runs.y) == 0):
            raise InputError(f"no run has a value of {empty}; leave that output out")
        seed = self._draw_seed()
        if executor is None or len(outputs) == 1:
            posteriors = [fit_output(plan, runs, seed, len(outputs), executor) for runs in outputs]
        else:
            tasks = [(plan, runs.for_workers(), seed) for runs in outputs]
            states = map_tasks(executor, _fit_remotely, tasks)
            for state in states:
                state["runs"]["region"] = outputs[0].region
            posteriors = [restore(VERSION, state) for state in states]
        self._adopt(posteriors, several, warned=posteriors if quiet else ())

    def _draw_seed(self) -> int:
        """Return the seed of one fit, which all its outputs share."""
        return int(as_generator("random_state", self.random_state).integers(2**63))

    def _adopt(
        self, posteriors: Sequence[Posterior], several: bool, warned: Sequence[Posterior]
    ) -> None:
        """Become this model, warning of what is new. That comes first, as a warning may raise."""
        said = note_texts(warned, only_serious=True)
        for text in note_texts(posteriors, only_serious=True):
            if text not in said:
                warn(text)
        vars(self).update(_posteriors=tuple(posteriors), _several=several)

    def update(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        failed: ArrayLike | None = None,
    ) -> Self:
        """Add runs to a fitted model without estimating its parameters again.

        This is far quicker than `fit`: each new run costs time in proportion to :math:`n^2`, for n
        runs. The correlation, sigma2 and the noise are kept, and the trend is estimated again. The
        result is that of a fit to all the runs with those parameters given. Error messages count
        rows from the first run of the fit.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The inputs of the new runs.
        y : array_like of shape (m,) or (m, q)
            Their results.
        gradients : array_like of shape (m, d) or (m, d, q), default=None
            Their derivatives, if any were observed, with NaN for the others.
        noise_variance : array_like of shape (m,) or that of y, default=None
            The variance of each new run's noise, if you know it.
        failed : array_like of shape (k, d), default=None
            The inputs of new runs that gave no result.

        Returns
        -------
        self
            The same model, which now includes the new runs.
        """
        old = self._fitted
        outputs = self._more_runs(X, y, gradients, noise_variance, failed)
        new = [posterior.conditioned(runs) for posterior, runs in zip(old, outputs, strict=True)]
        self._adopt(new, self._several, warned=old)
        return self

    def _more_runs(
        self, X: Any, y: Any, gradients: Any, noise_variance: Any, failed: Any
    ) -> list[Runs]:
        """Return each output's part of the arguments of `update`."""
        old = self._fitted
        outputs, _ = check_runs(
            X,
            in_order("y", y, self._output_columns),
            gradients,
            in_order("noise_variance", noise_variance, self._output_columns),
            failed=failed,
            inputs=old[0].runs.columns,
        )
        if len(outputs) != len(old):
            raise InputError(f"y has {len(outputs)} columns, but the model {len(old)} outputs")
        return outputs

    # Storing

    def save(self, path: PathLike, *, omit_trend: bool = False) -> None:
        """Write the fitted model to a file that `emulant.load` reads.

        The file holds no pickle, and replaces an older one only once it is complete.

        Parameters
        ----------
        path : str or path
            The file to write.
        omit_trend : bool, default=False
            Whether to leave out a trend that is a Python function, which cannot be stored. You must
            then pass that function to `load`.
        """
        write_model(path, type(self), self.get_params(), self._fitted, self._several, omit_trend)

    def __getstate__(self) -> dict[str, Any]:
        others = {name: value for name, value in vars(self).items() if name != "_posteriors"}
        fits = [dump(posterior) for posterior in self._posteriors]
        return {"version": VERSION, "attributes": others, "fits": fits}

    def __setstate__(self, state: dict[str, Any]) -> None:
        posteriors = tuple(restore(state["version"], fit) for fit in state["fits"])
        # An earlier release's pickle lacks the arguments that came since.
        usual = defaults(type(self)).items()
        optional = {name: value for name, value in usual if value is not Parameter.empty}
        vars(self).update(optional | state["attributes"], _posteriors=posteriors)
