"""What AutoKriging chooses, and that a program written for the stationary model still works."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.correlations import Composite
from emulant.models._data.wild import find_wild
from tests.helpers import differences, rms, runs, wave

X = runs(60, 4)[0]
NEW = runs(500, 4, seed=1)[0]


def powers(points):
    return (0.05 + points[:, 0]) ** 1.5 * (0.3 + points[:, 1]) ** -2 * (1 + points[:, 2]) ** 0.5


def additive(points):
    return np.sin(9 * points[:, 0]) + np.cos(11 * points[:, 1]) + np.sin(7 * points[:, 2:]).sum(1)


def cone(points):
    return np.linalg.norm(points[:, :2] - [0.4, 0.55], axis=1)


def gain(response, points=X, new=NEW):
    models = [em.AutoKriging(structure=own) for own in ("auto", "stationary")]
    errors = [rms(m.fit(points, response(points)).predict(new) - response(new)) for m in models]
    return models[0], errors[1] / errors[0]


def test_a_product_of_powers_gets_logarithms():
    model, factor = gain(powers)
    assert factor > 20
    assert str(model.transform_) == "log(y)"
    assert model.warp_.curves[0].origin == pytest.approx(-0.05, abs=0.01)
    assert model.warp_.curves[3] is None
    for words in ("inputs          log(x0 + 0.0", "output          log(y)", "was chosen over"):
        assert words in model.summary()
    far = [[-0.04, 5, 0, 0], [30, 30, 30, 30], [-1e6, 1e6, 0, 0]]
    assert (model.predict_interval(np.vstack([NEW, far]), 0.999)[0] > 0).all()


def test_a_sum_gets_additive_terms():
    model, factor = gain(additive)
    assert factor > 10
    assert "plus additive terms" in model.summary()


def test_a_draw_from_a_radial_family_gets_one():
    points = runs(200, 3)[0]
    root = np.linalg.cholesky(em.Matern(1.0, 1.5, radial=True)(points))
    model = em.AutoKriging().fit(points, root @ np.random.default_rng(0).normal(size=200))
    assert "correlation     Matern 1.5, radial" in model.summary()


def test_draws_from_a_plain_family_mostly_keep_the_plain_model():
    kept = 0
    for seed in range(12):
        points = runs(50, 3, seed)[0]
        root = np.linalg.cholesky(em.Matern(4.0)(points))
        model = em.AutoKriging().fit(points, root @ np.random.default_rng(seed).normal(size=50))
        kept += "was clearly better" in model.summary()
    assert kept >= 10


def test_the_stationary_interface_holds_whatever_is_chosen():
    Y = np.column_stack([additive(X), powers(X), wave(X)])
    model = em.AutoKriging().fit(X, Y)
    assert [own.theta.shape for own in model.correlation_] == [(4,)] * 3
    value, gradient = model.log_likelihood(return_gradient=True)
    assert_allclose(value, model.log_likelihood_, atol=0.1)
    assert gradient.shape == (3, 4)
    assert (model.scale_ > 0).all()
    for output in range(3):
        assert 0 < em.criteria.IMSE.from_model(model, output)(X[:20], 4) < 2


def test_a_composite_has_the_theta_of_its_curvature():
    terms = [(em.Matern([2.0, 3.0], 1.5, radial=True), [0, 1]), (em.Gaussian([5.0]), 1)]
    correlation = Composite(terms, weights=[1, 3])
    falls = 1 - correlation(np.zeros((1, 2)), 1e-4 * np.eye(2))[0]
    assert_allclose(correlation.theta, falls / 1e-8, rtol=1e-3)


def test_given_curves_stay_and_known_noise_rules_out_a_transform():
    assert em.AutoKriging(noise=1e-6).fit(X, powers(X)).transform_.is_identity
    model = em.AutoKriging(warp={3: "log"}, transform="fit").fit(X, powers(X))
    assert model.warp_.curves[3].is_logarithm
    assert not model.transform_.is_identity
    model = em.AutoKriging(structure="stationary", transform="fit").fit(X, powers(X))
    assert model.warp_.is_identity
    assert not model.transform_.is_identity


def test_the_mean_of_random_runs_is_not_biased_by_a_transform():
    points = runs(200, 1)[0]
    y = np.exp(2 * points[:, 0] + np.random.default_rng(0).normal(0, 0.7, 200))
    predicted = em.AutoKriging(noise="fit").fit(points, y).predict(points)
    assert predicted.mean() == pytest.approx(y.mean(), rel=0.05)


def test_differences_of_a_transformed_mean_match_its_gradient():
    model = em.AutoKriging().fit(X, powers(X))
    gradients = model.predict_gradient(NEW[:20])
    rises = differences(model.predict, NEW[:20], 5e-7)
    assert (np.abs(rises - gradients).max(1) < 1e-3 * np.abs(gradients).max(1)).all()


@pytest.mark.parametrize("penalty", [1e10, -9999.0])
def test_wild_runs_are_named_and_left_out(penalty, tmp_path):
    y = wave(X)
    y[[3, 17, 40]] = penalty
    with pytest.warns(em.EmulantWarning, match="y is wild at rows 3, 17, 40.* left out") as said:
        model = em.AutoKriging().fit(X, y)
    assert len(said) == 1
    without = em.AutoKriging().fit(*(np.delete(own, [3, 17, 40], axis=0) for own in (X, y)))
    assert_allclose(model.predict(NEW), without.predict(NEW))
    model.save(tmp_path / "model")
    assert_allclose(em.load(tmp_path / "model").failed_, X[[3, 17, 40]])
    assert len(model.update(NEW[:1], wave(NEW[:1])).leave_one_out()[0]) == 61
    with pytest.warns(em.EmulantWarning, match="y is wild at rows 3, 17, 40.* can spoil"):
        em.Kriging(em.Matern(3.0)).fit(X, y)


@pytest.mark.parametrize(
    "response",
    [
        lambda x: np.exp(30 * x[:, 0]),
        lambda x: np.exp(-200 * cone(x) ** 2),
        lambda x: x[:, 0] > 0.9,
    ],
)
def test_a_steep_response_is_not_wild(response):
    model = em.Kriging(em.Matern(3.0)).fit(X, response(X))
    assert not any("wild" in note for note in model.notes_)


def test_the_first_runs_of_an_optimiser_are_not_wild_but_a_penalty_is():
    crowd = 0.5 + 1e-4 * np.random.default_rng(0).normal(size=(25, 4))
    points = np.vstack([X[:12], crowd])
    y = ((points - 0.5) ** 2).sum(axis=1)
    assert find_wild(points, y) is None
    y[3] = 1e10
    assert find_wild(points, y).runs.tolist() == [3]


def test_a_radial_family_is_tried_even_where_its_product_form_is_hopeless():
    """The volume of a van der Waals gas is smooth but for a bend near its critical point."""
    states = np.random.default_rng(1).uniform([1.01, 1.01], [4.7, 3.3], (600, 2))
    roots = [np.roots([3 * p, -(p + 8 * t), 9, -3]) for p, t in states]
    volumes = np.array([own[np.abs(own.imag).argmin()].real for own in roots])
    y = 12 * states[:, 1] - 3 / volumes + states[:, 0] * volumes
    models = em.AutoKriging(), em.Kriging(em.Matern(radial=True), noise="fit", method="reml")
    errors = [m.fit(states[:300], y[:300]).predict(states[300:]) - y[300:] for m in models]
    assert np.median(np.abs(errors[0])) < 2 * np.median(np.abs(errors[1]))
