"""SMT's kriging surrogate, on emulant."""

import math
import warnings
from typing import Any

import numpy as np
from smt.design_space import CategoricalVariable
from smt.surrogate_models import KRG as _KRG

from emulant._lazy import cached_property
from emulant._typing import Array, Indices
from emulant.compat.factors import Factors, factorize
from emulant.compat.standardized import Standardized, fit_standardized
from emulant.correlations import (
    Correlation,
    Exponential,
    Gaussian,
    Matern,
    PowerExponential,
    WithLevels,
)
from emulant.correlations.levels import MOST_LEVELS
from emulant.errors import InputError
from emulant.models import Kriging

# emulant's theta over SMT's.
_FACTORS = {
    "squar_exp": 1.0,
    "abs_exp": 1.0,
    "pow_exp": 1.0,
    "matern32": math.sqrt(3),
    "matern52": math.sqrt(5),
}
# SMT's categorical kernels under which any two levels are equally alike. The rest learn which are.
_EXCHANGEABLE = ("GOWER", "COMPOUND_SYMMETRY")
# SMT's default n_start, for which emulant's search chooses the number itself.
_DEFAULT_STARTS = 10
# A noise under this share of sigma2 is a nugget, and reinterpolation would change nothing.
_NEGLIGIBLE_NOISE = 1e-10
# SMT calls a correlation matrix ill conditioned past this condition number.
_ILL_CONDITIONED = 1e9
# SMT's training sets these. Here they are computed when first read, since most cost O(n^2) or more.
_ON_DEMAND = ("ij", "D", "optimal_par", "optimal_rlf_value", "_factors", "_likelihood_evaluator")


class KRG(_KRG):  # type: ignore[misc]
    """A faster replacement for `smt.surrogate_models.KRG`.

    Change only the import: it has the same options and the same convention for theta, which SMT's
    manual describes.

    A `hyper_opt` of "TNC" or "Cobyla" maximises the likelihood within `theta_bounds`, by emulant's
    own search, which also descends from `theta0`. "NoOp" keeps `theta0`. SMT's own code takes over
    for kernel objects, "squar_sin_exp", `use_het_noise`, and `is_ri` together with noise.

    The design space may have integer, ordinal and categorical variables. A `categorical_kernel` of
    GOWER or COMPOUND_SYMMETRY takes any two levels as equally alike. Any other learns which are
    alike, as ``levels="auto"`` does in `Kriging`. There is one theta for each variable whatever the
    kernel, and it is in standardised units unless the variable is categorical. SMT's own code takes
    over for a hierarchical space, a mixed one with "NoOp", and a variable of over 100 categories.

    Attributes
    ----------
    optimal_theta : ndarray of shape (d,)
        The estimate of theta. Each of several outputs gets its own, in a row of its own.
    optimal_noise : float or ndarray
        The noise over sigma2: its estimate with `eval_noise`, and otherwise `noise0`.
    optimal_rlf_value : float
        SMT's reduced likelihood, ``-n log10(sigma2) - log10(det R)``. Several outputs have one
        each.
    optimal_par : dict
        SMT's "sigma2", "beta", "gamma", "C", "Ft", "Q" and "G". With several outputs, the last
        four have a first axis of outputs.

    Examples
    --------
    >>> import numpy as np
    >>> from emulant.compat.smt import KRG
    >>> x = np.linspace(0, 3, 8)[:, None]
    >>> surrogate = KRG(print_global=False)
    >>> surrogate.set_training_values(x, np.sin(x))
    >>> surrogate.train()
    >>> surrogate.predict_values(np.array([[1.0]])).round(3)
    array([[0.841]])
    """

    # None before training, and where SMT's own code has taken over.
    _fitted: Standardized | None = None
    # Kept from training, since SMT would work it out again at each prediction.
    _is_all_real = True

    def _needs_smt(self) -> bool:
        """Return whether the options ask for a model that emulant does not have."""
        options = self.options
        is_noisy = options["eval_noise"] or np.any(options["noise0"])
        return bool(
            not isinstance(options["corr"], str)
            or options["corr"] not in _FACTORS
            or options["use_het_noise"]
            or (options["is_ri"] and is_noisy)
            or np.any(self.design_space.is_conditionally_acting)
            or not (self.design_space.is_all_cont or self._takes_mixed_space())
        )

    def _takes_mixed_space(self) -> bool:
        """Return whether emulant can fit the mixed space. A fixed theta is in SMT's own terms."""
        counts = self._level_counts()
        is_folded = len(counts) == self.nx
        is_few = max(count or 0 for count in counts) <= MOST_LEVELS
        return is_folded and is_few and self.options["hyper_opt"] != "NoOp"

    def _level_counts(self) -> list[int | None]:
        """Return each variable's number of categories, or None if it is not categorical."""
        return [
            variable.n_values if isinstance(variable, CategoricalVariable) else None
            for variable in self.design_space.design_variables
        ]

    def _on_levels(self, x: Array) -> Array:
        """Return points with each variable that is not continuous rounded, as SMT rounds it."""
        return x if self._is_all_real else self.design_space.correct_get_acting(x.astype(float))[0]

    def _start(self) -> Any:
        """Return `theta0`, or its first value if it has one for each pair of levels or the like."""
        theta0 = self.options["theta0"]
        return theta0 if self._is_all_real or len(theta0) in (1, self.nx) else theta0[:1]

    def _correlation(self, theta: Any, bounds: Any = None) -> Correlation:
        name = self.options["corr"]
        theta, bounds = (
            None if own is None else _FACTORS[name] * np.squeeze(own) for own in (theta, bounds)
        )
        if name == "pow_exp":
            return PowerExponential(theta, self.options["pow_exp_power"], theta_bounds=bounds)
        if name.startswith("matern"):
            return Matern(theta, 1.5 if name == "matern32" else 2.5, theta_bounds=bounds)
        return (Gaussian if name == "squar_exp" else Exponential)(theta, theta_bounds=bounds)

    def _new_train(self) -> None:
        self._fitted = None
        for name in _ON_DEMAND:
            self.__dict__.pop(name, None)
        if self._needs_smt():
            super()._new_train()
            return
        # SMT builds its kernel with the model, and the options may have been set since.
        self._final_initialize()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "TNC not available")  # neither optimiser is used
            self._check_param()
        X, Y = self.training_points[None][0]
        self._is_all_real = self.design_space.is_all_cont
        X = self._on_levels(X)
        self._fitted = self._fit(X, Y)
        self._keep_runs(self._fitted, X, Y)
        self._keep_estimates(self._fitted)

    def _fit(self, X: Array, Y: Array) -> Standardized:
        options = self.options
        is_fixed = options["hyper_opt"] == "NoOp"
        start = self._correlation(self._start())
        ratio: Any = float(options["nugget"] + np.sum(options["noise0"]))
        if options["eval_noise"] and not is_fixed:
            ratio = tuple(options["nugget"] + np.asarray(options["noise_bounds"]))
        correlation = start if is_fixed else self._correlation(None, options["theta_bounds"])
        if any(counts := self._level_counts()):
            correlation = WithLevels(correlation, counts)
        kernel = getattr(options["categorical_kernel"], "name", None)
        model = Kriging(
            correlation,
            options["poly"],
            n_starts="auto"
            if options["n_start"] == _DEFAULT_STARTS
            else max(options["n_start"], 1),
            random_state=options["seed"],
            levels="exchangeable" if kernel in _EXCHANGEABLE else "auto",
        )
        return fit_standardized(X, Y, model, ratio, start)

    def _keep_runs(self, fitted: Standardized, X: Array, Y: Array) -> None:
        """Set the attributes in which SMT's own functions look for the training data."""
        self.X_train = X
        self.is_acting_train = self.is_acting_points.get(None)
        self.cat_features = np.isin(range(self.nx), list(fitted.model.correlation_[0]._categorical))
        self.X_offset = fitted.x_mean
        self.X_scale = fitted.x_std
        self.y_mean = fitted.y_mean
        self.y_std = fitted.y_std
        self.X_norma = (X - fitted.x_mean) / fitted.x_std
        self.y_norma = (Y - fitted.y_mean) / fitted.y_std
        self.F = self._regression_types[self.options["poly"]](self.X_norma[:, ~self.cat_features])

    def _keep_estimates(self, fitted: Standardized) -> None:
        """Set the attributes in which they look for the parameters."""
        options = self.options
        thetas = np.array([c.theta for c in fitted.model.correlation_]) / _FACTORS[options["corr"]]
        self.theta0 = list(self._start() * np.ones(self.nx))
        self.optimal_theta = thetas[0] if self.ny == 1 else thetas
        self.corr.theta = thetas[0]
        self.noise0 = np.array(options["noise0"])
        self.optimal_noise: Any = self.noise0.copy()
        if options["eval_noise"]:
            noise = fitted.noise_ratio - fitted.model.jitter_ - options["nugget"]
            self.optimal_noise = np.squeeze(noise.clip(options["noise_bounds"][0]))[()]

    def _trained(self) -> Standardized:
        if self._fitted is None:
            raise AttributeError("this KRG has no estimates yet; call train first")
        return self._fitted

    @cached_property
    def ij(self) -> Indices:
        """The two rows of each pair of runs."""
        return np.column_stack(np.triu_indices(len(self.X_norma), 1))

    @cached_property
    def D(self) -> Array:
        """The distances within each pair of runs, as SMT's kernels take them."""
        first, second = self.ij.T
        return self._componentwise_distance(self.X_norma[first] - self.X_norma[second])

    @cached_property
    def _likelihood_evaluator(self) -> Any:
        # Imported here, since only the versions of SMT that read this attribute have the class.
        from smt.surrogate_models.krg_based.likelihood_eval import LikelihoodEvaluator

        return LikelihoodEvaluator(self)

    @cached_property
    def _factors(self) -> list[Factors]:
        return factorize(self._trained(), self.X_norma, self.y_norma, self.F)

    @cached_property
    def optimal_par(self) -> dict[str, Array]:
        """The estimates and the factors of the kriging equations, under SMT's names."""
        fitted = self._trained()
        parameters = {"sigma2": fitted.sigma2, "beta": fitted.beta}
        parameters["gamma"] = np.column_stack([factors.gamma for factors in self._factors])
        for name in ("C", "Ft", "Q", "G"):
            matrices = [getattr(factors, name) for factors in self._factors]
            parameters[name] = matrices[0] if len(matrices) == 1 else np.array(matrices)
        if self.options["is_ri"]:
            parameters["sigma2_ri"] = fitted.sigma2
        return parameters

    @cached_property
    def optimal_rlf_value(self) -> Any:
        """SMT's reduced likelihood at the estimates."""
        sigma2 = self._trained().model.sigma2_
        log_dets = [2 * np.log10(factors.C.diagonal()).sum() for factors in self._factors]
        return np.squeeze(-len(self.X_norma) * np.log10(sigma2) - log_dets)[()]

    def is_training_ill_conditioned(self) -> bool:
        """Return whether the correlation matrix of any output is ill conditioned."""
        if self._fitted is None or self.ny == 1:
            return super().is_training_ill_conditioned()
        return any(np.linalg.cond(factors.C) ** 2 > _ILL_CONDITIONED for factors in self._factors)

    def _predict_values(self, x: Array, is_acting: Any = None) -> Array:
        if self._fitted is None:
            return super()._predict_values(x, is_acting)
        return self._fitted.mean(self._on_levels(x))

    def _predict_variances(self, x: Array, is_acting: Any = None, is_ri: bool = False) -> Array:
        if self._fitted is None:
            return super()._predict_variances(x, is_acting, is_ri)
        if is_ri and np.any(self.optimal_noise > _NEGLIGIBLE_NOISE):
            raise InputError("reinterpolated variances need a KRG that was trained with is_ri=True")
        return self._fitted.variance(self._on_levels(x))

    def _predict_derivatives(self, x: Array, kx: int) -> Array:
        if self._fitted is None:
            return super()._predict_derivatives(x, kx)
        return self._fitted.mean_slopes(self._on_levels(x))[:, kx]

    def _predict_variance_derivatives(self, x: Array, kx: int) -> Array:
        if self._fitted is None:
            return super()._predict_variance_derivatives(x, kx)
        return self._fitted.variance_slopes(self._on_levels(x))[:, kx]

    def _predict_variance_gradient(self, x: Array) -> Array:
        if self._fitted is None:
            return super()._predict_variance_gradient(x)
        return self._fitted.variance_slopes(self._on_levels(np.reshape(x, (1, -1))))[0].T
