"""The papers' values, as recomputed from their printed data, and other libraries'."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from tests.helpers import rms, shared


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("n", "theta", "p", "value"),
    [
        (16, [0, 0.327, 0.337, 0.521, 1.638, 0.409], 2.0, 2.9703),
        (32, [0, 0.051, 0.167, 0.348, 0.117, 0.266], 1.534, 9.1207),
    ],
)
def test_sacks_circuit_estimates(n, theta, p, value, seed):
    data = em.datasets.sacks_circuit()
    model = em.Kriging("power_exponential", random_state=seed).fit(data.X[:n], data.y[:n])
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-4)
    assert_allclose(model.correlation_.theta, theta, atol=4e-3)
    assert model.correlation_.p == pytest.approx(p, abs=2e-3)


@pytest.mark.parametrize(
    ("n", "theta", "p", "value"),
    [
        (16, [0, 0.39, 0.42, 0.53, 1.97, 0.46], 2.0, 2.9598),
        (32, [0, 0.06, 0.19, 0.34, 0.14, 0.32], 1.54, 9.1008),
    ],
)
def test_likelihood_at_sacks_printed_estimates(n, theta, p, value):
    data = em.datasets.sacks_circuit()
    model = em.Kriging(em.PowerExponential(theta, p)).fit(data.X[:n], data.y[:n])
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "error", "width", "coverage"),
    [
        ("power_exponential", 1.69, 2.01, 0.59),
        ("cubic_spline", 1.64, 2.43, 0.69),
        ("linear", 1.69, 6.38, 0.92),
    ],
)
def test_currin_table_1(name, error, width, coverage):
    X = np.array([(a, b) for a in range(4) for b in range(4)]) / 3
    y, points = em.datasets.currin(X), np.random.default_rng(0).random((40_000, 2))
    fitted = em.Kriging(name).fit(X, y)
    # Currin takes the estimates as known.
    model = em.Kriging(fitted.correlation_, beta=fitted.beta_, sigma2=fitted.sigma2_).fit(X, y)
    truth, (lower, upper) = em.datasets.currin(points), model.predict_interval(points)
    assert rms(model.predict(points) - truth) == pytest.approx(error, abs=0.03)
    assert np.mean(upper - lower) == pytest.approx(width, abs=0.02)
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(coverage, abs=0.012)


def test_log_determinants_of_currins_designs():
    cases = [
        (em.Linear(0.01, nonnegative=False), em.datasets.currin_entropy_design(), -16.110116),
        (em.Exponential(np.log(1e4)), em.datasets.currin_twolayer().X, -0.00030322),
        (em.Exponential(np.log(10)), em.datasets.currin_circuit().X, -0.00074794),
    ]
    for correlation, X, expected in cases:
        assert np.linalg.slogdet(correlation(X))[1] == pytest.approx(expected, rel=2e-5)


def test_morris_table_1():
    data, points = em.datasets.morris_borehole(), [[0.5, 0.5], [1, 1]]
    model = em.Kriging().fit(data.X, data.y, data.gradients)
    assert_allclose(model.correlation_.theta, [0.4294, 0.4681], atol=2e-4)
    assert_allclose([*model.beta_, model.sigma2_**0.5], [69.13, 135.27], atol=0.02)
    assert_allclose(model.predict(points, True), [[69.44, 229.91], [2.707, 19.84]], atol=0.01)
    known = em.Kriging(model.correlation_, beta=model.beta_, sigma2=model.sigma2_)
    known.fit(data.X, data.y, data.gradients)
    assert_allclose(known.predict(points, True)[1], [2.655, 19.23], rtol=5e-4)


def test_morris_table_3():
    box, U = em.datasets.BOREHOLE_REGION, em.datasets.morris_maximin_design()
    X = box.from_unit(U)
    data = U, em.datasets.borehole(X), em.datasets.borehole_gradient(X) * np.ptp(box.bounds, axis=1)
    rho = np.array([0.49, 0.73, 0.99, 0.97, 0.99, 0.96, 0.81, 0.99])
    model = em.Kriging(em.Gaussian(-np.log(rho))).fit(*data)
    found = [*model.beta_, model.sigma2_**0.5, model.log_likelihood_]
    assert_allclose(found, [106.99, 131.16, -398.84], atol=0.01)
    bounded = em.Kriging(em.Gaussian(theta_bounds=-np.log([0.99, 0.01]))).fit(*data)
    assert bounded.log_likelihood_ == pytest.approx(-397.40, abs=0.01)


@pytest.fixture(scope="module")
def peer_cases():
    return json.loads(shared("peer_cases.json").read_text())


def test_libkriging_likelihoods(peer_cases):
    cases = [case for name, case in peer_cases.items() if name.startswith("lk_")]
    assert len(cases) == len(peer_cases) - 3
    for case in cases:
        length = np.array(case["theta"])
        model = em.Kriging(em.Gaussian(0.5 / length**2)).fit(case["X"], case["y"])
        value, gradient = model.log_likelihood(return_gradient=True)
        assert value == pytest.approx(case["loglik"], rel=1e-9)
        assert_allclose(gradient * -2 / length, case["loglik_grad"], rtol=1e-7)


def test_libkriging_leave_one_out(peer_cases):
    case = peer_cases["lk_data1-scal"]
    model = em.Kriging(em.Gaussian(0.5 / case["theta"][0] ** 2)).fit(case["X"], case["y"])
    assert rms(model.leave_one_out()[0] - case["y"]) ** 2 == pytest.approx(
        case["loo_mse"], rel=1e-9
    )


def test_dicekriging_simple_kriging(peer_cases):
    case = peer_cases["dk_simple_kriging"]
    correlation = em.Matern(5**0.5 / case["theta"], 2.5)
    model = em.Kriging(correlation, "linear", case["beta"], case["sigma2"]).fit(
        case["X"], case["y"]
    )
    mean, std = model.predict(np.array(case["t"])[:, None], return_std=True)
    assert_allclose(mean, case["mean"], atol=1e-10)
    assert_allclose(std, case["sd"], atol=1e-7)


def test_dicekriging_unequal_noise(peer_cases):
    case = peer_cases["dk_noisy_sd"]
    model = em.Kriging(em.Gaussian(0.5 / case["theta"] ** 2), None, sigma2=case["sigma2"])
    model.fit(case["X"], np.zeros(len(case["X"])), noise_variance=case["noise_var"])
    std = model.predict(np.array(case["t"])[:, None], return_std=True)[1]
    assert_allclose(std, case["sd"], rtol=1e-10)


def test_gpml_demo(peer_cases):
    case = peer_cases["gpml_demo"]
    model = em.Kriging(em.Matern(3**0.5 / 0.25, 1.5), "linear", [1, 0.5], 1.0, noise=0.01)
    assert -model.fit(case["X"], case["y"]).log_likelihood_ == pytest.approx(case["nlml"], abs=5e-3)
