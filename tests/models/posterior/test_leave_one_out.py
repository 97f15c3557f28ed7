import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from tests.families import FAMILIES
from tests.helpers import rms, runs, wave_gradient

MATERN = FAMILIES["matern52"]


def by_refitting(arguments, X, *data, include_noise=False):
    results = []
    for x in X:
        kept = (x != X).any(axis=1)
        model = em.Kriging(**arguments).fit(X[kept], *(a if a is None else a[kept] for a in data))
        results.append(model.predict([x], return_std=True, include_noise=include_noise))
    return np.hstack(results)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("with_gradients", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"trend": None}, {"trend": "linear"}, {"beta": [1.0]}, {"beta_prior": (1, 0.2)}],
    ids=str,
)
def test_equals_refitting(options, with_gradients):
    X, y = runs(13)
    G = np.where(X > 0.3, wave_gradient(X), np.nan) if with_gradients else None
    arguments = {"correlation": MATERN, "sigma2": 2.0} | options
    found = em.Kriging(**arguments).fit(X, y, G).leave_one_out()
    assert_allclose(found, by_refitting(arguments, X, y, G), atol=1e-9)


@pytest.mark.parametrize("include_noise", [False, True])
def test_replicates_leave_together(include_noise):
    X, y = runs(20, noise=0.1)
    X[14:] = X[[0, 0, 0, 5, 5, 9]]
    arguments = {"correlation": MATERN, "sigma2": 2.0, "noise": 0.01}
    found = em.Kriging(**arguments).fit(X, y).leave_one_out(include_noise)
    assert_allclose(found, by_refitting(arguments, X, y, include_noise=include_noise), atol=1e-9)


def test_several_outputs():
    X, y = runs(12)
    mean, std = em.Kriging(MATERN).fit(X, np.column_stack([y, 3 * y])).leave_one_out()
    assert_allclose([mean[:, 1], std[:, 1]], [3 * mean[:, 0], 3 * std[:, 0]])


def test_a_run_that_the_trend_needs_is_named():
    X, y = runs(12)
    X[:, 1] = np.arange(12) == 7
    with pytest.raises(em.InputError, match="without row 7"):
        em.Kriging(MATERN, "linear").fit(X, y).leave_one_out()
    with pytest.raises(em.InputError, match="without row 7"):
        em.Kriging(trend="linear", method="loo").fit(X, y)


@pytest.mark.parametrize(("n", "with_gradients"), [(30, False), (12, True), (260, False)])
@pytest.mark.parametrize("noise", [0.0, "fit"])
def test_method_loo_minimises_the_error_and_calibrates_it(n, with_gradients, noise):
    X, y = runs(n, noise=0.05)
    data = X, y, wave_gradient(X) if with_gradients else None
    models = {m: em.Kriging("matern32", noise=noise, method=m).fit(*data) for m in ("loo", "ml")}
    mean, std = models["loo"].leave_one_out(include_noise=True)
    assert rms(mean - y) < rms(models["ml"].leave_one_out()[0] - y)
    assert rms((mean - y) / std) == pytest.approx(1, abs=0.02)


def test_method_loo_is_calibrated_beside_known_noise():
    X, y = runs(40)
    mean, std = em.Kriging("matern32", method="loo", noise=1e-6).fit(X, y).leave_one_out(True)
    assert rms((mean - y) / std) == pytest.approx(1, abs=0.05)


def test_method_loo_takes_the_noise_from_replicates():
    X, y = (np.repeat(a, 10, axis=0) for a in runs(40))
    y += np.random.default_rng(0).normal(0, 0.1, 400)
    model = em.Kriging("matern52", method="loo", noise="fit").fit(X, y)
    assert model.noise_ == pytest.approx(0.01, rel=0.2)
