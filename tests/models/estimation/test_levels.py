"""Groups and latent coordinates, found among the levels of a category."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._estimation import driver, selection
from tests.helpers import rms

LABELS = list("abcdefgh")
REGION = em.Mixed({"x": (0, 1), "kind": LABELS})
# Three groups, and a line on which the levels lie out of their order.
GROUPED = np.array([0.0, 2.0, 0.02, 1.0, 2.03, 1.02, 0.04, 0.98])
LINE = np.array([3, 0, 5, 1, 7, 2, 6, 4]) / 4


def runs(n, seed=0, count=8):
    rng = np.random.default_rng(seed)
    return np.column_stack([(rng.permutation(n) + rng.random(n)) / n, np.arange(n) % count])


def wave(X, phases):
    return np.sin(6 * X[:, 0] + phases[X[:, 1].astype(int)])


X = runs(40)
NEW = runs(400, seed=1)


def fit(model, phases, X=X):
    return model.fit(X, wave(X, phases), region=REGION)


def error(model, phases):
    return rms(model.predict(NEW) - wave(NEW, phases))


def groups(model):
    return sorted("".join(sorted(group)) for group in model.level_correlations("kind").groups)


@pytest.mark.parametrize(
    "model",
    [
        em.Kriging(levels="grouped"),
        em.Kriging(levels={"kind": [["b", "e"], ["a", "c", "g"], ("d", "f", "h")]}),
        em.Kriging("matern52", "linear", levels="latent", transform="fit"),
        em.VecchiaKriging(n_neighbors=25, levels="grouped"),
        em.AutoKriging(),
    ],
    ids=repr,
)
def test_groups_are_found_and_help(model):
    assert groups(fit(model, GROUPED)) == ["acg", "be", "dfh"]
    assert error(model, GROUPED) < 0.4 * error(fit(em.Kriging(), GROUPED), GROUPED)
    assert model.summary().count("alike:") == 3


@pytest.mark.parametrize("model", [em.Kriging(levels="latent"), em.AutoKriging()], ids=repr)
def test_levels_on_a_line_are_put_in_order_and_intervals_cover(model):
    found = fit(model, LINE).level_correlations(1)
    assert found.kind == "latent"
    assert list(found.order) in (list(np.argsort(LINE)), list(np.argsort(-LINE)))
    assert_allclose(found.matrix, model.correlation_(np.column_stack([np.zeros(8), range(8)])))
    assert error(model, LINE) < 0.1 * error(fit(em.Kriging(), LINE), LINE)
    lower, upper = model.predict_interval(NEW)
    assert np.mean((lower < wave(NEW, LINE)) & (wave(NEW, LINE) < upper)) > 0.85


def test_levels_with_nothing_in_common_stay_exchangeable():
    y = np.sin(6 * X[:, 0]) + np.random.default_rng(0).normal(0, 0.1, len(X))
    found = em.AutoKriging(noise="fit").fit(X, y, region=REGION)
    assert found.level_correlations("kind").kind == "exchangeable"
    assert groups(found) == LABELS


def test_the_order_of_the_labels_does_not_matter():
    backwards = em.Mixed({"x": (0, 1), "kind": LABELS[::-1]})
    model = fit(em.Kriging(levels="grouped"), GROUPED)
    other = em.Kriging(levels="grouped").fit(REGION.decode(X), wave(X, GROUPED), region=backwards)
    assert_allclose(other.predict(REGION.decode(NEW)), model.predict(NEW), atol=2e-3)


@pytest.mark.parametrize("levels", ["grouped", "latent"])
def test_a_level_without_runs_is_amid_the_others_and_its_intervals_cover(levels):
    model = fit(em.Kriging(levels=levels), GROUPED, X[X[:, 1] != 4])
    unseen = NEW[NEW[:, 1] == 4]
    lower, upper = model.predict_interval(unseen)
    assert np.mean((lower < wave(unseen, GROUPED)) & (wave(unseen, GROUPED) < upper)) > 0.8
    assert model.level_correlations("kind").groups[-1] == ("e",)


def test_a_fitted_correlation_can_be_given_back_without_its_region():
    model = fit(em.Kriging("matern52", levels="latent"), LINE)
    again = em.Kriging(model.correlation_).fit(X, wave(X, LINE))
    assert_allclose(again.predict(NEW), model.predict(NEW), atol=1e-4)
    family = model.correlation_.correlation
    assert model.log_likelihood(family) == pytest.approx(model.log_likelihood_, abs=1e-2)
    assert again.region_.categories == (None, tuple(range(8)))


def test_many_runs_learn_levels_on_a_pilot_that_has_them_all(monkeypatch):
    monkeypatch.setattr(selection, "PILOT_ROWS", 60)
    monkeypatch.setattr(driver, "EXACT_ROWS", 70)
    many = runs(120, count=7)
    many[0, 1] = 7
    model = fit(em.AutoKriging(structure="stationary"), LINE, many)
    assert "patches" in model.summary()
    assert model.correlation_.levels[1].remoteness is None
    seen = NEW[NEW[:, 1] < 7]
    assert rms(model.predict(seen) - wave(seen, LINE)) < 0.01
    assert_array_equal(model.predict_gradient(seen, return_std=True)[0][:, 1], 0)


@pytest.mark.parametrize("levels", ["grouped", "latent", {"kind": [LABELS]}])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_levels_and_idle_ones_do_no_harm(levels, count):
    few = runs(15, count=count)
    model = fit(em.Kriging("matern52", levels=levels), np.zeros(8), few)
    assert_allclose(model.predict([[0.5, 0]]), np.sin(3), atol=0.01)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ("nested", "'exchangeable', 'grouped', 'latent', 'auto'"),
        ({"x": "latent"}, "x, which is not categorical"),
        ({"kinds": "latent"}, "one of x, kind"),
        ({"kind": ["a", "b"]}, "a list of groups"),
        ({"kind": [["a", "z"]]}, "'z', but the labels are 'a'"),
        ({"kind": [["a"], ["a", "b"]]}, "in two groups"),
    ],
)
def test_a_mistaken_request_is_named(levels, message):
    with pytest.raises(em.InputError, match=message):
        fit(em.Kriging(levels=levels), LINE)
