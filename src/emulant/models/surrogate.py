"""The questions that every fitted model answers."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Label, check_row_labels, in_order
from emulant._text import Text
from emulant._typing import Array
from emulant._validation import (
    as_choice,
    as_input,
    as_level,
    as_points,
    column_names,
    listing,
    warn,
)
from emulant.errors import InputError
from emulant.models._data.runs import as_responses
from emulant.models._estimation.driver import Fit
from emulant.models._persistence.state import VERSION, dump_fits, restore_fits
from emulant.models._posterior.gaussian import Estimates
from emulant.models._posterior.summary import describe
from emulant.models.estimator import Estimator


def fitted(read: Callable[[Estimates], Any], doc: str) -> Any:
    """Make a read-only attribute: one value, or with several outputs one for each."""

    def get(self: "Surrogate") -> Any:
        values = [read(fit.posterior) for fit in self._fitted]
        if not self._several:
            return values[0]
        return np.array(values) if isinstance(values[0], float | np.ndarray) else values

    return property(get, doc=doc)


class Surrogate(Estimator):
    """A fitted predictor of one or several outputs.

    With y of shape (n, q), every result gains a last axis of q outputs, and every fitted
    attribute a first one.
    """

    _fits: tuple[Fit, ...] = ()
    _several = False

    correlation_ = fitted(lambda p: p.correlation, "The correlation, with all its parameters.")
    beta_ = fitted(lambda p: p.beta.copy(), "The trend's coefficients.")
    sigma2_ = fitted(lambda p: p.sigma2, "The variance of the process.")
    noise_ = fitted(lambda p: p.noise, "The noise variance that all runs share.")
    gradient_noise_ = fitted(lambda p: p.gradient_noise.copy(), "Each derivative's noise variance.")
    jitter_ = fitted(lambda p: p.jitter, "What was added to the correlation matrix's diagonal.")
    log_likelihood_ = fitted(lambda p: p.log_likelihood, "The log density, constants included.")

    @property
    def _fitted(self) -> tuple[Fit, ...]:
        if not self._fits:
            raise self._not_fitted()
        return self._fits

    @property
    def notes_(self) -> tuple[str, ...]:
        """What the fit did on the user's behalf."""
        return tuple(self._notes(self._fitted, self._several, only_serious=False))

    @property
    def failed_(self) -> Any:
        """The inputs of the runs that gave no result, or a list of those of each output."""
        each = [fit.posterior.problem.runs.without_result for fit in self._fitted]
        return each if self._several else each[0]

    @property
    def n_features_in_(self) -> int:
        """The number of inputs."""
        return self._fitted[0].posterior.problem.d

    @property
    def feature_names_in_(self) -> Any:
        """The inputs' names, if X was a data frame."""
        names = self._fitted[0].posterior.problem.runs.inputs
        if names is None:
            raise AttributeError("feature_names_in_ is set only by fitting to a data frame")
        return np.array(names, dtype=object)

    def __getstate__(self) -> dict[str, Any]:
        others = {name: value for name, value in vars(self).items() if name != "_fits"}
        return {"version": VERSION, "attributes": others, "fits": dump_fits(self._fits)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["attributes"], _fits=restore_fits(state["version"], state["fits"]))

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._fits)

    @staticmethod
    def _notes(fits: Sequence[Fit], several: bool, *, only_serious: bool) -> list[str]:
        """List each remark once, naming its outputs unless it holds for all."""
        outputs: dict[str, list[str]] = {}
        for fit in fits:
            for note in fit.notes:
                if note.serious or not only_serious:
                    outputs.setdefault(note.text, []).append(fit.posterior.problem.runs.output)
        return [
            f"{listing(names)}: {text}" if several and len(names) < len(fits) else text
            for text, names in outputs.items()
        ]

    def _adopt(self, fits: Sequence[Fit], several: bool, known: Sequence[Fit] = ()) -> None:
        """Become this model, warning of what is new. That comes first, as a warning may raise."""
        said = self._notes(known, several, only_serious=True)
        for text in self._notes(fits, several, only_serious=True):
            if text not in said:
                warn(text)
        vars(self).update(_fits=tuple(fits), _several=several)

    @property
    def _outputs(self) -> tuple[str, ...]:
        return tuple(fit.posterior.problem.runs.output for fit in self._fitted)

    def _output(self, output: int | str | None) -> Fit:
        """Return one output's model, by its number or its name."""
        is_only = output is None and len(self._fitted) == 1
        return self._fits[0 if is_only else as_input(output, self._outputs, "output")]

    def _single(self, output: int | str | None) -> Self:
        """Return a model of one output, which can be updated without changing this one."""
        single = object.__new__(type(self))
        vars(single).update(vars(self), _fits=(self._output(output),), _several=False)
        return single

    def _assumptions(self, output: int | str | None) -> dict[str, Any]:
        """Return the arguments of a design criterion for this model."""
        posterior = self._output(output).posterior
        problem = posterior.problem
        if callable(problem.settings.trend) and problem.mean.size:
            raise InputError("a design criterion needs a polynomial trend, not a callable")
        return {
            "correlation": posterior.correlation,
            "trend": problem.settings.trend if problem.mean.size else None,
            "noise": (posterior.noise + problem.runs.noise_variance.mean()) / posterior.sigma2,
            "gradients": problem.runs.gradients is not None,
            "gradient_noise": posterior.gradient_noise / posterior.sigma2,
        }

    @property
    def _output_columns(self) -> tuple[Label, ...]:
        """The labels that a data frame of outputs is matched with."""
        runs = [fit.posterior.problem.runs for fit in self._fitted]
        return tuple(own.output if own.output_column is None else own.output_column for own in runs)

    def _in_order(self, X: Any) -> Any:
        """Return points with a data frame's columns in the order of the fit."""
        runs = self._fitted[0].posterior.problem.runs
        if runs.inputs is not None and (names := column_names(X)) not in (None, runs.inputs):
            raise InputError(
                f"X has the columns {listing(names or (), 30)}, but the model was fitted to "
                f"{listing(runs.inputs, 30)}, in that order"
            )
        return in_order("X", X, runs.input_columns)

    def _points(self, X: Any) -> Array:
        points = as_points("X", self._in_order(X) if hasattr(X, "columns") else X)
        d = self._fitted[0].posterior.problem.d
        if points.shape[1] != d:
            raise InputError(
                f"X has {points.shape[1]} features, but {type(self).__name__} is expecting {d} "
                "features as input, one a column"
            )
        return points

    def _join(self, values: Sequence[Array]) -> Array:
        return np.stack(values, axis=-1) if self._several else values[0]

    @staticmethod
    def _added_noise(posterior: Estimates, include_noise: bool) -> float:
        if include_noise and posterior.problem.runs.noise_variance.any():
            warn("include_noise adds `noise` alone: noise_variance is not known at new points")
        return posterior.added_variance(include_noise)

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
            error of an estimated beta, but take the other parameters as known.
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
        points, means, spreads = self._points(X), [], []
        for fit in self._fits:
            posterior = fit.posterior
            noise = self._added_noise(posterior, include_noise)
            if return_cov:
                mean, cov = posterior.covariance(points)
                cov.flat[:: len(cov) + 1] += noise
                spreads.append(cov)
            else:
                moments = posterior.moments(points, noise if return_std else None)
                mean = moments[0]
                if return_std:
                    spreads.append(moments[1])
            means.append(mean)
        return (self._join(means), self._join(spreads)) if spreads else self._join(means)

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
        parts = [fit.posterior.gradients(points, std=bool(return_std)) for fit in self._fits]
        joined = tuple(self._join(values) for values in zip(*parts, strict=True))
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
        of sigma2. Otherwise it is normal. The correlation's parameters are taken as known.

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
        from scipy.special import ndtri, stdtrit

        normal = as_choice("distribution", distribution, ("auto", "normal")) == "normal"
        points, tail, bounds = self._points(X), (1 - as_level(level)) / 2, []
        for fit in self._fits:
            mean, std = fit.posterior.moments(points, 0.0)
            noise = self._added_noise(fit.posterior, include_noise)
            if normal or np.isinf(fit.freedom):
                half = -ndtri(tail) * np.sqrt(std**2 + noise)
            else:
                known = 0.0 if fit.posterior.problem.settings.noise is None else noise
                estimated = fit.inflation * (std**2 + noise - known)
                # Satterthwaite: a known part of the variance adds degrees of freedom.
                share = np.maximum(estimated / (estimated + known), 1e-6) if known else 1.0
                half = -stdtrit(fit.freedom / share**2, tail) * np.sqrt(estimated + known)
            bounds.append((mean - half, mean + half))
        lower, upper = zip(*bounds, strict=True)
        return self._join(lower), self._join(upper)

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

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the share of y's variance that the predictions explain, averaged over outputs."""
        predicted = self.predict(X)
        actual = self._actual(y, X, predicted.shape)
        error = np.nanmean((actual - predicted) ** 2, axis=0)
        spread = np.nanvar(actual, axis=0)
        unexplained = np.where(spread > 0, error / np.where(spread > 0, spread, 1.0), error > 0)
        return float(1 - unexplained.mean())

    def summary(self) -> str:
        """Return a report of the model, its estimates and its notes, for printing."""
        return Text("\n\n".join(describe(fit) for fit in self._fitted))
