"""Regions, and the text and categorical columns of data frames, in a fit and after it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.regions import Categorical, Integer, Mixed, Real

METALS = ["steel", "alu", "ti"]
REGION = Mixed(
    {"depth": (0, 2), "plies": Integer(2, 9), "metal": Categorical(METALS)}, "depth + plies <= 10.5"
)
RNG = np.random.default_rng(0)
X = np.column_stack([2 * RNG.random(30), RNG.integers(2, 10, 30), np.arange(30) % 3])
Y = np.sin(2 * X[:, 0] + 0.4 * X[:, 2]) + 0.1 * X[:, 1]
FRAME = pd.DataFrame(REGION.decode(X))
NEW = np.array([[0.3, 4, 2], [1.1, 7, 0]])


@pytest.fixture(scope="module")
def model():
    return em.Kriging("matern52").fit(X, Y, region=REGION)


def test_every_form_of_a_table_gives_the_same_answers(model):
    table = REGION.decode(NEW)
    frame = pd.DataFrame(table)
    forms = [table, frame, frame.iloc[:, ::-1], frame.astype({"metal": "category"})]
    for form in [*forms, [[0.3, 4, "ti"], [1.1, 7, "steel"]], NEW.tolist()]:
        assert_array_equal(model.predict(form, True), model.predict(NEW, True))
    with_more = FRAME.assign(run=[f"run {i}" for i in range(30)])
    again = em.Kriging("matern52").fit(with_more, Y, region=REGION)
    assert_array_equal(again.predict(NEW), model.predict(NEW))
    assert again.region_ is REGION


def test_text_columns_are_categories_whatever_their_order(model):
    found = em.Kriging("matern52").fit(FRAME, Y, failed=FRAME[:1].assign(depth=0.5))
    assert found.region_.categories == (None, None, ("alu", "steel", "ti"))
    assert_array_equal(found.region_.box.bounds[1], [X[:, 1].min(), X[:, 1].max()])
    assert found.failed_[0, 2] == 1
    new = pd.DataFrame(REGION.decode(NEW))
    assert_allclose(found.predict(new, True), model.predict(NEW, True), rtol=1e-4)
    assert_allclose(found.update(new, [1.0, 2.0]).predict(new), [1, 2], atol=1e-4)


def test_a_categorical_column_keeps_its_own_labels():
    frame = FRAME.assign(metal=pd.Categorical(10 * X[:, 2].astype(int), [20, 0, 10, 30]))
    found = em.Kriging().fit(frame, Y)
    assert found.region_.categories[2] == (20, 0, 10, 30)
    assert_allclose(found.predict(frame.astype({"metal": int})), Y, atol=1e-3)


def test_a_flag_is_a_category_beside_others():
    frame = FRAME.assign(coated=X[:, 1] > 5)
    found = em.Kriging().fit(frame, Y)
    assert found.region_.categories[3] == (False, True)
    assert_allclose(found.predict(frame), Y, atol=1e-3)
    assert isinstance(em.Kriging(noise="fit").fit(frame.drop(columns="metal"), Y).region_, em.Box)


def test_without_a_region_it_is_the_box_around_the_runs():
    found = em.Kriging(noise="fit").fit(X[:, :2], Y).update([[3.0, 4.0]], [0.0])
    assert_array_equal(found.region_.bounds[0], [X[:, 0].min(), 3.0])
    assert found._posterior(None).runs.region is None


def test_the_log_scale_of_a_region_is_modelled_unless_warp_says_otherwise():
    region = Mixed({"a": Real(0.001, 2, log=True), "b": (2, 9), "c": METALS})
    assert "log(a)" in str(em.Kriging().fit(X, Y, region=region).warp_)
    assert em.Kriging(warp={"a": None}).fit(X, Y, region=region).warp_.is_identity
    assert em.Kriging(warp="log").fit(X, Y, region=region).warp_.curves[2] is None


def test_the_region_is_stored(model, tmp_path):
    model.save(tmp_path / "model")
    for stored in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert repr(stored.region_) == repr(REGION)
        assert_array_equal(stored.predict(FRAME, True), model.predict(X, True))


def test_workers_need_not_pickle_the_region():
    class Pickling(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            return super().submit(task, *pickle.loads(pickle.dumps(arguments)))

    region = em.Constrained(em.Box([(0, 2), (2, 9)]), lambda x: x[:, 0] - 1.5)
    with Pickling(1) as executor:
        for y in (Y, np.column_stack([Y, -Y])):
            assert (
                em.Kriging(noise="fit").fit(X[:, :2], y, executor=executor, region=region).region_
                is region
            )


def test_a_trend_and_gradients_pass_over_categories():
    gradients = np.column_stack([2 * np.cos(2 * X[:, 0] + 0.4 * X[:, 2]), np.full(30, 0.1), 0 * Y])
    found = em.Kriging("matern52", "quadratic").fit(X, Y, gradients, region=REGION)
    assert_allclose(found.predict_gradient(X), gradients, atol=1e-3)
    assert_array_equal(found.predict_gradient(NEW, True)[1][:, 2], 0)
    plane = em.Kriging(em.Gaussian(9.0), "interactions", sigma2=1.0)
    plane.fit(X[:, ::-1], 1 + 2 * X[:, 1] + 3 * X[:, 0] * X[:, 1], region=[METALS, (2, 9), (0, 2)])
    assert_allclose(plane.beta_, [1, 2, 0, 3], atol=1e-9)


@pytest.mark.parametrize("kind", [em.Kriging, em.AutoKriging, em.VecchiaKriging])
@pytest.mark.parametrize("seen", [1, 2])
def test_a_level_without_runs_has_wide_intervals_even_if_the_others_agree(kind, seen):
    runs = X[X[:, 2] < seen]
    found = kind().fit(runs, np.sin(2 * runs[:, 0]), region=REGION)
    mean, std = found.predict([[1.0, 5, 0], [1.0, 5, 2]], return_std=True)
    assert std[1] > max(20 * std[0], 0.2 * np.sin(2 * runs[:, 0]).std())
    assert abs(mean[1] - mean[0]) < std[1]
    assert "'ti', so intervals there are wide" in found.summary()
    found.update([[1.0, 5, "ti"]], [0.5])
    assert found.predict([[1.0, 5, "ti"]]) == pytest.approx(0.5, abs=1e-2)
    assert "'ti', so" not in found.summary()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[1.0, 5, "tin"]], "'tin' at row 0.*'steel', 'alu', 'ti'"),
        (np.array([[1.0, 5, 0.5]]), "0.5 at row 0.*0 for 'steel'"),
        (np.array([[1.0, 5, 3]]), "3 at row 0"),
        (FRAME.rename(columns={"depth": "dept"}), "has the columns dept"),
        ({"depth": 1.0, "plies": 5}, "lacks metal"),
    ],
)
def test_unknown_labels_are_refused(model, points, message):
    for question in (model.predict, model.predict_gradient, model.sample):
        with pytest.raises(em.InputError, match=message):
            question(points)
    with pytest.raises(em.InputError, match=message):
        model.update(points, [0.0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": [f"r{i // 2 if i < 4 else i}" for i in range(30)]}, "'run'.* is an identifier"),
        ({"depth": ["n/a", *map(str, X[1:, 0])]}, "into numbers, after correcting 'n/a' at row 0"),
        ({"depth": [0.5, "n/a", *X[2:, 0]]}, "the text 'n/a' at row 1"),
        ({"metal": [None, *FRAME.metal[1:]]}, "at row 0, column 2"),
        ({"metal": pd.Categorical(X[:, 2], range(101))}, "101 levels.* at most 100"),
    ],
)
def test_columns_that_cannot_be_categories_are_named(changes, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging().fit(FRAME.assign(**changes), Y)


@pytest.mark.parametrize(
    ("arguments", "more", "message"),
    [
        ({}, {"region": 2}, "3 columns, but 2 inputs"),
        ({}, {"region": [(0, 2), (2, 9), Categorical(range(101))]}, "at most 100"),
        ({}, {"gradients": np.ones(X.shape)}, "has no derivative"),
        ({"warp": {"metal": "log"}}, {}, "cannot have a warp"),
        ({"correlation": "cubic_spline"}, {}, "between the levels"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, more, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(**arguments).fit(X, Y, **{"region": REGION} | more)
