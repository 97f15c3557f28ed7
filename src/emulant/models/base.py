"""What every model can do: fit, predict, update, validate and save."""

import copy
import functools
import math
import sys
from collections.abc import Sequence
from concurrent.futures import Executor
from inspect import Parameter
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.runtime.checks import are_plain_points
from emulant._files import PathLike
from emulant._labels import Label, check_row_labels, in_order
from emulant._parallel import as_executor, map_tasks
from emulant._text import Text
from emulant._typing import Array, Seed
from emulant._validation import (
    LARGEST,
    as_choice,
    as_count,
    as_generator,
    as_input,
    as_level,
    as_points,
    column_names,
    defaults,
    listing,
    warn,
)
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError, NotFittedError
from emulant.models._data.checking import as_responses, check_runs
from emulant.models._data.runs import Runs
from emulant.models._estimation.driver import Plan, fit_output
from emulant.models._persistence.files import write_model
from emulant.models._persistence.migrations import VERSION
from emulant.models._persistence.state import State, dump, restore
from emulant.models._posterior.interface import Posterior, Quantity
from emulant.models._posterior.notes import note_texts


def fitted(name: str, doc: str) -> Any:
    """Make a read-only attribute of an estimate: one value, or one for each of several outputs."""

    def get(self: "Model") -> Any:
        values = [getattr(posterior.estimates, name) for posterior in self._fitted]
        if not isinstance(values[0], float | np.ndarray):
            return values if self._several else values[0]
        return np.array(values) if self._several else copy.copy(values[0])

    return property(get, doc=doc)


@functools.cache
def _not_fitted_error(host_error: type) -> type[NotFittedError]:
    """Return a `NotFittedError` that is also a host's own, and still pickles as ours."""
    members = {
        "__module__": NotFittedError.__module__,
        "__reduce__": lambda error: (NotFittedError, error.args),
    }
    return type("NotFittedError", (NotFittedError, host_error), members)


def _fit_remotely(plan: Plan, runs: Runs, seed: int) -> State:
    return dump(fit_output(plan, runs, seed))


class Model:
    """The base of every model: a `Posterior` for each output, behind scikit-learn's protocol.

    A subclass stores its arguments in its constructor, and checks them in `_plan`. With y of shape
    (n, q), every result gains a last axis of q outputs, and every fitted attribute a first one.
    """

    random_state: Seed
    _posteriors: tuple[Posterior, ...] = ()
    _several = False  # whether y had an axis of outputs

    correlation_ = fitted("correlation", "The correlation, with all its parameters.")
    beta_ = fitted("beta", "The trend's coefficients.")
    sigma2_ = fitted("sigma2", "The variance of the process.")
    noise_ = fitted("noise", "The noise variance that all runs share.")
    gradient_noise_ = fitted("gradient_noise", "Each derivative's noise variance.")
    jitter_ = fitted("jitter", "What was added to the correlation matrix's diagonal.")
    log_likelihood_ = fitted("log_likelihood", "The log density, constants included.")
    warp_ = fitted("warp", "The function of each input that is modelled. It prints readably.")
    transform_ = fitted("transform", "The function of the output that is modelled.")

    # Fitting

    def _plan(self) -> Plan:
        """Check the arguments, and return how to fit each output."""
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
    ) -> Self:
        """Estimate the parameters, and condition on the runs.

        Parameters
        ----------
        X : array_like of shape (n, d)
        y : array_like of shape (n,) or (n, q)
            Each of q outputs gets a model of its own. With several, NaN marks one that a run
            lacks; the run still counts for the others.
        gradients : array_like of shape (n, d) or (n, d, q), optional
            The derivatives of y, with NaN where one was not observed.
        noise_variance : array_like of shape (n,) or that of y, optional
            A known noise variance for each run, on top of `noise`.
        executor : concurrent.futures.Executor, optional
            Workers for the outputs or, with one output, for the starts of its search. They do not
            change the result.
        failed : array_like of shape (m, d), optional
            The inputs of runs that gave no result. The model keeps them, and `suggest` shuns them.

        Returns
        -------
        self
        """
        plan = self._plan()
        workers = as_executor(executor)
        self._fit(plan, *check_runs(X, y, gradients, noise_variance, failed=failed), workers)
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
        seed = int(as_generator("random_state", self.random_state).integers(2**63))
        if executor is None or len(outputs) == 1:
            posteriors = [fit_output(plan, runs, seed, len(outputs), executor) for runs in outputs]
        else:
            states = map_tasks(executor, _fit_remotely, [(plan, runs, seed) for runs in outputs])
            posteriors = [restore(VERSION, state) for state in states]
        self._adopt(posteriors, several, warned=posteriors if quiet else ())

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
        """Condition on more runs, in O(n^2) a run.

        The correlation, sigma2 and the noise are kept, and an estimated beta is estimated again:
        the result is that of a fit to all the runs with those parameters given. Error messages
        count rows from the first run of the fit.

        Parameters
        ----------
        X, y, gradients, noise_variance, failed
            As in `fit`.

        Returns
        -------
        self
        """
        old = self._fitted
        inputs = old[0].runs.input_columns
        outputs, _ = check_runs(
            self._in_order(X),
            in_order("y", y, self._output_columns),
            in_order("gradients", gradients, inputs),
            in_order("noise_variance", noise_variance, self._output_columns),
            self.n_features_in_,
            in_order("failed", failed, inputs),
        )
        if len(outputs) != len(old):
            raise InputError(f"y has {len(outputs)} columns, but the model {len(old)} outputs")
        new = [posterior.conditioned(runs) for posterior, runs in zip(old, outputs, strict=True)]
        self._adopt(new, self._several, warned=old)
        return self

    # Predicting

    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: Literal[False] = False,
        return_cov: Literal[False] = False,
        include_noise: bool = False,
    ) -> Array: ...

    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        return_cov: bool = False,
        include_noise: bool = False,
    ) -> Any: ...

    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        return_cov: bool = False,
        include_noise: bool = False,
    ) -> Any:
        r"""Predict the response, :math:`f(x)'\hat\beta + r(x)' R^{-1} (y - F \hat\beta)`.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std, return_cov : bool
            Also return the standard deviations, or the covariance matrix. They include the
            error of an estimated beta, but take the other parameters as known. Under a
            transform, they and the mean are still those of y itself.
        include_noise : bool
            Describe a new noisy run, not the noise-free response.

        Returns
        -------
        mean : ndarray of shape (m,)
        std or cov : ndarray of shape (m,) or (m, m), if asked for

        References
        ----------
        Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (7) and (8). With beta
        given, Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.6) and (2.7).
        """
        if return_std and return_cov:
            raise InputError("ask for return_std or return_cov, not both")
        if self._posteriors and not (self._several or return_cov or include_noise):
            # At a single point, the steps below would take as long as the prediction itself.
            shortcut = self._posteriors[0].shortcut
            if shortcut is not None and (found := shortcut(X, return_std)) is not None:
                return found
        points = self._points(X)
        quantity = self._quantity(include_noise)
        if return_cov:
            return self._join_each([own.covariance(points, quantity) for own in self._posteriors])
        if return_std:
            return self._join_each([own.moments(points, quantity) for own in self._posteriors])
        return self._join([own.mean(points) for own in self._posteriors])

    def predict_gradient(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return the gradient of the predicted mean, and if asked of its standard deviation.

        At a corner of a rough correlation, it is the mean of the slopes on either side.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std : bool

        Returns
        -------
        mean_gradient : ndarray of shape (m, d)
        std_gradient : ndarray of shape (m, d), if asked for
        """
        points = self._points(X)
        parts = [own.gradients(points, std=bool(return_std)) for own in self._posteriors]
        joined = self._join_each(parts)
        return joined if return_std else joined[0]

    def predict_interval(
        self,
        X: ArrayLike,
        level: float = 0.95,
        include_noise: bool = False,
        distribution: str = "auto",
    ) -> tuple[Array, Array]:
        r"""Return a central interval for the response.

        Where sigma2 was estimated from n observations, beside p trend coefficients, the interval
        is :math:`\hat y \pm t_{n-p}\, s`, with s the standard deviation at the unbiased estimate
        of sigma2. Otherwise it is normal. The correlation's parameters are taken as known. Under a
        transform, that interval is mapped back to y, and so is not symmetric.

        Parameters
        ----------
        X : array_like of shape (m, d)
        level : float
            The probability of the interval.
        include_noise : bool
            Describe a new noisy run, not the noise-free response.
        distribution : {"auto", "normal"}
            "normal" gives the plug-in interval, mean and std with a normal quantile, in all cases.

        Returns
        -------
        lower, upper : ndarray of shape (m,)

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 2.2.
        """
        normal = as_choice("distribution", distribution, ("auto", "normal")) == "normal"
        points = self._points(X)
        chance = as_level(level)
        quantity = self._quantity(include_noise)
        parts = [own.interval(points, chance, quantity, normal=normal) for own in self._posteriors]
        lower, upper = self._join_each(parts)
        return lower, upper

    def predict_components(
        self, X: ArrayLike, return_std: bool = False, center: bool = False
    ) -> Any:
        r"""Predict each term of an `Additive` model: :math:`w_t r_t(x)' R^{-1} (y - F \hat\beta)`.

        The trend and the components add up to `predict`.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std : bool
        center : bool
            Subtract from each component its average over the runs. The data cannot say how a
            constant is shared among the terms, and that doubt otherwise dominates std.

        Returns
        -------
        mean : ndarray of shape (m, terms)
        std : ndarray of shape (m, terms), if asked for

        References
        ----------
        Mitchell and Morris (1992), Section 5.
        """
        points = self._points(X)
        std = bool(return_std)
        parts = [own.components(points, std=std, center=center) for own in self._posteriors]
        joined = self._join_each(parts)
        return joined if return_std else joined[0]

    def sample(
        self, X: ArrayLike, n_samples: int = 1, rng: Seed = 0, include_noise: bool = False
    ) -> Array:
        """Draw whole responses at random, given the runs.

        Draws have the mean and covariance of `predict`. A pivoted Cholesky factor copes with the
        singular covariance of a dense grid, and takes each draw through the noise-free runs.

        Parameters
        ----------
        X : array_like of shape (m, d)
        n_samples : int
        rng : int, numpy.random.Generator or None
        include_noise : bool
            Add independent noise to each value.

        Returns
        -------
        ndarray of shape (n_samples, m)

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.4) and (2.5).
        """
        points = self._points(X)
        count = as_count("n_samples", n_samples)
        generator = as_generator("rng", rng)
        quantity = self._quantity(include_noise)
        draws = [own.sample(points, count, generator, quantity) for own in self._posteriors]
        return self._join(draws)

    # Judging the fit

    def leave_one_out(self, include_noise: bool = False) -> tuple[Array, Array]:
        r"""Predict each run from all the others, in closed form.

        With P the inverse covariance less its projection on the trend, the error at run i is
        :math:`(P y)_i / P_{ii}`, of variance :math:`1 / P_{ii}`. An estimated beta is estimated
        again each time, and the other parameters are kept. A site is left out whole, with its
        gradients and replicates.

        Parameters
        ----------
        include_noise : bool
            Add each run's own noise, so that ``(y - mean) / std`` is standard normal.

        Returns
        -------
        mean, std : ndarray of shape (n,)
            One for each run that was passed to `fit` and `update`.

        References
        ----------
        Dubrule (1983), Mathematical Geology 15.
        """
        quantity = Quantity.RUN if include_noise else Quantity.RESPONSE
        found = [posterior.leave_one_out(quantity) for posterior in self._fitted]
        return self._join([own.mean for own in found]), self._join([own.std for own in found])

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the share of y's variance that the predictions explain, averaged over outputs."""
        predicted = self.predict(X)
        actual = self._actual(y, X, predicted.shape)
        error = np.nanmean((actual - predicted) ** 2, axis=0)
        variance = np.nanvar(actual, axis=0)
        varies = variance > 0
        unexplained = np.where(varies, error / np.where(varies, variance, 1.0), error > 0)
        return float(1 - unexplained.mean())

    def log_likelihood(
        self,
        correlation: Correlation | Sequence[Correlation] | None = None,
        return_gradient: bool = False,
        wrt: str | Sequence[str] | None = None,
    ) -> Any:
        r"""Return the log-likelihood of the runs under a correlation. The model is not changed.

        .. math:: -\tfrac12 [n \log 2\pi\sigma^2 + \log\det R
            + (y - F\beta)' R^{-1} (y - F\beta) / \sigma^2]

        beta and sigma2 take their best values unless they were given. An estimated noise keeps
        its ratio to sigma2, and the jitter is the model's unless more is needed.

        Parameters
        ----------
        correlation : Correlation, or one for each output, optional
            Of any family, with every parameter given. By default, the fitted one.
        return_gradient : bool
            Also return the gradient in the logarithm of each theta.
        wrt : str or sequence of str, optional
            Other parameters for the gradient, in order, such as ``["theta", "p", "noise"]``. It
            is always in their logarithms.

        Returns
        -------
        value : float
        gradient : ndarray, if asked for

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 2.3.
        """
        posteriors = self._fitted
        is_list = isinstance(correlation, list | tuple)
        given: Any = correlation if is_list else [correlation] * len(posteriors)
        if len(given) != len(posteriors):
            raise InputError(f"there are {len(given)} correlations for {len(posteriors)} outputs")
        results = [
            posterior.log_likelihood(
                posterior.estimates.correlation if own is None else as_correlation(own),
                gradient=bool(return_gradient),
                wrt=[wrt] if isinstance(wrt, str) else wrt,
            )
            for posterior, own in zip(posteriors, given, strict=True)
        ]
        value, gradient = map(np.array, zip(*results, strict=True)) if self._several else results[0]
        return (value, gradient) if return_gradient else value

    def summary(self) -> str:
        """Return a report of the model, its estimates and its notes, for printing."""
        return Text("\n\n".join(posterior.summary() for posterior in self._fitted))

    @property
    def notes_(self) -> tuple[str, ...]:
        """What the fit did on the user's behalf."""
        return tuple(note_texts(self._fitted, only_serious=False))

    @property
    def failed_(self) -> Any:
        """The inputs of the runs that gave no result, or a list of those of each output."""
        each = [posterior.runs.without_result for posterior in self._fitted]
        return each if self._several else each[0]

    # Storing

    def save(self, path: PathLike, *, omit_trend: bool = False) -> None:
        """Write the fitted model to a file that `emulant.load` reads.

        The file holds no pickle, and replaces an older one only once it is complete.

        Parameters
        ----------
        path : str or path
        omit_trend : bool
            A callable trend cannot be stored. Save without it, and pass it to `load`.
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

    # What the layers above use

    @property
    def _fitted(self) -> tuple[Posterior, ...]:
        """The posterior of each output."""
        if not self._posteriors:
            host = sys.modules.get("sklearn.exceptions")
            kind = NotFittedError if host is None else _not_fitted_error(host.NotFittedError)
            raise kind(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self._posteriors

    def _posterior(self, output: int | str | None) -> Posterior:
        """Return one output's posterior, by its number or its name."""
        is_only = output is None and len(self._fitted) == 1
        return self._posteriors[0 if is_only else as_input(output, self._outputs, "output")]

    def _around(self, posteriors: Sequence[Posterior], several: bool = False) -> Self:
        """Return a model with the same arguments and other posteriors."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _posteriors=tuple(posteriors), _several=several)
        return other

    @property
    def _outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return tuple(posterior.runs.output for posterior in self._fitted)

    @property
    def _output_columns(self) -> tuple[Label, ...]:
        """The labels that a data frame of outputs is matched with."""
        runs = [posterior.runs for posterior in self._fitted]
        return tuple(own.output if own.output_column is None else own.output_column for own in runs)

    def _in_order(self, X: Any) -> Any:
        """Return points with a data frame's columns in the order of the fit."""
        runs = self._fitted[0].runs
        if runs.inputs is not None and (names := column_names(X)) not in (None, runs.inputs):
            raise InputError(
                f"X has the columns {listing(names or (), 30)}, but the model was fitted to "
                f"{listing(runs.inputs, 30)}, in that order"
            )
        return in_order("X", X, runs.input_columns)

    def _points(self, X: Any) -> Array:
        """Return checked points."""
        d = self._fitted[0].runs.d
        if are_plain_points(X, d, LARGEST):
            return X
        points = as_points("X", self._in_order(X) if hasattr(X, "columns") else X)
        if points.shape[1] != d:
            raise InputError(
                f"X has {points.shape[1]} features, but {type(self).__name__} is expecting {d} "
                "features as input, one per column"
            )
        return points

    def _actual(self, y: Any, X: Any, shape: tuple[int, ...]) -> Array:
        """Return the responses of test runs, in the shape and order of their predictions."""
        check_row_labels("y", y, X)
        actual = as_responses(in_order("y", y, self._output_columns))
        if actual.size != math.prod(shape) or actual.shape[:1] != shape[:1]:
            raise InputError(f"y has shape {actual.shape}, but the predictions {shape}")
        actual = actual.reshape(shape)
        for j in np.flatnonzero(np.isnan(actual).all(axis=0)):
            raise InputError(f"no test run has a value of {self._outputs[j]}")
        return actual

    def _quantity(self, include_noise: bool) -> Quantity:
        if not include_noise:
            return Quantity.RESPONSE
        if any(posterior.runs.noise_variance.any() for posterior in self._posteriors):
            warn("include_noise adds `noise` alone: noise_variance is not known at new points")
        return Quantity.RUN

    def _join(self, values: Sequence[Array]) -> Array:
        """Return each output's result as one array."""
        if not self._several:
            return values[0]
        return np.stack(values, axis=-1) if len(values) > 1 else values[0][..., None]

    def _join_each(self, results: Sequence[Sequence[Array]]) -> tuple[Array, ...]:
        """Join results that each have several parts, such as a mean and a std."""
        if not self._several:
            return tuple(results[0])
        return tuple(self._join(part) for part in zip(*results, strict=True))

    # scikit-learn's protocol, which needs no scikit-learn

    @property
    def transform(self) -> str | None:
        """The argument of that name, if it is set. scikit-learn would take None for a method."""
        if vars(self).get("transform") is None:
            raise AttributeError("transform is None; get_params() has every argument")
        return vars(self)["transform"]

    @transform.setter
    def transform(self, value: str | None) -> None:
        vars(self)["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments."""
        stored = vars(self)
        names = defaults(type(self))
        return {name: stored[name] if name in stored else getattr(self, name) for name in names}

    def set_params(self, **arguments: Any) -> Self:
        """Change constructor arguments, or as in ``correlation__nu`` theirs, for the next `fit`."""
        for name in [name for name in arguments if name.startswith("correlation__")]:
            outer = as_correlation(arguments.get("correlation", vars(self).get("correlation", "")))
            inner = {name.partition("__")[2]: arguments.pop(name)}
            for unknown in inner.keys() - defaults(type(outer)).keys():
                raise InputError(f"{type(outer).__name__} has no argument {unknown!r}")
            arguments["correlation"] = type(outer)(**outer._arguments() | inner)
        known = defaults(type(self))
        for name in arguments.keys() - known.keys():
            raise InputError(f"{type(self).__name__} takes {listing(known, 20)}, not {name!r}")
        vars(self).update(arguments)
        return self

    @property
    def n_features_in_(self) -> int:
        """The number of inputs."""
        return self._fitted[0].runs.d

    @property
    def feature_names_in_(self) -> Any:
        """The inputs' names, if X was a data frame."""
        names = self._fitted[0].runs.inputs
        if names is None:
            raise AttributeError("feature_names_in_ is set only by fitting to a data frame")
        return np.array(names, dtype=object)

    def __repr__(self) -> str:
        usual = defaults(type(self))
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(usual[name])
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._posteriors)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
        )
