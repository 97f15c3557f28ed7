import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._estimation import driver, selection
from emulant.models._estimation.calibration import variance_factor
from emulant.models._estimation.problem import SearchProblem
from tests.helpers import differences, rms, runs, simulator, wave, wave_gradient

POINTS = runs(600, seed=1)[0]


def test_a_smooth_response_gets_the_gaussian_and_a_kinked_one_does_not():
    X, y = runs(60)
    smooth = em.AutoKriging(structure="stationary").fit(X, y)
    kinked = em.AutoKriging(structure="stationary").fit(
        X, np.abs(X[:, 0] - 0.5) + np.abs(X[:, 1] - X[:, 2])
    )
    assert isinstance(smooth.correlation_, em.Gaussian)
    assert isinstance(kinked.correlation_, em.Matern)
    assert rms(smooth.predict(POINTS) - wave(POINTS)) < 0.04
    for words in (".5 was chosen", "beats", "error bars are", "estimated again"):
        assert words in kinked.summary()


@pytest.mark.parametrize("name", ["humanity", "ato"])
def test_intervals_cover_held_out_runs_where_plain_ones_do_not(name):
    (X, Y), (X_test, Y_test) = simulator(name), simulator(f"{name}_test")
    calibrated, plain = (
        em.analysis.validate(model.fit(X[:120], Y[:120]), X_test, Y_test).coverage
        for model in (em.AutoKriging(), em.Kriging("matern52"))
    )
    assert calibrated.min() >= 0.9
    assert calibrated.mean() <= 0.99
    assert plain.min() < 0.9


def test_one_unusual_run_does_not_blow_up_the_error_bars():
    X, y = runs(40, 2)
    y[5] += 1
    lower, upper = em.AutoKriging().fit(X, y).predict_interval(POINTS[:, :2])
    assert np.mean(upper - lower) < 2


def test_too_few_runs_are_warned_of():
    with pytest.warns(em.EmulantWarning, match="too few to trust"):
        assert em.AutoKriging().fit(*runs(6, 2)).scale_ >= 1


def test_the_scale_is_that_of_normal_errors():
    errors = np.random.default_rng(0).normal(0, 2, 5000)
    assert variance_factor(errors) == pytest.approx(4, rel=0.08)


def test_noise_is_detail_unless_it_is_declared_or_replicated():
    X, y = runs(150, noise=0.1)
    replicated = np.vstack([X[:75], X[:75]])
    for model, sites, is_noise in [
        (em.AutoKriging(), X, False),
        (em.AutoKriging(noise="fit"), X, True),
        (em.AutoKriging(), replicated, True),
    ]:
        model.fit(sites, wave(sites) + y - wave(X))
        plain, noisy = (model.predict(POINTS, True, include_noise=own)[1] for own in (False, True))
        assert model.noise_ == pytest.approx(0.01, rel=0.5)
        assert_allclose(noisy**2 - plain**2, model.noise_ * is_noise, atol=1e-12)
        assert noisy.min() > 0.06


def test_every_error_bar_carries_the_calibration(tmp_path):
    X, y = runs(50, noise=0.05)
    model = em.AutoKriging(structure="stationary").fit(X[:49], y[:49]).update(X[49:], y[49:])
    plain = em.Kriging(model.correlation_, sigma2=model.sigma2_, noise=model.noise_).fit(X, y)
    points = POINTS[:5]
    expected = model.scale_ * plain.predict(points, True, include_noise=True)[1]
    model.save(tmp_path / "m")
    for own in (model, em.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert type(own) is em.AutoKriging
        assert_allclose(own.predict(points, True)[1], expected, rtol=1e-6)
    assert_allclose(model.predict(points, return_cov=True)[1].diagonal(), expected**2, rtol=1e-6)
    assert_allclose(
        model.leave_one_out()[1], model.scale_ * plain.leave_one_out(True)[1], rtol=1e-6
    )
    slopes = differences(lambda Z: model.predict(Z, True)[1], points)
    assert_allclose(model.predict_gradient(points, True)[1], slopes, atol=1e-6)
    assert_allclose(model.sample(points, 20_000).std(axis=0), expected, rtol=0.03)


def test_gradients_and_several_outputs():
    X, y = runs(15)
    Y, G = np.column_stack([y, 2 * y]), np.stack([wave_gradient(X), 2 * wave_gradient(X)], axis=-1)
    with_slopes, without = em.AutoKriging().fit(X, Y, G), em.AutoKriging().fit(X, Y)
    errors = [
        rms(model.predict(POINTS)[:, 1] - 2 * wave(POINTS)) for model in (with_slopes, without)
    ]
    assert errors[0] < errors[1] / 5
    assert with_slopes.scale_.shape == (2,)


def test_many_runs_move_to_a_pilot_and_then_to_patches(monkeypatch):
    monkeypatch.setattr(selection, "PILOT_ROWS", 100)
    monkeypatch.setattr(driver, "EXACT_ROWS", 300)
    for n, is_local in [(200, False), (500, True)]:
        model = em.AutoKriging().fit(*runs(n, noise=0.02))
        assert ("patches" in model.summary()) == is_local
        assert "on 66 of the runs" in model.summary()
        assert 0.9 <= em.analysis.validate(model, *runs(600, seed=1, noise=0.02)).coverage <= 0.99


def test_the_penalised_objective_has_true_gradients():
    data = em.Kriging(noise="fit").fit(*runs(20))._posterior(None).data
    problem = SearchProblem.of(data, uses_prior=True)
    objective = SearchProblem.of(data).objective(None)[0]
    penalized = problem.objective(None)[0]
    z = np.array([1.0, -2.0, 0.5, -5.0])
    value, gradient, _ = penalized.derivatives(z)
    assert value == pytest.approx(objective.derivatives(z)[0] + problem.penalty(z))
    assert_allclose(gradient, differences(lambda z: penalized.derivatives(z)[0], z), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
@pytest.mark.parametrize(
    ("n", "constant"), [(1, False), (2, False), (3, False), (5, False), (9, True)]
)
def test_few_runs_and_a_constant_response(n, constant):
    X, y = runs(n)
    lower, upper = em.AutoKriging().fit(X, 0 * y + 3 if constant else y).predict_interval(POINTS)
    assert (lower <= upper).all()


def test_seeds_and_bad_arguments():
    first, second = (em.AutoKriging().fit(*runs(30)).predict(POINTS, True) for _ in range(2))
    assert_array_equal(first, second)
    with pytest.raises(em.InputError, match="'auto', 'fit'"):
        em.AutoKriging(noise="yes").fit(*runs(9))
