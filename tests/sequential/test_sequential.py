import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant.sequential import calibrate, learn, minimize, robust_setting, suggest
from tests.helpers import rms, runs, wave
from tests.regions.examples import REGIONS

BRANIN = [(-5, 10), (0, 15)]


def branin(x):
    return em.datasets.branin(x[None])[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_suggestion_maximises_expected_improvement(sign):
    X, y = runs(12, 2)
    model = em.Kriging("matern52").fit(X, y)

    def improvement(points):
        mean, std = model.predict(points, return_std=True)
        gain = (sign * y).min() - sign * mean
        return gain * stats.norm.cdf(gain / std) + std * stats.norm.pdf(gain / std)

    x = suggest(model, 2, goal="minimize" if sign > 0 else "maximize")
    assert improvement(x)[0] >= improvement(em.design.factorial(150, 2)).max() * (1 - 1e-4)


@pytest.mark.parametrize("goal", ["predict", "minimize", "contour"])
@pytest.mark.parametrize("name", REGIONS)
def test_batches_on_every_region(name, goal):
    region = REGIONS[name]
    X = em.design.sobol(12, region)
    model, threshold = em.Kriging("matern52").fit(X, wave(X)), float(np.median(wave(X)))
    new = suggest(model, region, 3, goal, threshold if goal == "contour" else None)
    assert new.shape == (3, 2)
    assert region.contains(new).all()
    assert min(pdist(new).min(), cdist(X, new).min()) > 1e-3
    if goal == "contour" and not region.is_discrete:
        mean, std = model.predict(new, return_std=True)
        assert (np.abs(mean - threshold) < 2 * std).all()


@pytest.mark.parametrize(
    "model", [em.Kriging(), em.Kriging("matern52", np.cos), em.VecchiaKriging(n_predict=30)]
)
def test_prediction_runs_go_to_the_gap_even_past_the_reach_of_the_trace(model):
    X = runs(90, 2)[0]
    X = X[X.sum(axis=1) < 1.3]
    assert (suggest(model.fit(X, wave(X)), 2, 2).sum(axis=1) > 1.4).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_minimize_finds_branins_optimum(seed):
    study = minimize(branin, BRANIN, 35, seed)
    assert len(study.y) == 35
    assert study.fun == branin(study.x) < 0.397887 + 0.01


def test_learn_stops_at_its_target_or_says_that_it_has_not():
    study, points = learn(lambda x: wave(x[None])[0], 2, 0.01), runs(500, 2)[0]
    assert study.converged
    assert len(study.y) < 50
    assert rms(study.model.predict(points) - wave(points)) < 0.015
    with pytest.warns(em.EmulantWarning, match="above the target"):
        more = learn(lambda x: wave(x[None])[0], 2, 1e-12, 2, X=study.X, y=study.y)
    assert len(more.y) == len(study.y) + 2


@pytest.mark.parametrize("loop", [minimize, lambda f, region, runs: learn(f, region, 1e-9, runs)])
def test_failed_runs_lose_nothing_and_are_not_repeated(loop):
    calls = []

    def fragile(x):
        calls.append(x.copy())
        if x[0] < -1:
            raise RuntimeError("diverged")
        return np.nan if x[1] > 12 else branin(x)

    with pytest.warns(em.EmulantWarning, match="runs failed|above the target"):
        study = loop(fragile, BRANIN, 22)
    assert len(calls) == len(study.y) + len(study.failed) == 22
    assert_allclose(study.y, em.datasets.branin(study.X))
    assert "RuntimeError: diverged" in study.failures
    assert pdist(calls).min() > 1e-4
    assert len(study.failed) <= 11


def test_a_log_scale_is_modelled_as_one():
    box = em.Box({"k": (1e-4, 1)}, log=True)
    study = learn(lambda x: np.sin(np.log10(x[0])), box, 0.01, 12)
    assert study.converged
    assert box.contains(study.X).all()
    assert list(study.model.feature_names_in_) == ["k"]
    assert str(study.surrogate.warp_) == "log(k)"
    assert study.model.predict(np.log([[3e-4]])) == pytest.approx(study.predict([[3e-4]]), abs=1e-3)
    assert study.predict([[3e-4]]) == pytest.approx(np.sin(np.log10(3e-4)), abs=0.02)


def test_a_batch_is_spread_and_a_constant_input_is_held():
    X = np.column_stack([runs(25, 2)[0], np.full(25, 5.0)])
    model = em.Kriging().fit(X, wave(X[:, :2]))
    for goal in ("predict", "minimize"):
        new = suggest(model, n=4, goal=goal)
        assert (new[:, 2] == 5).all()
        assert pdist(new).min() > 0.005


def test_a_simulator_that_always_fails_and_ctrl_c():
    with pytest.warns(em.EmulantWarning, match="6 runs failed"):
        assert minimize(lambda x: sys.exit(1), 2, 6).model is None
    values = iter([1.0, 2.0, 4.0, 3.0])

    def impatient(x):
        if (value := next(values, None)) is None:
            raise KeyboardInterrupt
        return value

    with pytest.raises(KeyboardInterrupt) as stop:
        minimize(impatient, 2, 20)
    assert stop.value.study.y.tolist() == [1, 2, 4, 3]


def test_robust_setting():
    """For (c - e^2)^2, the mean is least at the mean of e^2, and the worst case at 1/2."""
    X = em.design.latin_hypercube(40, 2, levels="ends", effort=0.1)
    model = em.Kriging().fit(X, (X[:, 0] - X[:, 1] ** 2) ** 2)
    assert robust_setting(model, 2, [1]).x == pytest.approx(1 / 3, abs=0.005)
    worst = robust_setting(model, 2, ["x1"], over="worst")
    assert (worst.x[0], worst.loss) == pytest.approx((0.5, 0.25), abs=0.005)
    assert robust_setting(model, 2, {1: stats.norm(0.5, 0.1)}).x == pytest.approx(0.26, abs=0.005)
    on_target = robust_setting(model, 2, {1: 0.0}, target=0.25)
    assert (on_target.x[0], on_target.mean) == pytest.approx((0.5, 0.25), abs=0.005)
    assert robust_setting(model, 2, [1], np.negative).x == pytest.approx(1)
    assert "x0 = 0.5" in str(worst) or "x0 = 0.49" in str(worst)


def decay(X):
    return X[:, 1] * np.exp(-2 * X[:, 0] * X[:, 2])


def test_calibrate_matches_the_posterior_on_a_grid():
    X, times = em.design.latin_hypercube(14, 3, effort=0.1), np.array([0.1, 0.5, 0.9])
    model, observed = em.Kriging("matern52").fit(X, decay(X)), 0.7 * np.exp(-0.8 * times)
    found = calibrate(model, observed, 3, 1e-4, conditions={0: times})
    T, logs = em.design.factorial(41, 2, scale=40 / 41), []
    for t in T:
        mean, cov = model.predict(np.column_stack([times, np.tile(t, (3, 1))]), return_cov=True)
        logs.append(stats.multivariate_normal(mean, cov + 1e-4 * np.eye(3)).logpdf(observed))
    weights = np.exp(logs) / np.exp(logs).sum()
    assert found.names == ("x1", "x2")
    assert_allclose(found.samples.mean(axis=0), weights @ T, atol=0.015)
    assert_allclose(found.samples.std(axis=0), np.sqrt(weights @ (T - weights @ T) ** 2), rtol=0.15)
    for k in range(2):
        values, cell = np.unique(T[:, k], return_inverse=True)
        edges = values + (values[1] - values[0]) / 2
        quantiles = np.interp([0.025, 0.975], np.bincount(cell, weights).cumsum(), edges)
        assert_allclose([found.lower[k], found.upper[k]], quantiles, atol=0.03)
    assert (np.abs(found.x - [0.7, 0.4]) < 3 * found.samples.std(axis=0)).all()
    assert "97.5%" in str(found)


def test_calibrate_several_outputs_and_impossible_measurements():
    X = runs(30, 2)[0]
    model = em.Kriging("matern52").fit(
        X, np.column_stack([np.exp(X.sum(axis=1)), np.sin(X[:, 0] - X[:, 1])])
    )
    assert calibrate(model, [np.exp(0.9), np.sin(-0.3)], 2, 1e-6).x == pytest.approx(
        [0.3, 0.6], abs=0.005
    )
    with pytest.warns(em.EmulantWarning, match="no input explains"):
        calibrate(model, [50, 0], 2, 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: suggest(m, goal="contour"), "needs a threshold"),
        (lambda m: suggest(m, goal="best"), "goal must be one of"),
        (lambda m: suggest(m, em.Grid([[0, 1]] * 2), 5), "only 4 points"),
        (lambda m: minimize(lambda x: x, 2), "must return one number"),
        (lambda m: minimize(3, 2), "simulator must be a function"),
        (lambda m: minimize(branin, 2, X=[[0, 0]], y=[1, 2]), "one value for each"),
        (lambda m: robust_setting(m, 2, [0, 1]), "but not all"),
        (lambda m: robust_setting(m, 2, [0], np.sum), "one value a response"),
        (lambda m: calibrate(m, [[1, 2]]), "model has 1 outputs"),
        (lambda m: calibrate(m, [1, 2], conditions={0: [1, 2, 3]}), "one for each of 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call(em.Kriging("matern52").fit(*runs(10, 2)))


def lower_outside(x):
    """A bowl at (0.3, 0.3) in the triangle x0 + x1 <= 1, and a deep fall beyond it."""
    total = x.sum(axis=-1)
    return 5 * ((x - 0.3) ** 2).sum(axis=-1) * np.exp(-2 * total) - 8 * (total - 1).clip(0) ** 2


def test_old_runs_outside_the_region_are_no_answer():
    triangle, X = em.Constrained(2, A=[[1, 1]], b=[1]), em.design.sobol(16, 2)
    study = minimize(lower_outside, triangle, 8, X=X, y=lower_outside(X))
    assert_allclose(study.x, 0.3, atol=0.04)
    assert 0 <= study.fun < 0.005
    grid = em.Grid([[0.1, 0.3, 0.5]] * 2)
    assert grid.contains([minimize(lower_outside, grid, 2, X=X, y=lower_outside(X)).x]).all()
    listed = em.Candidates(em.design.sobol(30, 2, rng=1) / 2)
    assert minimize(lower_outside, listed, 1, X=X, y=lower_outside(X)).fun < -1


DECADES = em.Box({"k": (1e-4, 1e2), "a": (0, 1)}, log="k")


@pytest.mark.parametrize(
    "region",
    [
        em.Constrained(DECADES, A=[[0.001, 1]], b=[0.9]),
        em.Grid([np.logspace(-4, 2, 31), np.linspace(0, 1, 21)], log=[0]),
        em.Candidates(em.design.sobol(2000, DECADES), within=DECADES),
        em.Candidates(em.design.sobol(2000, DECADES), log=[0]),
    ],
    ids=str,
)
def test_every_region_keeps_its_log_scales_in_a_loop(region):
    study = minimize(lambda x: (np.log10(x[0]) + 2) ** 2 + (x[1] - 0.3) ** 2, region, 15)
    assert study.fun < 0.01
    assert region.contains(study.X).all()


def test_odd_arguments_are_taken_or_named():
    frame = pd.DataFrame(runs(20, 2)[0], columns=["a", "b"])
    model = em.Kriging().fit(frame, wave(frame.to_numpy()))
    with pytest.raises(em.InputError, match="needs the order a, b"):
        suggest(model, 2, avoid=frame[["b", "a"]])
    with pytest.raises(em.InputError, match="one of a, b, not None"):
        robust_setting(model, 2, None)
    with pytest.raises(em.InputError, match="needs its parameters, a, b"):
        robust_setting(model, 2, {1: stats.beta})
    with pytest.raises(em.InputError, match="needs its parameters, a, b"):
        em.analysis.integral(model, 2, weight=[stats.beta, None])
    with pytest.warns(em.EmulantWarning, match="beyond the runs"):
        robust_setting(model, 2, {1: stats.norm(5, 1)})
    y = model.predict([[0.9, 0.2]])
    given = [calibrate(model, y, 2, conditions=own).x for own in ([None, 0.2], {"b": 0.2})]
    assert_allclose(*given)
    with pytest.warns(em.EmulantWarning, match="all gave the same"):
        learn(lambda x: 1.0, 2, 0.1, 6)


def test_the_model_of_a_study_knows_where_runs_failed():
    results = iter([1.0, 3.0, np.nan, 2.0, 5.0, np.nan])
    region = em.Box({"rate": (1e-3, 1), "t": (0, 1)}, log=["rate"])
    with pytest.warns(em.EmulantWarning, match="2 runs failed"):
        study = em.sequential.minimize(lambda x: next(results), region, 6, model=em.Kriging())
    np.testing.assert_array_equal(study.surrogate.failed_, study.failed)


def test_learn_judges_its_model_where_the_simulator_works():
    with pytest.warns(em.EmulantWarning, match="runs failed"):
        study = learn(lambda x: np.nan if x[0] > 0.6 else wave(x[None])[0], 2, 0.01)
    points = em.design.sobol(64, [(0, 0.6), (0, 1)])
    assert study.converged
    assert len(study.y) + len(study.failed) <= 35
    assert rms(study.predict(points) - wave(points)) < 0.015


def test_a_loops_callable_trend_takes_the_logarithms_as_its_model_does():
    model = em.Kriging(trend=lambda Z: np.column_stack([np.ones(len(Z)), Z]))
    study = minimize(lambda x: 2 * np.log(x[0]), em.Box([(1e-3, 1)], log=True), 4, model=model)
    assert_allclose(study.model.beta_, [0, 2], atol=1e-8)
    assert_allclose(study.surrogate.beta_, [0, 2], atol=1e-8)


def test_minimize_takes_grouped_outputs_and_warns_if_none_is_feasible():
    with pytest.warns(em.EmulantWarning, match="none of 8 runs meets"):
        study = minimize(lambda x: (x[0], [2 - x[0], -1]), 1, 8, constraints=2)
    assert study.x == pytest.approx(1)
    with pytest.raises(em.InputError, match="must return 3 numbers"):
        minimize(lambda x: (1, 2), 1, 8, constraints=2)


def test_suggest_honours_objectives_bounds_and_pending_runs():
    X = em.design.latin_hypercube(14, 2, effort=0.1)
    Y = pd.DataFrame({"gain": X.sum(axis=1), "load": (X**2).sum(axis=1), "skew": X[:, 0]})
    model = em.Kriging().fit(X, Y)
    asked = {"objectives": {"gain": "maximize"}, "constraints": {"load": (None, 1), 2: (0.8, 2)}}
    x = suggest(model, 2, **asked)
    assert_allclose(x, [[0.8, 0.6]], atol=0.02)
    assert cdist(suggest(model, 2, pending=x, **asked), x).min() > 0.01
    both = suggest(model, 2, 3, objectives={"gain": "maximize", "load": "minimize"})
    assert_allclose(both[:, 0], both[:, 1], atol=0.1)
    first = suggest(model, 2)
    assert cdist(suggest(model, 2, pending=first), first).min() > 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": ["y"]}, "must be a mapping"),
        ({"objectives": {"y": "least"}}, "must be one of"),
        ({"objectives": {"z": "minimize"}}, "name or number"),
        ({"objectives": {"y": "minimize"}, "goal": "maximize"}, "either objectives"),
        ({"constraints": {"y": (0, 1)}}, "something to improve"),
        ({"constraints": {"y": (1, 0)}, "goal": "minimize"}, "lower < upper"),
        ({"constraints": {"y": 3}, "goal": "minimize"}, "lower < upper"),
    ],
)
def test_bad_objectives_and_constraints(arguments, message):
    with pytest.raises(em.InputError, match=message):
        suggest(em.Kriging("matern52").fit(*runs(10, 2)), **arguments)


def test_a_robust_setting_among_labels_and_integers():
    region = em.Mixed({"kind": ["a", "b", "c"], "turns": em.Integer(1, 6), "wear": (0, 1)})
    X = region._spread(45)
    y = np.array([1.0, 0.2, 2.0])[X[:, 0].astype(int)] * (1 + X[:, 2]) + (X[:, 1] - 4.2) ** 2 / 9
    model = em.Kriging().fit(X, y, region=region)
    assert robust_setting(model, None, ["wear"]).x.tolist() == [1, 4]
    assert robust_setting(model, None, ["kind"], over="worst").x == pytest.approx([4, 0], abs=0.01)
    assert suggest(model, goal="minimize")[0, 0] == 1
    assert region.contains(suggest(model, n=2)).all()
    fewer = em.Mixed({"kind": ["c", "a"], "turns": em.Integer(1, 6), "wear": (0, 1)})
    assert fewer.decode(suggest(model, fewer, goal="minimize")[0])["kind"] == "a"
    x = suggest(model, fewer)
    assert np.abs(suggest(model, fewer, pending=x) - x).max() > 0.05
    assert robust_setting(model, fewer, ["wear"]).x.tolist() == [1, 4]


def test_under_unequal_noise_runs_are_repeated_where_it_is_large():
    X = np.repeat(np.linspace(0, 1, 16), 5)[:, None]
    noise = np.random.default_rng(0).normal(size=80) * np.where(X[:, 0] > 0.5, 0.5, 0.02)
    model = em.Kriging(noise="varying").fit(X, np.sin(6 * X[:, 0]) + noise)
    new = suggest(model, 1, 8)[:, 0]
    assert np.isin(new, X).sum() >= 4
    assert (new > 0.5).sum() >= 6
