"""What every kind of model must do. A new kind joins `KINDS`, and is then held to all of it."""

import copy
import functools
import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.analysis.averaging import Averaging
from emulant.models import Posterior, Quantity
from emulant.models._estimation import driver, kronecker
from emulant.sequential import suggestion
from tests.helpers import differences

matplotlib.use("agg")

LOGS = {"warp": {0: "log"}, "transform": "log"}
# Each kind's model, and whether it is given gradients.
KINDS = {
    "exact": (em.Kriging("matern52"), False),
    "gradients": (em.Kriging("matern52"), True),
    "noisy": (em.Kriging("matern52", "linear", noise=1e-3), False),
    "radial": (em.Kriging(em.Matern(radial=True)), False),
    "additive": (em.Kriging(em.Additive("matern32", product="matern52")), False),
    "vecchia": (em.VecchiaKriging("matern52", n_neighbors=12), False),
    "warped": (em.Kriging("matern52", warp={0: "log"}), False),
    "logarithms": (em.Kriging("matern52", **LOGS), False),
    "logarithms, gradients": (em.Kriging("matern52", **LOGS), True),
    "logarithms, vecchia": (em.VecchiaKriging("matern52", n_neighbors=12, **LOGS), False),
    "fitted curves": (em.Kriging("matern52", warp="fit", transform="fit"), False),
    "fitted curves, gradients": (em.Kriging("matern52", warp="fit", transform="fit"), True),
    "fitted curves, vecchia": (
        em.VecchiaKriging("matern52", n_neighbors=12, warp="fit", transform="fit"),
        False,
    ),
    "stationary": (em.AutoKriging(structure="stationary"), False),
    "auto, noisy": (em.AutoKriging("linear", noise="fit"), False),
    "auto": (em.AutoKriging(), False),
    "auto, gradients": (em.AutoKriging(), True),
    "patches": (em.AutoKriging(), False),
    "patches, gradients": (em.AutoKriging(structure="stationary"), True),
    "curves": (em.models.FunctionalKriging(), False),
    "fidelities": (em.models.MultiFidelityKriging(), False),
    "fidelities, nonlinear": (
        em.models.MultiFidelityKriging("nonlinear", structure="stationary"),
        False,
    ),
    "varying noise": (em.AutoKriging(noise="varying"), False),
    "varying noise, logarithms": (em.Kriging("matern52", noise="varying", **LOGS), False),
    "crossed": (em.Kriging("matern52"), False),
    "crossed, logarithms": (em.Kriging("matern52", **LOGS), False),
}
REGION = em.Box([(0.5, 4.0), (0.0, 1.0)])
X = REGION.from_unit(em.design.sobol(28, 2))
GRID = REGION.from_unit([[a, b] for a in np.linspace(0, 1, 7) ** 1.5 for b in np.linspace(0, 1, 4)])
NEW = REGION.from_unit(np.random.default_rng(1).uniform(0.05, 0.95, (6, 2)))


def response(points):
    return np.exp(np.sin(2 * np.log(points[:, 0])) + np.abs(points[:, 1] - 0.3) ** 2.5)


@functools.cache
def fitted(name):
    model, has_gradients = KINDS[name]
    if "fidelities" in name:
        cheap = REGION.from_unit(em.design.sobol(64, 2)[28:])
        y = np.append(0.8 * response(cheap) + 0.2 * cheap[:, 1], response(X))
        levels = np.repeat([0, 1], [len(cheap), len(X)])
        return copy.deepcopy(model).fit(np.vstack([cheap, X]), y, fidelity=levels)
    if "varying" in name:
        runs = np.repeat(X, 4, axis=0)
        y = np.random.default_rng(0).normal(response(runs), 1e-3 * np.exp(3 * runs[:, 1]))
        model = copy.deepcopy(model).fit(runs, y)
        assert model._posterior(None).estimates.noise_varies
        return model
    runs = GRID if "crossed" in name else X
    gradients = differences(response, runs) if has_gradients else None
    # The methods for many runs are brought down to these few.
    with pytest.MonkeyPatch.context() as limits:
        if "patches" in name:
            limits.setattr(driver, "EXACT_ROWS", 66 if has_gradients else 22)
        limits.setattr(kronecker, "DENSE_ROWS", 0)
        model = copy.deepcopy(model).fit(runs, response(runs), gradients)
    assert all((word in model.summary()) == (word in name) for word in ("patches", "crossed"))
    return model


@pytest.fixture(params=KINDS)
def model(request):
    return copy.deepcopy(fitted(request.param))


def test_it_predicts_well_and_its_answers_agree(model):
    assert isinstance(model._posterior(None), Posterior)
    mean, std = model.predict(NEW, return_std=True)
    assert_allclose(mean, response(NEW), rtol=0.08)
    assert_allclose(model.predict(NEW), mean, rtol=1e-12)
    same, covariance = model.predict(NEW, return_cov=True)
    assert_allclose(same, mean, rtol=1e-7)
    assert_allclose(covariance.diagonal(), std**2, rtol=1e-3)
    assert np.linalg.eigvalsh(covariance).min() > -1e-3 * covariance.max()
    of_run = model.predict(NEW, True, include_noise=True)[1]
    assert (of_run >= std).all()
    assert_allclose(std**2 + model.predict_noise(NEW), of_run**2, rtol=1e-3)
    assert model.log_likelihood() == pytest.approx(model.log_likelihood_, abs=1e-2)


def test_gradients_match_differences(model):
    of_mean, of_std = model.predict_gradient(NEW, return_std=True)
    assert_allclose(of_mean, differences(model.predict, NEW), rtol=1e-4, atol=1e-6)
    rises = differences(lambda points: model.predict(points, True)[1], NEW, 1e-3)
    assert_allclose(of_std, rises, atol=0.03 * np.abs(rises).max())


def test_the_process_comes_with_its_gradients(model):
    posterior, _ = model._posterior(None).normal_scale()
    mean, std, of_mean, of_std = posterior.process_gradients(NEW)
    assert_allclose([mean, std], posterior.moments(NEW, Quantity.PROCESS), rtol=1e-3)
    assert_allclose(of_mean, posterior.gradients(NEW, std=False)[0])
    rises = differences(lambda points: posterior.moments(points, Quantity.PROCESS)[1], NEW, 1e-3)
    assert_allclose(of_std, rises, atol=0.03 * np.abs(rises).max())


def test_draws_have_the_moments_and_the_quantiles(model):
    draws = model.sample(NEW, 40000)
    mean, std = model.predict(NEW, return_std=True)
    assert np.abs((draws.mean(axis=0) - mean) / std).max() < 0.03
    assert_allclose(draws.std(axis=0), std, rtol=0.05)
    for level in (0.5, 0.95):
        lower, upper = model.predict_interval(NEW, level)
        # An interval also allows for the estimate of sigma2, and so holds a little more.
        assert_allclose(((lower < draws) & (draws < upper)).mean(axis=0), level + 0.015, atol=0.025)


def test_leaving_out_is_as_sure_as_it_says(model):
    found = em.analysis.validate(model)
    assert_array_equal(found.predicted, model.leave_one_out(include_noise=True)[0])
    assert found.q2 > 0.9
    assert found.coverage > 0.7


def test_an_update_learns_and_a_bad_one_changes_nothing(model):
    mean, std = model.predict(NEW, return_std=True)
    rows = len(model.leave_one_out()[0])
    with pytest.raises(em.InputError, match="row"):
        model.update(NEW, np.full(6, np.inf))
    assert_array_equal(model.predict(NEW), mean)
    after, narrower = model.update(NEW, response(NEW)).predict(NEW, return_std=True)
    assert np.linalg.norm(after - response(NEW)) < np.linalg.norm(mean - response(NEW))
    assert (narrower < std).all()
    assert len(model.leave_one_out()[0]) == rows + len(NEW)


def test_it_is_stored_whole(model, tmp_path):
    model.update(NEW[:1], response(NEW[:1])).save(tmp_path / "model")
    for stored in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(stored.predict(NEW, True), model.predict(NEW, True))
        assert_array_equal(stored.predict_interval(NEW, 0.8), model.predict_interval(NEW, 0.8))
        assert stored.summary() == model.summary()
        assert repr(stored) == repr(model)


@pytest.mark.parametrize("far", [1e3, 1e12, 1e90])
def test_nothing_overflows_far_from_the_runs(model, far):
    points = [[far, far], [far, -far], [1 / far, 0.5]]
    answers = [
        *model.predict(points, return_std=True),
        *model.predict(points, return_cov=True),
        *model.predict_interval(points),
        *model.predict_gradient(points, return_std=True),
        model.sample(points, 5),
    ]
    assert all(np.isfinite(answer).all() for answer in answers)


def test_analyses_are_of_its_own_mean(model, monkeypatch):
    # In two inputs a quarter of the usual sample meets the same tolerances.
    smaller = functools.partialmethod(Averaging.__init__, points=1 << 11)
    monkeypatch.setattr(Averaging, "__init__", smaller)
    levels = (np.arange(40) + 0.5) / 40
    grid = REGION.from_unit(np.stack(np.meshgrid(levels, levels, indexing="ij"), -1).reshape(-1, 2))
    table = model.predict(grid).reshape(40, 40)
    effects = em.analysis.effects(model, REGION)
    assert effects.mean == pytest.approx(table.mean(), rel=2e-3)
    main, std = effects.main(0, grid[::400, 0], return_std=True)
    assert_allclose(main, table.mean(axis=1)[::10] - table.mean(), atol=0.01)
    assert ((std > 0) & (std < 0.2)).all()
    shares = np.array([table.mean(axis=1).var(), table.mean(axis=0).var()]) / table.var()
    assert_allclose(em.analysis.sobol_indices(model, REGION).first, shares, atol=0.01)


@pytest.mark.parametrize("goal", ["predict", "minimize", "maximize", "contour"])
def test_suggestions_are_new_and_serve_their_goal(model, goal, monkeypatch):
    # In two inputs a smaller search finds the same peaks.
    monkeypatch.setattr(suggestion, "_EFFORT", replace(suggestion._EFFORT, points=512, climbs=4))
    found = em.sequential.suggest(model, REGION, 2, goal, 1.5 if goal == "contour" else None)
    assert REGION.contains(found).all()
    assert len(np.unique(np.vstack([X, found]), axis=0)) == len(X) + 2
    if goal == "contour":
        lower, upper = model.predict_interval(found[:1], 0.999)
        assert lower < 1.5 < upper
    low, high = {"minimize": (0, 0.5), "maximize": (3.4, 5)}.get(goal, (0, 5))
    assert low < response(found)[0] < high


def test_it_can_be_drawn(model):
    curve = em.plot.slices(model, REGION).axes[0].lines[0]
    points = np.column_stack([curve.get_xdata(), np.full(len(curve.get_xdata()), 0.5)])
    assert_allclose(curve.get_ydata(), model.predict(points))
    assert em.plot.predicted_vs_actual(model).axes
    pyplot.close("all")
