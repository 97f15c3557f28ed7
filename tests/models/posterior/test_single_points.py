"""A few points take a way of their own through the core, which must agree with a batch's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant._core.kriging.shortcuts import Step, Untransformed
from emulant._rounding import harmless_share
from emulant.correlations import Composite
from emulant.models._posterior.error_bars import scale_mixture
from emulant.transforms.curves import LogCurve
from emulant.transforms.moments import NARROW, TAIL, mixture_moments
from tests.helpers import runs, wave_gradient

X, Y = runs(43)
POINTS = runs(9, seed=1)[0]
ROUGH = em.Matern(3.0)
# Each model, and any more arguments of its fit.
CASES = {
    "no trend": (em.Kriging(ROUGH, None), {}),
    "quadratic": (em.Kriging(ROUGH, "quadratic"), {}),
    "given beta": (em.Kriging(ROUGH, "linear", beta=[1.0, 2.0, 0.0, -1.0]), {}),
    "prior": (em.Kriging(ROUGH, "linear", beta_prior=(0.0, np.eye(4) + 0.5)), {}),
    "callable": (em.Kriging(ROUGH, lambda points: np.cos(points)), {}),
    "noise": (em.Kriging(ROUGH, noise=0.01), {}),
    "gradients": (em.Kriging(ROUGH), {"gradients": wave_gradient(X)}),
    "additive": (em.Kriging(em.Additive(ROUGH, product=em.Gaussian(2.0)), noise=1e-3), {}),
    "automatic": (em.AutoKriging(), {}),
}


def answers(model, points):
    return [
        model.predict(points),
        *model.predict(points, return_std=True),
        *model.predict(points, return_std=True, include_noise=True),
        *model.predict_gradient(points, return_std=True),
        *model.predict_interval(points),
    ]


def assert_alone_as_in_a_batch(model):
    together = answers(model, POINTS)
    for rows in (slice(0, 1), slice(5, 9)):
        for alone, expected in zip(answers(model, POINTS[rows]), together, strict=True):
            assert_allclose(alone, expected[rows], rtol=1e-6, atol=1e-8, strict=True)


@pytest.mark.parametrize("name", CASES)
def test_every_model_answers_alone_as_in_a_batch(name):
    model, arguments = CASES[name]
    assert_alone_as_in_a_batch(model.fit(X, Y, **arguments))


def test_every_family_answers_alone_as_in_a_batch(family, cpu_path):
    assert_alone_as_in_a_batch(em.Kriging(family, noise=0.01, sigma2=1.0).fit(X, Y))


@pytest.mark.parametrize("n", [1, 3, 4, 5, 8, 130])
def test_any_number_of_runs_and_an_update(n):
    points, y = runs(n + 1, seed=2)
    model = em.Kriging(ROUGH, sigma2=2.0).fit(points[:n], y[:n])
    assert_alone_as_in_a_batch(model)
    assert_alone_as_in_a_batch(model.update(points[n:], y[n:]))


@pytest.mark.parametrize("outputs", [1, 2])
def test_an_axis_of_outputs_is_kept(outputs):
    assert_alone_as_in_a_batch(em.Kriging(ROUGH).fit(X, np.column_stack([Y, -Y])[:, :outputs]))


def test_a_precise_mean_is_the_same_to_the_last_digits():
    model = em.Kriging().fit(X, X[:, 0] * X[:, 1])
    assert model._posterior(None).predictor.precise
    alone = [model.predict(point[None], return_std=True)[0][0] for point in POINTS]
    assert_allclose(alone, model.predict(POINTS), rtol=1e-14)


def test_the_layout_of_the_points_does_not_matter():
    model = em.Kriging(ROUGH).fit(X, Y)
    points = POINTS[:2].astype(np.float32)
    plain = points.astype(float)
    spaced = np.repeat(plain, 2, axis=1)[:, ::2]
    for other in (points, plain.tolist(), np.asfortranarray(plain), spaced, plain.astype(">f8")):
        assert_array_equal(model.predict(other, True), model.predict(plain, True))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.array([[0.5, np.nan, 0.5]]), "NaN at row 0, column 1"),
        (np.array([[0.5, 0.5, 1e101]]), "change units"),
        (np.ones((1, 2)), "2 features"),
        (np.ones(3), "must be 2-D"),
        (np.ones((0, 3)), "is empty"),
        (np.ma.array(np.ones((1, 3)), mask=[[0, 0, 1]]), "NaN at row 0, column 2"),
    ],
)
def test_a_bad_point_is_still_refused(points, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(ROUGH).fit(X, Y).predict(points, return_std=True)


def test_a_point_that_overflows_is_named():
    model = em.Kriging(ROUGH, "quadratic").fit(X, Y)
    with pytest.raises(em.InputError, match="row 1 of X is too far"):
        model.predict(np.array([[0.5, 0.5, 0.5], [1e99, 0.5, 0.5]]), return_std=True)


def product_of_powers(points):
    return np.prod((0.2 + points) ** [2.0, -1.5, 0.5], axis=1)


def spiky(points):
    return np.exp(np.sin(9 * points[:, 0] ** 3) + np.abs(points[:, 1] - 0.4))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("response", [product_of_powers, spiky])
def test_fitted_curves_and_a_local_scale_are_the_same_alone(response, sign):
    model = em.AutoKriging().fit(X, sign * response(X))
    assert not model.warp_.is_identity or model.transform_.curve is not None
    assert any(model._posterior(None).shortcut.predict(point[None], True) for point in POINTS)
    # Far outside the runs, the curves go on straight.
    points = np.vstack([POINTS, 40 * POINTS - 20])
    for _ in range(2):
        alone = np.hstack([model.predict(point[None], return_std=True) for point in points])
        mean, std = model.predict(points, return_std=True)
        assert_allclose(alone[0], mean, rtol=1e-7)
        # Rounding in a kriging variance is on the scale of sigma2.
        assert_allclose(alone[1], std, rtol=1e-6, atol=1e-7 * model.sigma2_**0.5)
        assert_array_equal(model.predict(points[:1]), alone[0, :1])
        model.update(POINTS[:1] / 2, sign * response(POINTS[:1] / 2))


def test_logarithms_are_the_same_alone_and_keep_their_domain():
    model = em.Kriging(ROUGH, warp={0: "log"}, transform="log").fit(X, spiky(X))
    assert_alone_as_in_a_batch(model)
    for outside in (0.0, -1.0):
        with pytest.raises(em.InputError, match="needs positive values"):
            model.predict(np.array([[outside, 0.5, 0.5]]))


@pytest.mark.parametrize("tail", [0.0, 0.4])
@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("std", [0.0, 1e-7, 1e-2, 0.5, 3.0])
def test_the_compiled_moments_on_both_sides_of_the_ceiling(std, sign, tail):
    curve = LogCurve(origin=0.3, unit=2 * sign, start=1.0, gain=1.5 * sign, ceiling=0.7)
    means = 1.0 + 1.5 * sign * (0.7 + np.array([-60, -3, -0.02, -1e-7, 0, 1e-7, 0.03, 2, 90]))
    stds = np.full(len(means), std)
    mixture = scale_mixture(tail)
    expected = mixture_moments(curve, means, stds, *mixture)
    inverse = Untransformed(Step(), curve, *mixture, TAIL, NARROW, 0.0)
    mean, found = np.transpose([inverse.moments(own, std) for own in means])
    assert_allclose(mean, expected.mean, rtol=1e-12)
    assert_allclose(found**2, expected.variance, rtol=1e-8, atol=1e-25)


def test_a_light_term_is_summed_plainly_and_the_mean_stays_smooth():
    sites = runs(60)[0]
    terms = [em.Gaussian(0.02), em.Matern(0.3, nu=1.5, radial=True)]
    model = em.Kriging(Composite(terms, weights=[1.0, 1e-9])).fit(sites, product_of_powers(sites))
    posterior = model._posterior(None)
    assert posterior.predictor.precise
    assert harmless_share(posterior.system.weights, posterior.data.y_variance, np.ones(3)) > 1e-9
    line = 0.5 + 1e-9 * np.arange(9)[:, None] * np.ones(3)
    alone = np.hstack([model.predict(point[None], return_std=True) for point in line])
    mean, std = model.predict(line, return_std=True)
    assert_allclose(alone[0], mean, rtol=0, atol=2e-11)
    assert_allclose(alone[1], std, atol=1e-7 * model.sigma2_**0.5)
    assert_array_equal(model.predict(line[:1]), alone[0, :1])
