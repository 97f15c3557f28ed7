import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant import analysis
from tests.families import FAMILIES
from tests.helpers import runs, wave_gradient

X, Y = runs(14)
LEVELS = [np.linspace(0, 1, 5), np.array([0.1, 0.3, 0.9]), np.linspace(0, 1, 4)]
GRID = em.Grid(LEVELS)
MODELS = {
    **{
        name: em.Kriging(FAMILIES[name], "linear")
        for name in ("gaussian", "powers", "cubic-spline")
    },
    "quadratic": em.Kriging(FAMILIES["matern52"], "quadratic"),
    "additive": em.Kriging(em.Additive("matern32", [1, 2, 3, 4], product=em.Gaussian(3.0))),
    "gradients": em.Kriging(
        em.Additive([(em.Gaussian(3.0), [0, 1]), (em.Matern(4.0), [1, 2])], [1, 1])
    ),
    "radial": em.Kriging(FAMILIES["matern52-radial"]),
    "callable": em.Kriging(FAMILIES["gaussian"], np.cos),
    "vecchia": em.VecchiaKriging(FAMILIES["matern52"], n_neighbors=5, n_predict=8),
}


@functools.cache
def fitted(name):
    with warnings.catch_warnings(action="ignore", category=em.EmulantWarning):
        return MODELS[name].fit(X, Y, wave_gradient(X) if name == "gradients" else None)


def centred(k):
    return np.eye(len(LEVELS[k])) - 1 / len(LEVELS[k])


def averaging(k):
    return np.full((1, len(LEVELS[k])), 1 / len(LEVELS[k]))


@pytest.mark.parametrize("name", MODELS)
def test_effects_and_their_error_bars_against_the_whole_covariance(name):
    model = fitted(name)
    (mean, cov) = model.predict(GRID._spread(60), return_cov=True)
    found = analysis.effects(model, GRID)
    for inputs, result in [
        ((), (found.mean, found.mean_std)),
        ((1,), found.main(1, LEVELS[1], return_std=True)),
        ((0, 2), found.interaction(0, 2, LEVELS[0][:, None], LEVELS[2], return_std=True)),
    ]:
        A = functools.reduce(
            np.kron, [centred(k) if k in inputs else averaging(k) for k in range(3)]
        )
        assert_allclose(np.ravel(result[0]), A @ mean, atol=1e-8)
        assert_allclose(np.ravel(result[1]) ** 2, np.diag(A @ cov @ A.T), atol=1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_sobol_indices_against_a_full_grid(name, cpu_path):
    model = fitted(name)
    y, found = model.predict(GRID._spread(60)).reshape(5, 3, 4), analysis.sobol_indices(model, GRID)
    tolerance = 0.01 if name in ("radial", "callable", "vecchia") else 1e-8
    first = np.array([y.mean(axis=tuple({0, 1, 2} - {k})).var() for k in range(3)]) / y.var()
    assert found.variance == pytest.approx(y.var(), rel=tolerance)
    assert_allclose(found.first, first, atol=tolerance)
    assert_allclose(found.total, [y.var(axis=k).mean() / y.var() for k in range(3)], atol=tolerance)
    expected = y.mean(axis=1).var() / y.var() - first[0] - first[2]
    assert found.second[0, 2] == found.second[2, 0] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", ["gaussian", "quadratic", "additive", "gradients", "radial"])
def test_continuous_averages_against_sampling(name):
    model, U = fitted(name), em.design.sobol(1 << 15, 3)
    y, found = model.predict(U), analysis.elementary_effects(model, 3, 0.3)
    assert analysis.integral(model, 3)[0] == pytest.approx(y.mean(), abs=2e-4)
    assert analysis.sobol_indices(model, 3).variance == pytest.approx(y.var(), rel=2e-3)
    start = U * [1, 0.7, 1]
    change = model.predict(start + np.array([0, 0.3, 0])) - model.predict(start)
    expected = change.mean(), change.std(), np.abs(change).mean()
    assert (found.mean[1], found.std[1], found.mean_abs[1]) == pytest.approx(
        expected, rel=3e-3, abs=3e-4
    )
    assert "mean abs" in str(found)


def test_ishigami():
    cube = [(-np.pi, np.pi)] * 3
    sites = em.design.latin_hypercube(400, cube, "maxpro", effort=0.1)
    found = analysis.sobol_indices(em.Kriging().fit(sites, em.datasets.ishigami(sites)), cube)
    assert_allclose(found.first, [0.3139, 0.4424, 0], atol=0.002)
    assert_allclose(found.total, [0.5576, 0.4424, 0.2437], atol=0.002)
    assert found.second[0, 2] == pytest.approx(0.2437, abs=0.002)
    assert "x0 x x2" in str(found)


def test_an_ill_conditioned_model_keeps_its_indices():
    box = em.datasets.BOREHOLE_REGION
    sites = em.design.latin_hypercube(300, box, None)
    found = analysis.sobol_indices(em.Kriging().fit(sites, em.datasets.borehole(sites)), box)
    A, B = em.design.sobol(1 << 15, np.tile(box.bounds, (2, 1))).reshape(-1, 2, 8).swapaxes(0, 1)
    y = em.datasets.borehole(A)
    changes = [em.datasets.borehole(np.where(np.arange(8) == k, B, A)) - y for k in range(8)]
    assert_allclose(found.total, np.mean(np.square(changes), axis=1) / 2 / y.var(), atol=2e-3)


def test_sacks_circuit():
    data, cube = em.datasets.sacks_circuit(), [(-0.5, 0.5)] * 6
    model = em.Kriging("power_exponential").fit(pd.DataFrame(data.X, columns=data.inputs), data.y)
    found = analysis.sobol_indices(model, cube)
    assert found.total[0] < 1e-3
    assert found.pairs()[0] == analysis.effects(model, cube).strongest_pair() == (3, 5)
    assert found.second[3, 5] > 2 * found.second[found.pairs()[1]]
    assert analysis.effects(model, cube).main("x4", 0.3) == analysis.effects(model, cube).main(
        3, 0.3
    )


@pytest.mark.parametrize("name", ["quadratic", "radial"])
@pytest.mark.parametrize(
    "first", [stats.norm(0.5, 0.1), stats.triang(0.2), stats.beta(0.5, 0.5), stats.randint(0, 2)]
)
def test_propagate(name, first):
    model, U = fitted(name), em.design.sobol(1 << 15, 3, rng=1)
    y = model.predict(np.column_stack([first.ppf(U[:, 0]), np.full(len(U), 0.3), U[:, 2]]))
    found = analysis.propagate(model, {0: first, "x1": 0.3}, 3)
    assert (found.mean, found.std) == pytest.approx((y.mean(), y.std()), abs=1e-3)
    assert found.quantile(0.9) == pytest.approx(np.quantile(y, 0.9), abs=0.01)
    assert found.exceedance(np.median(y)) == pytest.approx(0.5, abs=0.01)
    assert 0 < found.mean_std < 0.5
    assert "median" in str(found)


def test_propagate_warns_of_extrapolation():
    with pytest.warns(em.EmulantWarning, match="well beyond the runs"):
        analysis.propagate(fitted("gaussian"), [stats.norm(1, 1), None, None])


def test_an_integral_over_a_triangle():
    model, triangle = fitted("gaussian"), em.Constrained(3, A=[1, 1, 0], b=1)
    mean, cov = model.predict(triangle.sample[:1500], return_cov=True)
    assert analysis.integral(model, triangle) == pytest.approx(
        (mean.mean(), cov.mean() ** 0.5), rel=0.03
    )


def test_validate():
    (sites, y), (points, truth) = runs(40), runs(50, seed=1)
    model = em.Kriging("matern52").fit(sites, y)
    found = analysis.validate(model, points, truth, 0.8)
    (lower, upper) = model.predict_interval(points, 0.8)
    errors = truth - model.predict(points)
    assert found.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert found.max_error == abs(errors).max()
    assert found.q2 == pytest.approx(model.score(points, truth))
    assert found.coverage == np.mean((lower <= truth) & (truth <= upper))
    assert found.width == pytest.approx(np.mean(upper - lower))
    assert "coverage of 80% intervals" in str(found)
    both = analysis.validate(em.Kriging("matern52").fit(sites, np.column_stack([y, -y])))
    mean, std = model.leave_one_out()
    assert_allclose(both.residuals[:, 0], (y - mean) / std, rtol=1e-6)
    assert both.rmse.shape == (2,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: analysis.effects(m, 2), "region has 2 inputs, but the model has 3"),
        (lambda m: analysis.effects("model"), "fitted emulant model"),
        (lambda m: analysis.effects(em.Kriging()), "not fitted"),
        (lambda m: analysis.effects(m).main("z", 0.5), "one of x0, x1, x2, not 'z'"),
        (lambda m: analysis.effects(m).interaction(1, 1, 0, 0), "two different"),
        (lambda m: analysis.effects(m).interaction(0, 1, [0, 1], [0, 1, 2]), "do not broadcast"),
        (lambda m: analysis.sobol_indices(m, em.Candidates(X)), "independent inputs"),
        (lambda m: analysis.elementary_effects(m, delta=1), "between 0 and 1"),
        (lambda m: analysis.propagate(m, {0: "normal"}), "number or a SciPy distribution"),
        (lambda m: analysis.validate(m, X), "both X and y"),
        (lambda m: analysis.validate(m, X, Y[:3]), "y has shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call(fitted("gaussian"))
