import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import emulant as em
from emulant._core.numerics.kdtree import KDTree
from tests.helpers import differences, rms, runs, wave, wave_gradient
from tests.reference.correlations import matrix

POINTS = runs(9, seed=1)[0]
ALL = {"n_neighbors": 200, "n_predict": 200}


def assert_same(local, exact):
    assert local.log_likelihood_ == pytest.approx(exact.log_likelihood_, abs=1e-6)
    assert_allclose(local.beta_, exact.beta_, rtol=1e-6, atol=1e-8)
    for call in (
        lambda m: m.predict(POINTS, return_std=True),
        lambda m: m.predict(POINTS, return_cov=True)[1],
        lambda m: m.predict_gradient(POINTS, return_std=True),
        lambda m: m.predict_interval(POINTS),
        lambda m: m.log_likelihood(return_gradient=True)[1],
    ):
        assert_allclose(call(local), call(exact), rtol=1e-5, atol=1e-6)


def test_with_all_neighbours_it_is_the_exact_model(family, cpu_path):
    assert_same(
        *(
            kind(family, "linear", **own).fit(*runs(30))
            for kind, own in [(em.VecchiaKriging, ALL), (em.Kriging, {})]
        )
    )


@pytest.mark.parametrize("trend", [None, "quadratic"])
def test_also_with_gradients_noise_and_large_blocks(trend):
    (X, y), arguments = runs(30, noise=0.1), {"sigma2": 2.0, "noise": 0.01, "gradient_noise": 0.1}
    local = em.VecchiaKriging(em.Matern(3.0), trend, **arguments, **ALL).fit(X, y, wave_gradient(X))
    assert_same(local, em.Kriging(em.Matern(3.0), trend, **arguments).fit(X, y, wave_gradient(X)))


@pytest.mark.parametrize("noise", [0.0, "fit", 0.01])
def test_with_all_neighbours_the_estimates_are_the_exact_ones(noise):
    X, y = runs(50, noise=0.1)
    if noise:
        X[40:], y[40:] = X[:10], y[:10] + 0.1 * np.cos(np.arange(10))
    local = em.VecchiaKriging("matern52", noise=noise, **ALL).fit(X, y)
    exact = em.Kriging("matern52", noise=noise).fit(X, y)
    assert local.log_likelihood_ == pytest.approx(exact.log_likelihood_, abs=1e-3)
    assert local.log_likelihood(em.Matern(2.0)) == pytest.approx(
        exact.log_likelihood(em.Matern(2.0)), abs=0.05
    )
    assert_allclose(local.predict(POINTS, True), exact.predict(POINTS, True), rtol=0.01)


def test_likelihood_and_gradient_with_few_neighbours(cpu_path):
    (X, y), theta = runs(150, noise=0.05), np.array([5.0, 2.0, 3.0])
    model = em.VecchiaKriging(em.Matern(theta), None, sigma2=1.5, noise=0.01, n_neighbors=7).fit(
        X, y
    )
    hoods, expected = model._posterior(None).neighborhoods, 0.0
    C, values = 1.5 * matrix(em.Matern(theta), X[hoods.order]) + 0.01 * np.eye(150), y[hoods.order]
    for i, near in enumerate(own[own >= 0] for own in hoods.neighbors):
        weights = np.linalg.solve(C[np.ix_(near, near)], C[near, i])
        variance = C[i, i] - weights @ C[near, i]
        expected -= (
            np.log(2 * np.pi * variance) + (values[i] - weights @ values[near]) ** 2 / variance
        ) / 2
    assert model.log_likelihood_ == pytest.approx(expected)
    slopes = differences(lambda z: model.log_likelihood(em.Matern(np.exp(z))), np.log(theta))
    assert_allclose(model.log_likelihood(return_gradient=True)[1], slopes, rtol=1e-6)


@pytest.mark.parametrize(("n", "d", "levels"), [(1, 2, 0), (33, 1, 0), (300, 4, 0), (200, 2, 5)])
def test_the_tree_against_brute_force(n, d, levels):
    X = np.random.default_rng(n).random((n, d))
    X = np.round(levels * X) if levels else X
    order, gaps = KDTree(X).farthest(np.empty((0, d)), n)
    assert sorted(order) == list(range(n))
    D = cdist(X[order], X[order])
    assert_allclose(gaps[1:], [D[:i, i:].min(axis=0).max() for i in range(1, n)])
    near = KDTree(X[order]).nearest(X[order], 6, np.arange(n))
    for i, own in enumerate(near):
        assert_allclose(np.sort(D[i, own[own >= 0]]), np.sort(D[i, :i])[:6])


def test_many_runs(set_threads, tmp_path):
    (X, y), points, models = runs(3000, noise=0.02), runs(300, seed=1)[0], []
    for count in (1, 2):
        set_threads(count)
        models.append(em.VecchiaKriging(noise="fit", n_estimate=1000, n_predict=60).fit(X, y))
    model = models[0]
    model.save(tmp_path / "m")
    for other in (models[1], em.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert_allclose(other.predict(points, True), model.predict(points, True), rtol=1e-9)
    assert rms(model.predict(points) - wave(points)) < 0.01
    assert model.noise_ == pytest.approx(4e-4, rel=0.2)
    assert 0.93 < em.analysis.validate(model).coverage < 0.97
    assert "60 for each run" in model.summary()
    before = model.predict(points[:1], True)[1]
    assert model.update(points[:1], wave(points[:1])).predict(points[:1], True)[1] < before
    assert model.sample(points[:4], 3).shape == (3, 4)


def test_leaving_out_is_the_exact_one_when_the_mean_is_known():
    local, exact = em.VecchiaKriging(em.Matern(3.0), None, **ALL), em.Kriging(em.Matern(3.0), None)
    assert_allclose(local.fit(*runs(25)).leave_one_out(), exact.fit(*runs(25)).leave_one_out())


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_awkward_input():
    X, y = runs(40)
    assert_array_equal(em.VecchiaKriging().fit(X[:1], y[:1]).predict(POINTS), np.full(9, y[0]))
    assert_allclose(em.VecchiaKriging().fit(X, 0 * y + 2).predict(POINTS), 2)
    assert_allclose(
        em.VecchiaKriging().fit(np.vstack([X, X]), np.tile(y, 2)).predict(X), y, atol=1e-3
    )
    with pytest.raises(em.InputError, match="n_neighbors must be"):
        em.VecchiaKriging(n_neighbors=0).fit(X, y)
