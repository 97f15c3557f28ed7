"""Under logarithms, a model is the plain one of the logarithms, in the user's units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from tests.helpers import runs, wave_gradient

U, Z = runs(30, 2)
NEW_U = runs(7, 2, seed=1)[0]
MATERN = em.Matern([6.0, 4.0])


def natural(points):
    return np.column_stack([np.exp(points[:, 0]), points[:, 1]])


X, NEW = natural(U), natural(NEW_U)


@pytest.mark.parametrize("kind", [em.Kriging, em.VecchiaKriging])
@pytest.mark.parametrize("with_gradients", [False, True])
def test_it_is_the_lognormal_of_the_plain_model(kind, with_gradients):
    y = np.exp(Z)
    slopes = wave_gradient(U) if with_gradients else None
    gradients = (
        None if slopes is None else slopes * y[:, None] / np.column_stack([X[:, 0], X[:, 1] ** 0])
    )
    plain = kind(MATERN, "linear").fit(U, Z, slopes, np.full(30, 1e-3))
    model = kind(MATERN, "linear", warp={"rate": "log"}, transform="log")
    model.fit(pd.DataFrame(X, columns=["rate", "b"]), y, gradients, 1e-3 * y**2)

    mean, cov = plain.predict(NEW_U, return_cov=True)
    law = stats.lognorm(np.sqrt(cov.diagonal()), scale=np.exp(mean))
    assert_allclose(model.predict(NEW, return_std=True), [law.mean(), law.std()], rtol=1e-6)
    expected = np.outer(law.mean(), law.mean()) * np.expm1(cov)
    assert_allclose(model.predict(NEW, return_cov=True)[1], expected, rtol=1e-5, atol=1e-10)
    assert_allclose(model.predict_interval(NEW), np.exp(plain.predict_interval(NEW_U)), rtol=1e-6)
    assert_allclose(model.sample(NEW, 3), np.exp(plain.sample(NEW_U, 3)), rtol=1e-6)
    assert_allclose(model.beta_, plain.beta_, rtol=1e-6)
    jacobian = -Z.sum() + (U[:, 0].sum() - 2 * Z.sum() if with_gradients else 0)
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_ + jacobian)
    assert str(model.warp_) == "log(rate), and the others as they are"
    assert str(model.transform_) == "log(y)"
    assert "log(rate)" in model.summary()


@pytest.mark.parametrize("is_log_region", [False, True])
@pytest.mark.parametrize("transform", [None, "log"])
def test_effects_and_indices_are_in_the_users_units(transform, is_log_region):
    region = em.Box([(0.01, 100), (0, 1)], log=[0] if is_log_region else False)
    points = em.Box([(0.01, 100), (0, 1)], log=[0]).from_unit(runs(40, 2)[0])
    y = 12 + np.log(points[:, 0]) + 6 * np.sin(2 * points[:, 1])
    model = em.Kriging("matern52", warp={0: "log"}, transform=transform).fit(points, y)
    grid = region.from_unit(np.tile((np.arange(10**5)[:, None] + 0.5) / 10**5, 2))
    parts = np.array([np.log(grid[:, 0]), 6 * np.sin(2 * grid[:, 1])])
    found = em.analysis.sobol_indices(model, region)
    assert_allclose(found.first, parts.var(axis=1) / parts.var(axis=1).sum(), atol=5e-3)
    effects = em.analysis.effects(model, region)
    assert effects.mean == pytest.approx(12 + parts.mean(axis=1).sum(), abs=0.02)
    assert_allclose(effects.main(0, [0.1, 10]), np.log([0.1, 10]) - parts[0].mean(), atol=0.03)


def test_a_callable_trend_takes_the_inputs_themselves(tmp_path):
    def trend(points):
        return np.column_stack([np.ones(len(points)), points[:, 0]])

    model = em.Kriging(MATERN, trend, sigma2=1.0, warp=["log", None]).fit(X, 2 + 3 * X[:, 0])
    assert_allclose(model.beta_, [2, 3])
    model.save(tmp_path / "model", omit_trend=True)
    assert_allclose(em.load(tmp_path / "model", trend=trend).predict(NEW), 2 + 3 * NEW[:, 0])


def test_the_arguments_survive_a_file(tmp_path):
    em.Kriging(MATERN, warp={0: "log"}).fit(X, Z).save(tmp_path / "model")
    assert em.load(tmp_path / "model").warp == {0: "log"}


def test_a_value_that_is_not_positive_is_named_and_loses_nothing():
    model = em.Kriging(MATERN, warp={0: "log"}, transform="log").fit(X, np.exp(Z))
    before = model.predict(NEW)
    calls = {
        "x0 is 0 at row 3, but the model takes its log": lambda: model.fit(
            np.where(np.arange(30)[:, None] == 3, 0, X), np.exp(Z)
        ),
        r"y is -1 at row 29, but the model takes log\(y\)": lambda: model.fit(
            X, np.append(np.exp(Z[:-1]), -1)
        ),
        "y is 0 at row 31": lambda: model.update(NEW[:2], [1, 0]),
        "x0 is -2 at row 1": lambda: model.predict([[1, 1], [-2, 1]]),
    }
    for message, call in calls.items():
        with pytest.raises(em.InputError, match=message):
            call()
    assert_allclose(model.predict(NEW), before, rtol=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"warp": {"speed": "log"}}, "a key of warp must be the name or number of one of x0, x1"),
        ({"warp": {0: "sqrt"}}, r"warp\[0\], unless it is None, must be one of 'log'"),
        ({"warp": ["log"]}, "warp has 1 entries, but there are 2 inputs"),
        ({"transform": True}, "transform, unless it is None, must be one of"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(**arguments).fit(X, Z)


def test_a_criterion_takes_average_length_scales_and_says_so():
    model = em.Kriging(em.Gaussian([6.0, 4.0]), warp={0: "log"}).fit(X, Z)
    with pytest.warns(em.EmulantWarning, match="average length scales"):
        criterion = em.criteria.IMSE.from_model(model)
    assert_allclose(criterion.correlation.theta, [6 * (np.ptp(U[:, 0]) / np.ptp(X[:, 0])) ** 2, 4])
