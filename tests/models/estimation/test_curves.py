"""warp="fit" and transform="fit" find the curves under which a response is simple."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.helpers import differences, rms, runs, wave

U, Z = runs(50, 2)
NEW_U = np.random.default_rng(1).uniform(0.05, 0.95, (200, 2))


def natural(points):
    return np.column_stack([np.exp(4 * points[:, 0]) + 7, points[:, 1]])


def response(points):
    return np.exp(wave(np.column_stack([np.log(points[:, 0] - 7) / 4, points[:, 1]]))) - 3


X, NEW = natural(U), natural(NEW_U)


@pytest.mark.parametrize("kind", [em.Kriging, em.VecchiaKriging])
@pytest.mark.parametrize("has_gradients", [False, True])
def test_shifted_logarithms_are_recovered(kind, has_gradients):
    few = X[:25] if has_gradients else X
    gradients = differences(response, few) if has_gradients else None
    model = kind(warp="fit", transform="fit").fit(few, response(few), gradients)
    assert model.warp_.curves[0].origin == pytest.approx(7, abs=0.3)
    assert model.transform_.curve.origin == pytest.approx(-3, abs=0.03)
    assert_allclose(model.warp_(NEW)[:, 1], NEW[:, 1], atol=0.05)
    plain = em.Kriging("matern52").fit(few, response(few), gradients)
    errors = [rms(own.predict(NEW) - response(NEW)) for own in (model, plain)]
    assert errors[0] < errors[1] / 20


def test_only_what_is_asked_for_is_bent():
    model = em.Kriging(warp={0: "fit"}).fit(X, response(X))
    assert [curve is not None for curve in model.warp_.curves] == [True, False]
    assert model.transform_.is_identity
    model = em.Kriging(warp={1: "log"}, transform="fit").fit(X, response(X))
    assert str(model.warp_) == "log(x1), and the others as they are"


def test_a_draw_from_the_plain_model_keeps_its_curves_nearly_straight():
    family = em.Matern(6.0)
    y = np.linalg.cholesky(family(U)) @ np.random.default_rng(3).standard_normal(len(U))
    model = em.Kriging("matern52", warp="fit", transform="fit").fit(U, y)
    assert_allclose(model.warp_(NEW_U), NEW_U, atol=0.1)
    assert np.corrcoef(model.transform_(y), y)[0, 1] > 0.99


@pytest.mark.parametrize(
    "arguments",
    [
        {"trend": "linear", "method": "reml"},
        {"trend": None, "sigma2": 2.0},
        {"method": "loo"},
        {"noise": 1e-6},
        {"correlation": em.Matern([0.1, 3.0])},
        {"trend": lambda points: np.ones((len(points), 1))},
    ],
    ids=lambda arguments: ", ".join(arguments),
)
def test_curves_go_with_the_other_arguments(arguments):
    model = em.Kriging(**{"correlation": "matern52"} | arguments, warp="fit", transform="fit")
    assert model.fit(X, response(X)).score(NEW, response(NEW)) > 0.995


def test_replicates_count_as_their_mean():
    sites = np.tile(X[:30], (3, 1))
    y = (response(sites) + 3) * np.exp(np.random.default_rng(0).normal(0, 0.02, 90))
    model = em.Kriging(noise="fit", warp="fit", transform="fit").fit(sites, y)
    assert str(model.transform_) == "log(y)"
    assert model.score(NEW, response(NEW) + 3) > 0.99


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
@pytest.mark.parametrize("n", [1, 2, 3, 9])
def test_runs_that_say_nothing_of_a_curve(n):
    points = np.column_stack([X[:n, 0], np.ones(n), np.arange(n) % 2])
    for y in (np.full(n, 2.0), response(X[:n])):
        model = em.Kriging(warp="fit", transform="fit").fit(points, y)
        assert model.warp_.curves[1:] == (None, None)
        assert_allclose(model.predict(points), y, atol=1e-3)


@pytest.mark.filterwarnings("ignore:y is wild")
@pytest.mark.parametrize("value", [-2.999, -3.5, -1e4])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_update_may_pass_the_pole_of_a_fitted_transform(value, sign, tmp_path):
    model = em.Kriging("matern32", transform="fit").fit(U, sign * (np.exp(Z) - 3))
    model.update([[1.5, 1.5]], [sign * value]).save(tmp_path / "model")
    assert model.predict([[1.5, 1.5]]) == pytest.approx(sign * value, rel=1e-4)
    assert_allclose(model.predict(U), sign * (np.exp(Z) - 3), atol=1e-3)
    assert_array_equal(em.load(tmp_path / "model").predict(NEW_U), model.predict(NEW_U))
