"""What every kind of model must do when one of its inputs is categorical."""

import copy
import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._estimation import driver, kronecker
from tests.helpers import differences, rms

KINDS = {
    "exchangeable": em.Kriging("matern52", "linear"),
    "grouped, noisy": em.Kriging(em.Matern(radial=True), noise=1e-4, levels="grouped"),
    "latent, additive": em.Kriging(em.Additive("matern32", product="matern52"), levels="latent"),
    "latent, curves": em.Kriging("matern52", warp="fit", transform="log", levels="latent"),
    "vecchia": em.VecchiaKriging("matern32", n_neighbors=15, levels="latent"),
    "crossed": em.Kriging("matern32", levels="latent"),
    "patches": em.AutoKriging(structure="stationary"),
    "auto": em.AutoKriging(),
}
# The last level has no runs.
REGION = em.Mixed({"kind": list("abcdef"), "x": (0.5, 4.0)})
X = np.column_stack([np.arange(40) % 5, np.linspace(0.5, 4, 40)])
GRID = np.array([[level, x] for level in range(5) for x in np.linspace(0.5, 4, 8)])
NEW = np.column_stack([[4, 0, 2, 1, 3], [0.8, 1.35, 2.1, 2.9, 3.7]])


def response(points):
    phase = np.take([0.0, 0.9, 0.1, 1.0, 0.5], points[:, 0].astype(int))
    return 3 + np.sin(points[:, 1] + phase) + 0.1 * np.abs(points[:, 1] - 2) ** 1.5


@functools.cache
def fitted(name):
    runs = GRID if name == "crossed" else X
    with pytest.MonkeyPatch.context() as limits:
        if name == "patches":
            limits.setattr(driver, "EXACT_ROWS", 30)
        limits.setattr(kronecker, "DENSE_ROWS", 0)
        model = copy.deepcopy(KINDS[name]).fit(runs, response(runs), region=REGION)
    assert all((word in model.summary()) == (word == name) for word in ("patches", "crossed"))
    return model


@pytest.fixture(params=KINDS)
def model(request):
    return copy.deepcopy(fitted(request.param))


def test_its_answers_agree_one_by_one_together_and_in_draws(model):
    mean, std = model.predict(NEW, return_std=True)
    assert_allclose(mean, response(NEW), rtol=0.02)
    singly = [model.predict(point[None], return_std=True) for point in NEW]
    assert_allclose(np.hstack(singly), [mean, std], rtol=1e-3)
    assert_allclose(model.predict(NEW, return_cov=True)[1].diagonal(), std**2, rtol=1e-3)
    assert_allclose(model.sample(NEW, 4000).std(axis=0), std, rtol=0.15)
    assert rms(model.leave_one_out()[0] - model._posterior(None).runs.y) < 0.1
    assert model.predict([["f", 2.0]], return_std=True)[1] > 5 * std.max()
    with pytest.raises(em.InputError, match=r"0\.5 at row 0"):
        model.predict(np.array([[0.5, 2.0]]))


def test_gradients_match_differences_and_are_zero_in_the_category(model):
    def along(x):
        return np.array(model.predict(np.column_stack([NEW[:, 0], x]), return_std=True))

    found = np.array(model.predict_gradient(NEW, return_std=True))
    assert_array_equal(found[:, :, 0], 0)
    of_mean, of_std = differences(along, NEW[:, 1:], 1e-3)[..., 0]
    assert_allclose(found[0, :, 1], of_mean, rtol=1e-3, atol=1e-5)
    assert_allclose(found[1, :, 1], of_std, atol=0.03 * np.abs(of_std).max())


def test_it_is_updated_and_stored_whole(model, tmp_path):
    model.update([["f", 2.0]], [4.5]).save(tmp_path / "model")
    assert model.predict([["f", 2.0]]) == pytest.approx(4.5, abs=0.01)
    for stored in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(stored.predict(NEW, True), model.predict(NEW, True))
        assert stored.summary() == model.summary()
        assert stored.get_params() == model.get_params()


def test_components_add_up():
    model = fitted("latent, additive")
    assert_allclose(model.predict_components(NEW).sum(axis=1) + model.beta_, model.predict(NEW))
