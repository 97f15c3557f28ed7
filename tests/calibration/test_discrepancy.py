"""Simulators that are wrong, and predictions of reality."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import emulant as em
from emulant.sequential import calibrate
from tests.calibration import cases
from tests.calibration.cases import BOX
from tests.helpers import rms
from tests.reference import calibration as reference

TIMES = np.linspace(0.05, 0.95, 10)
NEW = np.array([0.0, 0.22, 0.61, 1.0])


def bias(times):
    return 0.08 * np.sin(7 * times)


OBSERVED = cases.measure(TIMES, 0.005) + bias(TIMES)


@pytest.fixture(scope="module")
def found():
    return calibrate(cases.model(), OBSERVED, BOX, conditions={"time": TIMES}, discrepancy=True)


def test_a_discrepancy_brings_the_truth_into_the_intervals(found):
    with pytest.warns(em.EmulantWarning, match="no input explains.*discrepancy=True"):
        plain = calibrate(
            cases.model(), OBSERVED, BOX, 0.005**2, conditions={"time": TIMES}, n_samples=512
        )
    assert not np.any((plain.lower < cases.TRUTH) & (plain.upper > cases.TRUTH))
    assert np.all((found.lower < cases.TRUTH) & (found.upper > cases.TRUTH))
    assert found.converged
    assert 0.03 < found.discrepancy[0] < 0.2
    assert "discrepancy std" in repr(found)


def test_the_best_value_is_near_the_least_squares_one(found):
    fit = optimize.least_squares(lambda t: cases.decay(cases.inputs(TIMES, t)) - OBSERVED, [1, 1])
    assert_allclose((found.x - fit.x) / found.samples.std(axis=0), 0, atol=0.25)


def test_reality_is_predicted_about_as_well_as_is_claimed(found):
    times = np.linspace(0.05, 0.95, 25)
    reality = cases.decay(cases.inputs(times)) + bias(times)
    mean, std = found.predict({"time": times}, return_std=True)
    assert rms(mean - reality) < 0.1 * rms(bias(times))
    assert 0.5 < rms((mean - reality) / std) < 2


def test_predictions_are_the_mixture_of_textbook_conditionals(found):
    kept = found._reality
    times = np.r_[TIMES, NEW][:, None]
    each = []
    for draw, unknowns in enumerate(kept.T):
        mean, K = cases.model().predict(cases.inputs(times, unknowns), return_cov=True)
        R = reference.bias_correlation(times, times, kept.errors.theta[draw])
        covariance = K + kept.errors.bias_variances[draw] * R
        noise = np.full(len(TIMES), kept.errors.noise[draw, 0])
        each.append(reference.conditional(mean, covariance, OBSERVED, noise))
    means, variances = np.swapaxes(each, 0, 1)

    mean, std = found.predict(NEW, return_std=True)
    assert_allclose(mean, means.mean(axis=0), atol=1e-6)
    assert_allclose(std**2, means.var(axis=0) + variances.mean(axis=0), rtol=1e-3)
    measured = stats.norm(means, np.sqrt(variances + kept.errors.noise))
    lower, upper = found.predict_interval(NEW, 0.8, include_noise=True)
    assert_allclose(measured.cdf(lower).mean(axis=0), 0.1, atol=1e-4)
    assert_allclose(measured.cdf(upper).mean(axis=0), 0.9, atol=1e-4)


def test_the_discrepancy_shows_where_the_simulator_is_wrong(found):
    mean, std = found.predict_discrepancy(TIMES, return_std=True)
    assert np.all(np.abs(mean - bias(TIMES)) < 2 * std)
    assert np.corrcoef(mean, bias(TIMES))[0, 1] > 0.8


def test_a_result_is_pickled_whole(found):
    assert_array_equal(pickle.loads(pickle.dumps(found)).predict(NEW), found.predict(NEW))


def test_a_later_fit_of_the_model_changes_no_prediction():
    X = em.design.latin_hypercube(8, 1)
    model = em.Kriging().fit(X, X[:, 0])
    result = calibrate(model, 0.4, 1, 1e-4)
    model.fit(X, -X[:, 0])
    mean, std = result.predict(return_std=True)
    assert mean == pytest.approx([0.4], abs=0.003)
    assert std == pytest.approx([0.01], rel=0.2)


def test_each_output_has_its_own_discrepancy_and_noise():
    times = np.tile(np.linspace(0.1, 0.9, 5), 4)
    rng = np.random.default_rng(1)
    observed = {
        "mass": cases.measure(times, 0.01) + 4 * bias(times),
        "heat": 1.2 + times + rng.normal(0, 0.05, 20),
    }
    given = {"time": times, "size": 1.1}
    found = calibrate(
        cases.two_outputs(), observed, BOX, conditions=given, discrepancy=True, n_samples=512
    )
    scatter = [np.reshape(own, (4, 5)).var(axis=0, ddof=1).mean() for own in observed.values()]
    assert found.noise == pytest.approx(scatter, rel=0.3)
    assert found.discrepancy[0] > 2 * found.discrepancy[1]
    assert found.lower[0] < 1.2 < found.upper[0] < found.lower[0] + 1.2
    assert found.predict({"time": NEW, "size": 1.1}).shape == (4, 2)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (None, "needs the conditions time"),
        ({"time": 0.5, "rate": 1}, "just the inputs time, not time, rate"),
        ({"tine": 0.5}, "not 'tine'"),
        ([[0.1, 0.2]], "1 columns time"),
        ([0.1, np.nan], "NaN"),
    ],
)
def test_bad_conditions_for_a_prediction(found, conditions, message):
    with pytest.raises(em.InputError, match=message):
        found.predict(conditions)
