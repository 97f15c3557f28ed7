"""SMT's kriging surrogate, on emulant."""

import math
from typing import Any

import numpy as np
from smt.surrogate_models import KRG as _KRG

from emulant._typing import Array
from emulant.compat.standardized import fit_standardized
from emulant.correlations import Correlation, Exponential, Gaussian, Matern, PowerExponential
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


def _refuse(what: str) -> InputError:
    return InputError(f"emulant's KRG cannot honour {what}; use smt.surrogate_models.KRG for that")


class KRG(_KRG):  # type: ignore[misc]
    """A drop-in `smt.surrogate_models.KRG`, with its options and its convention for theta.

    `hyper_opt` of "TNC" or "Cobyla" maximises the likelihood within `theta_bounds`, by emulant's
    own search, which also descends from `theta0`. "NoOp" keeps `theta0`. Each of several outputs
    gets its own theta. It refuses inputs that are not continuous, kernel objects,
    "squar_sin_exp", `use_het_noise`, and `is_ri` beside noise.

    Attributes
    ----------
    optimal_theta : ndarray
    optimal_noise : float or ndarray
    optimal_par : dict
        Holds "sigma2" and "beta".
    """

    def _final_initialize(self) -> None:
        self._check_options()
        super()._final_initialize()

    def _check_options(self) -> None:
        options = self.options
        if not isinstance(options["corr"], str) or options["corr"] not in _FACTORS:
            raise _refuse(f"corr={options['corr']!r}")
        if options["use_het_noise"] or np.size(options["noise0"]) != 1:
            raise _refuse("use_het_noise, or a noise0 for each run")
        if options["is_ri"] and (options["eval_noise"] or np.any(options["noise0"])):
            raise _refuse("is_ri beside noise")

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
        self._check_options()
        options, (X, Y) = self.options, self.training_points[None][0]
        if not self.design_space.is_all_cont or np.any(self.design_space.is_conditionally_acting):
            raise _refuse("a design space with integer, categorical or conditional inputs")
        is_fixed, start = options["hyper_opt"] == "NoOp", self._correlation(options["theta0"])
        ratio: Any = float(options["nugget"] + np.sum(options["noise0"]))
        if options["eval_noise"] and not is_fixed:
            ratio = tuple(options["nugget"] + np.asarray(options["noise_bounds"]))
        model = Kriging(
            start if is_fixed else self._correlation(None, options["theta_bounds"]),
            options["poly"],
            n_starts="auto" if options["n_start"] == 10 else options["n_start"],
            random_state=options["seed"],
        )
        self._fitted = fit_standardized(X, Y, model, ratio, start)
        self.optimal_theta = (
            np.squeeze([c.theta for c in model.correlation_], 0 if self.ny == 1 else ())
            / _FACTORS[options["corr"]]
        )
        noise = model.noise_ / model.sigma2_ - model.jitter_ - options["nugget"]
        self.optimal_noise = np.squeeze(noise.clip(0))[()]
        self.optimal_par = {"sigma2": model.sigma2_ * self._fitted.y_std**2, "beta": model.beta_.T}

    def _predict_values(self, x: Array, is_acting: Any = None) -> Array:
        return self._fitted.mean(x)

    def _predict_variances(self, x: Array, is_acting: Any = None, is_ri: bool = False) -> Array:
        if is_ri and np.any(self.optimal_noise > 1e-10):
            raise _refuse("is_ri beside noise")
        return self._fitted.variance(x)

    def _predict_derivatives(self, x: Array, kx: int) -> Array:
        return self._fitted.mean_slopes(x)[:, kx]

    def _predict_variance_derivatives(self, x: Array, kx: int) -> Array:
        return self._fitted.variance_slopes(x)[:, kx]

    def _predict_variance_gradient(self, x: Array) -> Array:
        return self._fitted.variance_slopes(np.reshape(x, (1, -1)))[0].T
