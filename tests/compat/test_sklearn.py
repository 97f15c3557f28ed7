import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import gaussian_process
from sklearn.gaussian_process.kernels import (
    RBF,
    DotProduct,
    ExpSineSquared,
    Matern,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.gaussian_process.kernels import ConstantKernel as C
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator, check_fit_idempotent

import emulant as em
from emulant.compat import extended
from emulant.compat.sklearn import GaussianProcessRegressor
from emulant.compat.translation import Translation
from emulant.models._estimation.driver import fit_output
from tests.helpers import differences, runs

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
KINDS = (GaussianProcessRegressor, gaussian_process.GaussianProcessRegressor)
POINTS = runs(7, seed=1)[0]


class Rounded(Matern):
    def __call__(self, X, Y=None, eval_gradient=False):
        return super().__call__(X.round(1), Y if Y is None else Y.round(1), eval_gradient)


COMPILED = [
    RBF(0.3),
    C(2.0) * RBF([0.3, 0.5, 0.4]) + WhiteKernel(0.1),
    Matern([0.3, 0.5, 0.4], nu=2.5) * 3.0 + C(0.5),
    C(2.0, "fixed")
    * (Matern(0.7, nu=0.5) + C(0.3) * Matern(0.4, "fixed", nu=1.5) + WhiteKernel(0.1)),
    Matern(0.3, nu=np.inf) + WhiteKernel(0.1, "fixed"),
]
OTHERS = [
    RationalQuadratic(),
    DotProduct() + WhiteKernel(),
    RBF(0.3) * Matern(),
    C() * Rounded(0.3),
]


@pytest.mark.parametrize("kernel", COMPILED + OTHERS, ids=str)
@pytest.mark.parametrize("targets", [1, 2])
def test_same_results_at_fixed_parameters(kernel, targets):
    assert (Translation.of(kernel, 3) is not None) == any(kernel is own for own in COMPILED)
    X, y = runs(25)
    y = y if targets == 1 else np.column_stack([y, y * y])
    options = {"alpha": np.linspace(0.01, 0.02, 25)}
    ours, theirs = (
        kind(kernel, optimizer=None, normalize_y=True, **options).fit(X, y) for kind in KINDS
    )
    for name in ("L_", "alpha_", "log_marginal_likelihood_value_", "_y_train_mean", "y_train_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8)
    found, expected = (m.log_marginal_likelihood(kernel.theta + 0.2, True) for m in (ours, theirs))
    assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-8)
    assert_allclose(ours.predict(POINTS, return_std=True), theirs.predict(POINTS, return_std=True))


@pytest.mark.parametrize("kernel", [None, *COMPILED, C() * RBF([1.0] * 3), OTHERS[3]], ids=str)
@pytest.mark.parametrize("n", [30, 210])
def test_the_fitted_likelihood_is_as_high(kernel, n):
    X, y = runs(n, noise=0.05)
    ours, theirs = (kind(kernel, alpha=1e-3).fit(X, y) for kind in KINDS)
    assert ours.log_marginal_likelihood_value_ >= theirs.log_marginal_likelihood_value_ - 1e-3
    assert ours.log_marginal_likelihood_value_ == pytest.approx(
        theirs.log_marginal_likelihood(ours.kernel_.theta)
    )
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict(POINTS), ours.predict(POINTS))


@pytest.mark.parametrize(
    "kind", [em.Kriging, em.AutoKriging, em.VecchiaKriging, GaussianProcessRegressor]
)
def test_check_estimator(kind, monkeypatch):
    posteriors = {}

    def fit_once(plan, runs, seed, *rest):
        """Many checks fit the same runs, and a posterior never changes, so they can share it."""
        key = (repr(plan), pickle.dumps(runs.for_workers()), seed)
        if key not in posteriors:
            posteriors[key] = fit_output(plan, runs, seed, *rest)
        return posteriors[key]

    with warnings.catch_warnings(action="ignore"):
        # Sharing would leave this check nothing to find.
        check_fit_idempotent(kind.__name__, kind())
        monkeypatch.setattr("emulant.models.base.model.fit_output", fit_once)
        results = check_estimator(kind(), on_fail=None, on_skip=None)
    assert [
        (r["check_name"], str(r["exception"])[:200]) for r in results if r["status"] == "failed"
    ] == []


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (em.Kriging(), {"kriging__correlation": ["exponential", "gaussian"]}),
        (em.AutoKriging(), {"autokriging__noise": [10.0, "auto"]}),
        (GaussianProcessRegressor(), {"gaussianprocessregressor__alpha": [10.0, 1e-6]}),
    ],
)
def test_pipelines_and_grid_searches(model, grid):
    with warnings.catch_warnings(action="ignore"):
        search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=3).fit(*runs(60))
    assert search.best_index_ == 1
    assert search.best_score_ > 0.9


def test_under_bayesian_optimization():
    from bayes_opt import BayesianOptimization

    search = BayesianOptimization(
        lambda x: -((x - 0.3) ** 2), {"x": (-1, 1)}, random_state=0, verbose=0
    )
    search._gp = GaussianProcessRegressor(**search._gp.get_params(deep=False))
    search.maximize(3, 5)
    assert search.max["params"]["x"] == pytest.approx(0.3, abs=0.05)


def test_under_scikit_optimize():
    with warnings.catch_warnings(action="ignore"):
        from skopt import gp_minimize

        model = GaussianProcessRegressor(C() * Matern(nu=2.5), alpha=1e-6, normalize_y=True)
        options = {"n_calls": 10, "n_initial_points": 4, "n_points": 200, "random_state": 0}
        found = gp_minimize(
            lambda x: (x[0] - 0.3) ** 2, [(-1.0, 1.0)], model, acq_func="EI", **options
        )
    assert found.x[0] == pytest.approx(0.3, abs=0.05)
    model.fit(*runs(20))
    *_, of_mean, of_std = model.predict(
        POINTS[:1], True, return_mean_grad=True, return_std_grad=True
    )
    expected = differences(lambda Z: np.hstack(model.predict(Z, True)), POINTS[:1], 1e-4)
    assert_allclose([of_mean, of_std], expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    "kernel",
    [RBF() + WhiteKernel(0.0), C(0.0) * RBF() + WhiteKernel(), RBF(1e9) + WhiteKernel(1e-12)],
    ids=str,
)
def test_a_start_outside_the_bounds_is_moved_onto_them(kernel):
    ours, theirs = (kind(kernel).fit(*runs(30, noise=0.05)) for kind in KINDS)
    assert ours.log_marginal_likelihood_value_ >= theirs.log_marginal_likelihood_value_ - 1e-3
    assert_allclose(ours.kernel_.theta, ours.kernel_.theta.clip(*kernel.bounds.T))


@pytest.mark.parametrize(("dtype", "size"), [("int8", 120), ("int16", 30000), ("float16", 60000)])
def test_inputs_that_fill_a_narrow_type(dtype, size):
    X, y = runs(30, noise=0.05)
    X = (size * (2 * X - 1)).astype(dtype)
    found, expected = (
        GaussianProcessRegressor(C() * RBF([1.0] * 3) + WhiteKernel())
        .fit(inputs, y)
        .predict(X[:1] // 2, return_mean_grad=True)
        for inputs in (X, X.astype(float))
    )
    assert_allclose(np.hstack(found), np.hstack(expected))


@pytest.mark.parametrize("kernel", [*COMPILED, *OTHERS[:3], ExpSineSquared() ** 2], ids=str)
def test_extended_precision_has_the_same_kernels(kernel):
    X, y = runs(25)
    weights = np.column_stack([y, y * y])
    found = extended.weighted_sum(kernel, POINTS, X, weights)
    assert_allclose(found, kernel(POINTS, X) @ weights, rtol=1e-10)


@pytest.mark.parametrize(
    "kernel",
    [C(1e3) * RBF([4.0, 20.0]), C(1e5) * Matern(60.0, nu=2.5), C(10.0) * RationalQuadratic(5.0)],
    ids=str,
)
def test_a_smooth_response_can_be_differenced(kernel):
    X = np.random.default_rng(0).uniform(-2, 2, (70, 2))
    y = 100 * (X[:, 1] - X[:, 0] ** 2) ** 2 + (1 - X[:, 0]) ** 2
    model = GaussianProcessRegressor(kernel, normalize_y=True, optimizer=None).fit(X[:60], y[:60])
    for point in X[60:]:
        forward = (model.predict(point + 1e-6 * np.eye(2)) - model.predict([point])) / 1e-6
        slopes = differences(model.predict, point[None], 1e-3).ravel()
        assert_allclose(forward, slopes, atol=1e-3 * np.abs(slopes).max())
