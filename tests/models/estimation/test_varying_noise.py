"""A noise whose variance changes over the region."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._estimation import varying_noise
from tests.helpers import differences, rms
from tests.reference import kriging as reference

GRID = np.linspace(0.03, 0.97, 40)[:, None]


def mean(X):
    return np.sin(6 * X[:, 0])


def spread(X):
    return 0.02 + 0.4 * X[:, 0] ** 2


def noisy(sites, replicates=1, seed=0, spread=spread):
    X = np.repeat(np.linspace(0, 1, sites), replicates)[:, None]
    return X, np.random.default_rng(seed).normal(mean(X), spread(X))


def log_error(model, X=GRID):
    return rms(np.log(model.predict_noise(X) ** 0.5 / spread(X)))


@pytest.fixture(scope="module")
def model():
    return em.Kriging("matern52", noise="varying").fit(*noisy(30, 5))


@pytest.mark.parametrize(
    "model", [em.AutoKriging(noise="varying"), em.VecchiaKriging(noise="varying", n_neighbors=15)]
)
@pytest.mark.parametrize("design", [(150, 1), (15, 10)])
def test_the_noise_is_found_and_intervals_cover_at_both_ends(model, design):
    model.fit(*noisy(*design))
    assert log_error(model) < 0.25
    X, y = noisy(1000, seed=1)
    lower, upper = model.predict_interval(X, 0.9, include_noise=True)
    assert_allclose(((lower < y) & (y < upper)).reshape(2, -1).mean(axis=1), 0.9, atol=0.07)


def test_it_is_kriging_of_every_run_under_the_predicted_noise(model):
    X, y = noisy(30, 5)
    nugget = model.predict_noise(X) / model.sigma2_
    twin = reference.Kriging(model.correlation_, X, y, nugget=nugget, sigma2=model.sigma2_)
    expected, variance = twin.predict(GRID)
    assert_allclose(model.predict(GRID, True), [expected, variance**0.5], atol=1e-6)
    assert model.log_likelihood_ == pytest.approx(twin.solution.log_likelihood, abs=1e-4)
    of_run = model.predict(GRID, True, include_noise=True)[1] ** 2
    assert_allclose(of_run, variance + model.predict_noise(GRID), rtol=1e-5)
    assert_allclose(model.sample(GRID, 4000, include_noise=True).var(axis=0), of_run, rtol=0.12)
    assert np.log(model.predict_noise(X)).mean() == pytest.approx(np.log(model.noise_))
    left_out, std = model.leave_one_out(include_noise=True)
    assert_allclose(((y - left_out) / std).reshape(2, -1).std(axis=1), 1, atol=0.2)


def test_the_ratios_give_the_score_of_the_likelihood():
    rng = np.random.default_rng(0)
    counts = np.array([1.0, 1, 2, 7])
    scatter = varying_noise._Scatter(
        GRID[:4], counts, (counts - 1) * rng.random(4), *rng.random((2, 4))
    )
    g = rng.normal(size=4)
    ratios, freedom = scatter.ratios(g)
    assert_allclose(freedom * (ratios - 1) / 2, differences(scatter.log_likelihood, g), rtol=1e-6)


def test_an_update_keeps_the_noise_and_a_replicate_adds_no_row(model, tmp_path):
    X, _ = noisy(30, 5)
    updated = pickle.loads(pickle.dumps(model)).update([X[-1], [0.51]], [0.0, 0.1])
    assert updated._posterior(None).size == 31
    assert_array_equal(updated.predict_noise(GRID), model.predict_noise(GRID))
    updated.save(tmp_path / "model")
    assert_array_equal(em.load(tmp_path / "model").predict_noise(GRID), model.predict_noise(GRID))


@pytest.mark.parametrize("kind", [em.Kriging, em.AutoKriging])
@pytest.mark.parametrize("design", [(80, 1), (15, 4), (5, 3)])
def test_it_falls_back_on_a_constant_noise(kind, design):
    runs = noisy(*design, spread=lambda X: 0.1)
    found = kind(noise="varying").fit(*runs)
    assert any("noise is taken as constant" in note for note in found.notes_)
    assert_array_equal(found.predict_noise(GRID), kind(noise="fit").fit(*runs).predict_noise(GRID))


def test_runs_with_no_noise_at_all_or_in_a_part_of_the_region():
    X, y = noisy(20, 4, spread=lambda X: 0.3 * (X[:, 0] > 0.5))
    quiet, loud = em.Kriging("matern52", noise="varying").fit(X, y).predict_noise([[0.1], [0.8]])
    assert quiet < 1e-3 * loud
    assert 0.15 < loud**0.5 < 0.5
    exact = em.AutoKriging(noise="varying").fit(X, mean(X))
    assert exact.predict_noise(GRID).max() < 1e-6


def test_many_sites_are_pooled(monkeypatch):
    monkeypatch.setattr(varying_noise, "_MOST_POOLS", 20)
    monkeypatch.setattr(varying_noise, "PILOT_ROWS", 100)
    assert log_error(em.Kriging("matern52", noise="varying").fit(*noisy(150))) < 0.25


def test_it_may_differ_between_the_levels_of_a_category_and_under_curves():
    X, _ = noisy(60, 2)
    X = np.column_stack([X + 1, np.arange(120) % 2])
    sd = np.where(X[:, 1], 0.2, 0.02)
    y = np.exp(np.random.default_rng(0).normal(mean(X), sd))
    found = em.AutoKriging(noise="varying", warp="fit", transform="log")
    found.fit(X, y, region=[(1, 2), ["fine", "coarse"]])
    assert rms(np.log(found.predict_noise(X) ** 0.5 / (sd * np.exp(mean(X))))) < 0.25


def test_other_models_give_their_noise_too():
    X, y = noisy(30)
    outputs = np.column_stack([y, 2 * y])
    assert_array_equal(em.Kriging(noise=0.1).fit(X, outputs).predict_noise(GRID[:1]), [[0.1, 0.1]])
    assert not em.AutoKriging().fit(X, mean(X)).predict_noise(GRID).any()
    with pytest.raises(em.InputError, match="pass one of them"):
        em.Kriging(noise="varying").fit(X, y, noise_variance=np.full(30, 0.1))
