import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.families import FAMILIES
from tests.helpers import runs, wave, wave_gradient

MATERN = FAMILIES["matern52"]
POINTS = runs(9, seed=5)[0]


def assert_is_a_refit(model, *data):
    fixed = model.get_params() | {
        "correlation": model.correlation_,
        "sigma2": model.sigma2_,
        "noise": model.noise_,
        "gradient_noise": model.gradient_noise_,
    }
    refit = em.Kriging(**fixed).fit(*data)
    assert_allclose(model.predict(POINTS, True), refit.predict(POINTS, True), atol=1e-6)
    assert_allclose(model.leave_one_out(), refit.leave_one_out(), atol=1e-5)
    assert_allclose(model.beta_, refit.beta_, atol=1e-5)
    # Where the noise is estimated near the jitter, replicates that differ are wildly unlikely.
    found, expected = (max(own.log_likelihood_, -1e4) for own in (model, refit))
    assert found == pytest.approx(expected, abs=1e-3)


def test_every_family(family):
    X, y = runs(40)
    model = em.Kriging(family, "linear").fit(X[:20], y[:20])
    assert model.update(X[20:21], y[20:21]).update(X[21:], y[21:]) is model
    assert_is_a_refit(model, X, y)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": 0.01, "gradient_noise": 0.1},
        {"noise": "fit", "gradient_noise": "fit", "method": "reml"},
        {"trend": "quadratic", "beta_prior": (0.0, 4.0)},
        {"beta": [0.3]},
    ],
    ids=str,
)
@given(seed=st.integers(0, 999))
def test_any_mixture_of_new_sites_replicates_and_gradients(options, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((40, 3))[np.append(np.arange(15), rng.integers(40, size=12))]
    noisy = bool(options.get("noise"))
    y = wave(X) + noisy * rng.normal(0, 0.1, 27)
    G = wave_gradient(X) + noisy * rng.normal(0, 0.3, X.shape)
    G[rng.random(X.shape) < 0.5] = np.nan
    known = rng.choice([0.0, 0.02], 27) * (seed % 2)
    if options.get("noise") == "fit":
        X[14] = X[0]
    model = em.Kriging(MATERN, **options).fit(X[:15], y[:15], G[:15], known[:15])
    for rows in (slice(15, 16), slice(16, 17), slice(17, 27)):
        model.update(X[rows], y[rows], G[rows], known[rows])
    assert_is_a_refit(model, X, y, G, known)


def test_many_single_runs_keep_the_estimates():
    X, y = runs(330)
    model = em.Kriging("matern32").fit(X[:60], y[:60])
    before = model.correlation_, model.sigma2_, model.jitter_
    for i in range(60, 330):
        model.update(X[i : i + 1], y[i : i + 1])
    assert (model.correlation_, model.sigma2_, model.jitter_) == before
    assert_allclose(model.predict(X), y, atol=1e-5)


def test_replicates_add_no_rows():
    X, y = runs(220, noise=0.1)
    model = em.Kriging(MATERN, noise=0.01).fit(X, y).update(X[[3, 150]], y[[3, 150]] + 0.1)
    assert "222 runs at 220 sites" in model.summary()
    assert_is_a_refit(model, np.vstack([X, X[[3, 150]]]), np.append(y, y[[3, 150]] + 0.1))


def test_a_run_too_close_for_the_factor_brings_in_jitter():
    X, y = runs(20)
    model = em.Kriging(FAMILIES["gaussian"]).fit(X, y).update(X[:1] + 1e-12, y[:1])
    assert model.jitter_ > 0
    assert_allclose(model.predict(X), y, atol=1e-8)


def test_parameters_from_too_few_runs_are_warned_of():
    X, y = runs(20)
    with pytest.warns(em.EmulantWarning, match="exactly"):
        model = em.Kriging().fit(X[:5], np.ones(5))
    with pytest.warns(em.EmulantWarning, match="call fit on all the runs"):
        model.update(X[5:], y[5:])


def test_a_copy_is_not_updated():
    X, y = runs(30)
    model = em.Kriging(MATERN).fit(X[:10], y[:10]).update(X[10:11], y[10:11])
    other = copy.copy(model).update(X[20:22], y[20:22])
    model.update(X[11:13], y[11:13])
    assert_allclose(other.predict(X[20:22]), y[20:22])
    assert_is_a_refit(model, X[:13], y[:13])


X, Y = runs(21)
BOTH = pd.DataFrame({"a": Y, "b": Y**2})
FRAME = pd.DataFrame(X, columns=[*"uvw"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            (X[[20, 3]], BOTH.iloc[[20, 3]] + np.array([0, 1])),
            "rows 3, 21 of X are the same, but b",
        ),
        ((X[20:, :2], BOTH[20:]), "2 columns, but 3"),
        ((FRAME[20:][[*"vuw"]], BOTH[20:]), "in that order"),
        ((X[20:], BOTH[20:][["b", "a"]]), "needs the order a, b"),
        ((X[20:], Y[20:]), "2 outputs"),
        ((X[20:], BOTH[20:].set_axis(["b", "c"], axis=1)), "needs the order a, b"),
        ((X[20:], BOTH[20:], None, BOTH[20:][["b", "a"]] ** 2), "noise_variance has the columns"),
        ((X[20:], BOTH[20:] * np.inf), "infinity at row 0"),
        ((X[20:], BOTH[20:], np.ones((1, 3, 2))), "cannot take gradients"),
    ],
)
def test_a_failed_update_changes_nothing(data, message):
    model = em.Kriging("exponential").fit(FRAME[:19], BOTH[:19]).update(X[19:20], BOTH[19:20])
    before = model.predict(POINTS, True), model.summary()
    with pytest.raises(em.InputError, match=message):
        model.update(*data)
    assert_array_equal(model.predict(POINTS, True), before[0])
    assert model.summary() == before[1]
    assert_allclose(model.update(X[20:], BOTH[20:]).predict(X), BOTH, atol=1e-6)


def test_gradient_noise_that_was_never_estimated_is_refused():
    model = em.Kriging(gradient_noise="fit").fit(X[:20], Y[:20])
    with pytest.raises(em.InputError, match="no gradients to be estimated from"):
        model.update(X[20:], Y[20:], X[20:])
