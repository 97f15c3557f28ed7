"""Measured curves and fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.sequential import calibrate
from emulant.sequential._calibration.curves import _Stretches
from tests.calibration import cases
from tests.helpers import rms

TIMES = np.linspace(0, 1, 400)
BOX = em.Box({"size": (0.5, 1.5), "rate": (0, 3)})


def curves(X):
    return X[:, :1] * np.exp(-X[:, 1:] * TIMES)


TRUE_CURVE = curves(cases.TRUTH[None])[0]
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIMES))


@pytest.fixture(scope="module")
def model():
    X = em.design.latin_hypercube(25, BOX, effort=0.05)
    return em.FunctionalKriging(4, structure="stationary").fit(X, curves(X))


@pytest.fixture(autouse=True)
def few_stretches(monkeypatch):
    """Fewer stretches are quicker, and a harder test of the averaging."""
    monkeypatch.setattr("emulant.sequential._calibration.curves._MOST_STRETCHES", 32)


def test_a_curve_gives_the_posterior_of_a_regression(model):
    observed = np.where(TIMES < 0.8, TRUE_CURVE + NOISE, np.nan)
    found = calibrate(model, observed, BOX, "fit", n_samples=512)
    J = np.column_stack([TRUE_CURVE / cases.TRUTH[0], -TIMES * TRUE_CURVE])[TIMES < 0.8]
    best = cases.TRUTH + np.linalg.lstsq(J, NOISE[TIMES < 0.8])[0]
    stds = 0.02 * np.sqrt(np.linalg.inv(J.T @ J).diagonal())
    assert_allclose((found.x - best) / stds, 0, atol=0.4)
    assert_allclose(found.samples.std(axis=0), stds, rtol=0.2)
    assert found.noise**0.5 == pytest.approx([0.02], rel=0.1)


def test_a_curve_with_a_discrepancy(model):
    bias = 0.1 * np.sin(8 * TIMES)
    observed = TRUE_CURVE + bias + NOISE
    found = calibrate(model, observed, BOX, discrepancy=True, positions=TIMES, n_samples=512)
    assert np.all((found.lower < cases.TRUTH) & (found.upper > cases.TRUTH))
    assert found.noise**0.5 == pytest.approx([0.02], rel=0.1)
    mean, std = found.predict(return_std=True)
    assert mean.shape == (1, len(TIMES))
    assert rms(mean - TRUE_CURVE - bias) < 0.005
    assert 0.5 < rms((mean - TRUE_CURVE - bias) / std) < 2


def test_the_stretches_of_a_field_are_compact_and_hold_every_value_once():
    positions = np.random.default_rng(0).permutation(em.design.factorial(32, 2))
    stretches = _Stretches(positions, 64)
    assert sorted(stretches.order) == list(range(1024))
    assert np.abs(stretches.deviations(positions.T)).max() < 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": TRUE_CURVE[:-1]}, "the model has 400 outputs"),
        ({"observed": [list(TRUE_CURVE), [1.0] * 399]}, "399 values in row 1 but 400 in row 0"),
        ({"observed": [TRUE_CURVE, np.where(TIMES > 0, 1, np.nan)]}, "NaN at row 1, column 0"),
        ({"positions": TIMES[1:]}, "each of the 400 outputs"),
    ],
)
def test_bad_curves(model, arguments, message):
    with pytest.raises(em.InputError, match=message):
        calibrate(**{"model": model, "observed": TRUE_CURVE, "region": BOX} | arguments)
