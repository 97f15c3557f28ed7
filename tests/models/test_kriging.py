import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import emulant as em
from emulant.models._posterior import gaussian
from tests.families import FAMILIES
from tests.helpers import assert_matches, differences, runs
from tests.reference import kriging as reference

MATERN = FAMILIES["matern52"]


def harmonics(X):
    return np.column_stack([np.ones(len(X)), np.sin(2 * X[:, 0]), X[:, 1] ** 3])


TRENDS = [None, "constant", "linear", "interactions", "quadratic", harmonics]


@pytest.mark.usefixtures("cpu_path")
def test_every_family_matches_the_reference(family):
    X, y = runs(41)
    model = em.Kriging(family).fit(X, y)
    assert model.jitter_ == 0
    assert_matches(model, reference.Kriging(family, X, y), runs(29, seed=1)[0])


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize(("n", "m"), [(5, 1), (97, 25), (230, 301), (530, 200)])
def test_every_blocking_matches_the_reference(n, m):
    X, y = runs(n)
    family = FAMILIES["exponential"]
    model = em.Kriging(family, "linear").fit(X, y)
    assert_matches(model, reference.Kriging(family, X, y, "linear"), runs(m, seed=1)[0])


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("sigma2", [None, 2.5])
@pytest.mark.parametrize("give_beta", [False, True])
def test_every_trend_matches_the_reference(trend, method, sigma2, give_beta):
    X, y = runs(30)
    X = X * [1, 2, 0.5] + [1, -3, 0]
    beta = np.linspace(1, -1, reference.basis(trend, X).shape[1]) if give_beta else None
    options = {"trend": trend, "beta": beta, "sigma2": sigma2, "method": method}
    model = em.Kriging(MATERN, **options).fit(X, y)
    assert_matches(model, reference.Kriging(MATERN, X, y, **options), X[:9] + 0.1)


@pytest.mark.parametrize("noise", [0.0, 0.02, "fit"])
@pytest.mark.parametrize("by_run", [False, True])
@pytest.mark.parametrize("sigma2", [None, 1.5])
def test_noise_matches_the_reference(noise, by_run, sigma2):
    X, y = runs(60, noise=0.15)
    known = np.linspace(0, 0.02, 60) * by_run
    model = em.Kriging(MATERN, noise=noise, sigma2=sigma2).fit(X, y, noise_variance=known)

    def twin(sigma2, noise):
        nugget = (noise + known) / sigma2 + model.jitter_
        return reference.Kriging(MATERN, X, y, nugget=nugget, sigma2=sigma2)

    assert_matches(model, twin(model.sigma2_, model.noise_), runs(9, seed=1)[0])
    for step in (0.97, 1.03):
        if sigma2 is None:
            assert (
                twin(model.sigma2_ * step, model.noise_).solution.log_likelihood
                < model.log_likelihood_
            )
        if noise == "fit":
            assert (
                twin(model.sigma2_, model.noise_ * step).solution.log_likelihood
                < model.log_likelihood_
            )


def test_fitted_noise_is_near_the_truth_and_can_be_included():
    X, y = runs(300, 2, noise=0.2)
    model = em.Kriging(noise="fit").fit(X, y)
    assert model.noise_ == pytest.approx(0.04, rel=0.2)
    std, noisy = (model.predict(X, True, include_noise=flag)[1] for flag in (False, True))
    assert_allclose(noisy**2, std**2 + model.noise_)
    cov = model.predict(X[:5], return_cov=True, include_noise=True)[1]
    assert_allclose(cov.diagonal(), noisy[:5] ** 2)


def test_include_noise_warns_that_per_run_noise_is_left_out():
    X, y = runs(20)
    model = em.Kriging().fit(X, y, noise_variance=np.full(20, 0.01))
    with pytest.warns(em.EmulantWarning, match="not known at new points"):
        model.predict(X, return_std=True, include_noise=True)


@pytest.mark.usefixtures("cpu_path")
def test_gradients_of_predictions(family):
    X, y = runs(27)
    model, points = em.Kriging(family, "quadratic").fit(X, y), 0.1 + 0.8 * runs(30, seed=1)[0]
    mean, std = model.predict_gradient(points, return_std=True)
    expected = differences(lambda x: np.array(model.predict(x, return_std=True)), points, 1e-7)
    assert_allclose([mean, std], expected, rtol=1e-5, atol=1e-5)
    assert_array_equal(model.predict_gradient(points), mean)


@pytest.mark.parametrize("trend", TRENDS)
def test_gradients_of_predictions_under_every_trend(trend):
    X, y = runs(120)
    model, points = em.Kriging(MATERN, trend, noise=0.01).fit(X * 2, y), runs(130, seed=1)[0]
    expected = differences(lambda x: np.array(model.predict(x, return_std=True)), points)
    assert_allclose(model.predict_gradient(points, return_std=True), expected, atol=1e-6)


def test_gradients_at_the_runs_are_finite(family):
    X, y = runs(15)
    assert np.isfinite(em.Kriging(family).fit(X, y).predict_gradient(X, return_std=True)).all()


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("options", [{}, {"method": "reml", "trend": "linear"}, {"noise": 0.01}])
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "additive"], indirect=True)
def test_gradient_of_the_likelihood_in_every_parameter(family, options):
    X, y = runs(26)
    model = em.Kriging(family, **options).fit(X * 0.95, y)
    arguments = family._arguments()
    for name in {"theta", "p", "theta1", "theta2"} & set(arguments):

        def value(logs, name=name):
            changed = np.exp(logs) if np.ndim(arguments[name]) else np.exp(logs[0])
            return model.log_likelihood(type(family)(**arguments | {name: changed}))

        expected = differences(value, np.log(np.atleast_1d(arguments[name])))
        assert_allclose(model.log_likelihood(family, True, name)[1], expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"noise": "fit"}, {"noise": 0.01}, {"method": "reml"}])
def test_log_likelihood_repeats_the_fit_and_changes_nothing(options):
    X, y = runs(40, noise=0.1)
    model = em.Kriging("matern32", **options).fit(X, y)
    before = model.predict(X / 2, return_std=True)
    value, gradient = model.log_likelihood(return_gradient=True)
    assert value == pytest.approx(model.log_likelihood_, abs=1e-4)
    assert_allclose(gradient, 0, atol=0.03)
    assert model.log_likelihood(em.Gaussian(100.0)) < value
    assert_array_equal(model.predict(X / 2, return_std=True), before)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_intervals_are_student_t_when_sigma2_is_estimated(method):
    X, y = runs(12)
    model, points = em.Kriging(MATERN, "linear", method=method).fit(X, y), runs(5, seed=1)[0]
    mean, variance = reference.Kriging(MATERN, X, y, "linear", method="reml").predict(points)
    assert_allclose(
        model.predict_interval(points, 0.9), stats.t.interval(0.9, 8, mean, variance**0.5)
    )
    plug_in = stats.norm.interval(0.9, *model.predict(points, return_std=True))
    assert_allclose(model.predict_interval(points, 0.9, distribution="normal"), plug_in)


def test_intervals_cover_draws_from_the_model():
    rng = np.random.default_rng(0)
    X = rng.random((7, 3))
    Y = 3 + 2 * np.linalg.cholesky(MATERN(X)) @ rng.standard_normal((7, 1500))
    for sigma2 in (None, 4.0):
        lower, upper = em.Kriging(MATERN, sigma2=sigma2).fit(X[:6], Y[:6]).predict_interval(X[6:])
        assert np.mean((lower < Y[6]) & (Y[6] < upper)) == pytest.approx(0.95, abs=0.015)


def test_several_outputs_are_separate_models():
    X, y = runs(25)
    Y, points = np.column_stack([y, 100 * X[:, 0] * np.exp(y)]), runs(4, seed=1)[0]
    model = em.Kriging("matern52", "linear").fit(X, Y)
    for j in range(2):
        single = em.Kriging("matern52", "linear").fit(X, Y[:, j])
        for name in ("correlation_", "beta_", "sigma2_", "noise_", "jitter_", "log_likelihood_"):
            assert np.all(getattr(model, name)[j] == getattr(single, name))
        for ask in (
            lambda m: m.predict(points, return_std=True),
            lambda m: m.predict(points, return_cov=True),
            lambda m: m.predict_gradient(points, return_std=True),
            lambda m: m.predict_interval(points),
        ):
            for both, one in zip(ask(model), ask(single), strict=True):
                assert_array_equal(both[..., j], one)
    assert model.log_likelihood(MATERN, return_gradient=True)[1].shape == (2, 3)
    assert em.Kriging().fit(X, Y[:, :1]).predict(points).shape == (4, 1)


def test_results_ignore_the_chunk_size(monkeypatch):
    X, y = runs(50)
    model, points = em.Kriging(MATERN, "linear").fit(X, y), runs(700, seed=1)[0]
    whole = model.predict(points, True), model.predict_gradient(points, True)
    monkeypatch.setattr(gaussian, "_CHUNK", 1)
    assert_allclose(model.predict(points, True), whole[0], rtol=1e-11)
    assert_allclose(model.predict_gradient(points, True), whole[1], atol=1e-11)


@pytest.mark.parametrize("options", [{}, {"trend": harmonics}, {"correlation": em.Matern(nu=1.2)}])
def test_pickling(options):
    X, y = runs(30)
    model = em.Kriging(**options).fit(X, np.column_stack([y, y**2]))
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.predict(X / 2, True), model.predict(X / 2, True))
    assert_array_equal(copy.predict_interval(X / 2), model.predict_interval(X / 2))
    assert copy.summary() == model.summary()
    assert repr(pickle.loads(pickle.dumps(em.Kriging(noise="fit")))) == "Kriging(noise='fit')"


def test_column_names_are_kept_and_checked():
    X, y = runs(20)
    frame = pd.DataFrame(X, columns=["load", "speed", "gap"])
    model = em.Kriging().fit(frame, pd.Series(y, name="wear"))
    assert list(model.feature_names_in_) == ["load", "speed", "gap"]
    assert_array_equal(model.predict(frame), model.predict(X))
    with pytest.raises(em.InputError, match="fitted to load, speed, gap"):
        model.predict(frame[["gap", "load", "speed"]])


def test_summary_reports_the_estimates():
    X, y = runs(20)
    frame = pd.DataFrame(X, columns=["load", "speed", "gap"])
    model = em.Kriging(em.PowerExponential(p=1.5), "linear").fit(frame, pd.Series(y, name="wear"))
    text = model.summary()
    facts = [f"{model.log_likelihood_:.4f}", f"{model.correlation_.theta[0]:.4g}", "1.5*"]
    for fact in ["wear: 20 runs, 3 inputs", "speed", f"{model.beta_[2]:.6g}", *facts]:
        assert fact in text


def test_the_model_keeps_its_own_copy_of_the_data():
    X, y = runs(20)
    model, points = em.Kriging().fit(X, y), X / 2
    before = model.predict(points), model.log_likelihood()
    X[:], y[:], model.beta_[:] = 0, 0, 0
    assert_array_equal(model.predict(points), before[0])
    assert model.log_likelihood() == before[1]


def test_scikit_learn_can_clone_and_search():
    X, y = runs(40)
    model = em.Kriging(em.Matern(nu=1.5), noise="fit")
    assert clone(model).get_params() == model.get_params()
    search = GridSearchCV(em.Kriging(), {"correlation": ["exponential", "gaussian"]}, cv=3)
    assert search.fit(X, y).best_params_ == {"correlation": "gaussian"}


def test_known_noise_is_not_widened_like_an_estimate():
    X, y = runs(4)
    model = em.Kriging(MATERN, noise=1.0).fit(X, 0.01 * y)
    lower, upper = model.predict_interval(X, include_noise=True)
    assert_allclose((upper - lower) / 2, 1.96 * 1.25**0.5, rtol=0.1)


def test_nested_parameters_and_a_correlation_for_each_output():
    assert em.Kriging("matern32").set_params(correlation__nu=3).correlation == em.Matern(nu=3)
    X, y = runs(20)
    model = em.Kriging().fit(X, np.column_stack([y, y**2]))
    assert_allclose(model.log_likelihood(model.correlation_), model.log_likelihood_)
