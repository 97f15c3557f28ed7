"""The objects that a release stores, and the questions that each must still answer alike.

`models`, `core_objects` and `drop_ins` run only when the files are recorded. There is no `Effects`
among them, since the release could not pickle one.
"""

import dataclasses
import numbers

import numpy as np
import pandas as pd
from scipy import stats

import emulant as em
from emulant import analysis, criteria, sequential
from tests.helpers import runs, wave, wave_gradient

X, Y = runs(16)
POINTS = 0.2 + 0.6 * runs(4, seed=1)[0]
NAMES = ["load", "speed", "Δgap"]
FRAME = pd.DataFrame(X, columns=NAMES)
OUTPUTS = pd.DataFrame({"wear": Y, "heat": np.cos(4 * X[:, 1]) + Y / 2})
NOISY = runs(16, noise=0.1)[1]
MATRIX = np.eye(4) + 0.3


def harmonics(X):
    return np.column_stack([np.ones(len(X)), np.sin(2 * X[:, 0])])


def outside_ball(X):
    return 0.3 - np.linalg.norm(X - 0.5, axis=1)


def simulator(x):
    if x[0] > 0.85:
        raise RuntimeError("the mesh folded")
    return float(wave(np.atleast_2d(x))[0])


def models():
    gradients = np.where(X > 0.3, wave_gradient(X), np.nan)
    additive = em.Additive([("matern32", 0), (em.Gaussian([4.0, 3.0]), [1, 2])])
    replicated = [*range(16), 0, 3]
    many, response = runs(60)
    return {
        "plain": em.Kriging().fit(X, Y),
        "named-outputs": em.Kriging("matern52", "linear", method="reml").fit(FRAME, OUTPUTS),
        "gradients": em.Kriging("matern52", gradient_noise=1e-3).fit(X, Y, gradients),
        "noise": em.Kriging("matern32", noise="fit").fit(
            X[replicated], Y[replicated] + np.linspace(0, 0.2, 18), None, np.linspace(0, 0.02, 18)
        ),
        "additive": em.Kriging(additive, noise=0.01).fit(X, NOISY),
        "prior": em.Kriging(em.PowerExponential(), "linear", beta_prior=(0.0, np.eye(4))).fit(X, Y),
        "fixed": em.Kriging(em.Cubic(0.5, 0.5), beta=[1.0], sigma2=2.0).fit(X, Y),
        "updated": em.Kriging(em.Matern(nu=1.7, radial=True), None, method="loo")
        .fit(X[:12], Y[:12])
        .update(X[12:], Y[12:]),
        "callable-trend": em.Kriging("exponential", harmonics).fit(X, Y),
        "auto": em.AutoKriging().fit(X, Y),
        "auto-noisy-outputs": em.AutoKriging().fit(FRAME, OUTPUTS.assign(wear=NOISY)),
        "vecchia": em.VecchiaKriging("matern32", n_neighbors=8, n_predict=12).fit(many, response),
        "vecchia-noisy-outputs": em.VecchiaKriging("matern52", noise=0.01, n_neighbors=6).fit(
            FRAME, OUTPUTS
        ),
    }


def core_objects():
    model = em.Kriging("matern52").fit(FRAME, OUTPUTS["wear"])
    additive = em.Kriging(em.Additive("matern32"), noise=0.01).fit(X, Y)
    box = em.Box({"load": (0, 1), "speed": (0.01, 1), "Δgap": (0, 1)}, log=["speed"])
    weight = [stats.beta(3, 3), None, None]
    imse = criteria.IMSE(em.Gaussian(4.0), "linear", 0.01, weight=weight)
    objects = {
        "unfitted": em.Kriging(em.Matern(nu=1.5), "linear", noise="fit"),
        "gaussian": em.Gaussian([1.0, 2.0, 3.0]),
        "exponential": em.Exponential(2.0, isotropic=True),
        "power-exponential": em.PowerExponential(2.0, 1.5),
        "matern": em.Matern(2.0, 1.7, radial=True),
        "linear": em.Linear(0.5),
        "cubic": em.Cubic(0.5, 0.5, span=1.0),
        "cubic-spline": em.CubicSpline(1.5),
        "additive": additive.correlation_,
        "box": box,
        "constrained": em.Constrained(3, outside_ball, A=[[1, 1, 1]], b=[2]),
        "grid": em.Grid([[0, 0.5, 1], [0.1, 1], [0, 0.25, 1]], NAMES),
        "candidates": em.Candidates(X, within=em.Box([(0, 1)] * 3)),
        "imse": imse,
        "entropy": criteria.Entropy(em.Exponential(2.0)),
        "max-mse": criteria.MaxMSE(em.Matern(2.0)),
        "integral-variance": criteria.IntegralVariance(em.Gaussian(9.0), gradients=True),
        "robust": criteria.Robust([imse, criteria.IMSE(em.Gaussian(9.0))], "worst", [0.1, 0.2]),
        "comparison": criteria.compare({"first": X[:8], "last": X[8:]}, 3),
        "sobol-indices": analysis.sobol_indices(model),
        "elementary-effects": analysis.elementary_effects(model),
        "propagation": analysis.propagate(model, [stats.uniform(0.3, 0.4), 0.5, 0.5]),
        "validation": analysis.validate(model),
        "calibrated": sequential.calibrate(
            model, 0.5, noise=0.01, conditions={"speed": 0.5, "Δgap": 0.5}
        ),
        "robust-setting": sequential.robust_setting(model, None, ["speed"]),
        "study": sequential.minimize(simulator, 3, 14, n_initial=12),
        "study-log-scale": sequential.learn(simulator, box, 1e-3, 14, n_initial=12),
        "cholesky": em.linalg.Cholesky(MATRIX),
        "table": em.io.Table.of(NAMES, X[:5]),
        "dataset": em.datasets.morris_borehole(),
    }
    # Using an object fills its caches, which a pickle then holds.
    for value in objects.values():
        answers(value)
    return objects


def drop_ins():
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    from emulant.compat import dace, openmdao, qmc, sklearn, smt

    kernel = ConstantKernel() * RBF([0.5] * 3) + WhiteKernel(0.01)
    krg = smt.KRG(print_global=False, corr="matern52", poly="linear")
    krg.set_training_values(X, Y)
    krg.train()
    surrogate = openmdao.KrigingSurrogate(eval_rmse=True)
    surrogate.train(X, OUTPUTS.to_numpy())
    return {
        "dace": dace.dacefit(X, Y, dace.regpoly1, dace.corrgauss, [1.0] * 3, [0.1] * 3, [9] * 3)[0],
        "dace-spline": dace.dacefit(X, Y, dace.regpoly0, dace.corrspline, 0.3)[0],
        "dace-cubic": dace.dacefit(X, Y, dace.regpoly0, dace.corrcubic, 0.6)[0],
        "dace-spherical": dace.dacefit(X, Y, dace.regpoly0, dace.corrspherical, 0.3)[0],
        "qmc": qmc.LatinHypercube(3, optimization="uniform", effort=0.01, rng=0),
        "sklearn": sklearn.GaussianProcessRegressor(kernel, normalize_y=True).fit(X, NOISY),
        "smt": krg,
        "openmdao": surrogate,
    }


def ask_model(model):
    if not hasattr(model, "n_features_in_"):
        return {"arguments": model.get_params()}
    fitted = [name for name in dir(model) if name.endswith("_") and not name.startswith("_")]
    found = {name: getattr(model, name) for name in fitted if hasattr(model, name)}
    found["arguments"] = model.get_params()
    found["predict"] = model.predict(POINTS, return_std=True)
    found["predict_interval"] = model.predict_interval(POINTS, include_noise=True)
    found["leave_one_out"] = model.leave_one_out()
    if np.ravel(model.correlation_)[0].differentiable:
        found["predict_gradient"] = model.predict_gradient(POINTS)
    new = np.full((1, 3), 0.45)
    model.update(new, model.predict(new) + 0.01)
    found["predict after update"] = model.predict(POINTS, return_std=True)
    return found


def ask_region(region):
    return {
        "d": region.d,
        "names": region.names,
        "size": region.size,
        "bounds": region.box.bounds,
        "contains": region.contains(np.vstack([X, POINTS, [0.5, 1, 0.25]])),
        "to_unit": region.to_unit(POINTS),
        "halton": em.design.halton(4, region, scramble=False),
    }


def ask_dace(model):
    from emulant.compat.dace import predictor

    return {"predictor": predictor(POINTS, model)}


def ask_qmc(engine):
    return {"cells": np.sort(np.floor(5 * engine.random(5)), axis=0), "effort": engine.effort}


# By the name of a class or of one of its bases, so that no host has to be imported.
QUESTIONS = {
    "Kriging": ask_model,
    "AutoKriging": ask_model,
    "VecchiaKriging": ask_model,
    "Correlation": lambda own: {"matrix": own(POINTS, X[:3])},
    "Region": ask_region,
    "Criterion": lambda own: {"value": own(X, 3), "maximised": own.maximised},
    "SobolIndices": lambda own: {"pairs": own.pairs()},
    "Propagation": lambda own: {"tail": [own.quantile(0.9), own.exceedance(own.mean)]},
    "Validation": lambda own: {"scores": [own.rmse, own.q2, own.coverage, own.interval_score]},
    "Study": lambda own: {"best": [own.x, own.fun], "predict": own.predict(POINTS, True)},
    "Cholesky": lambda own: {"L": own.L, "logdet": own.logdet, "solve": own.solve(np.arange(4.0))},
    "Table": lambda own: {"shape": own.shape, "finite": own.finite(NAMES[:2])},
    "DaceModel": ask_dace,
    "LatinHypercube": ask_qmc,
    "GaussianProcessRegressor": lambda own: {
        "predict": own.predict(POINTS, return_std=True),
        "theta": own.kernel_.theta,
        "likelihood": own.log_marginal_likelihood(own.kernel_.theta),
    },
    "KRG": lambda own: {
        "values": own.predict_values(POINTS),
        "variances": own.predict_variances(POINTS),
        "derivatives": own.predict_derivatives(POINTS, 1),
        "theta": own.optimal_theta,
    },
    "KrigingSurrogate": lambda own: {
        "predict": own.predict(POINTS),
        "linearize": own.linearize(POINTS[0]),
    },
}


def answers(value, questions=QUESTIONS):
    """Return what an object says, as plain data. This updates a model."""
    found = {}
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        if not field.name.startswith("_"):
            found[field.name] = getattr(value, field.name)
    for kind in type(value).__mro__:
        if kind.__name__ in questions:
            found |= questions[kind.__name__](value)
            break
    return plain(found)


def plain(value):
    if isinstance(value, dict):
        return {str(name): plain(own) for name, own in value.items()}
    if isinstance(value, np.ndarray) and value.size > 100:
        return [list(value.shape), plain(value.mean()), plain(value.ravel()[:5])]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(own) for own in value]
    if value is None or isinstance(value, str | numbers.Real):
        return value
    if isinstance(value, em.correlations.Correlation):
        return {"class": type(value).__name__, "theta": plain(getattr(value, "theta", None))}
    return type(value).__name__


def attributes(value):
    """Return the public attributes that an instance has beyond those of its class."""
    return sorted(name for name in getattr(value, "__dict__", ()) if not name.startswith("_"))
