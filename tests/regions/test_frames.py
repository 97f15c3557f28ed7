"""Data frames and series are read by their labels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import emulant as em

BOUNDS = [[0, 10], [100, 200]]
X = em.design.sobol(16, BOUNDS)
Y = np.sin(X[:, 0] / 3) + X[:, 1] / 100


def bounds_frame(rows, columns=("a", "b")):
    return pd.DataFrame(np.transpose(BOUNDS), index=list(rows), columns=list(columns))


@pytest.mark.parametrize(
    "rows", [("min", "max"), ("Lower", "Upper"), ("low", "high"), ("lower_bound", "upper bound")]
)
def test_bounds_in_any_layout(rows):
    frame = bounds_frame(rows)
    tidy = frame.T.rename_axis("name").reset_index()
    pairs = pd.Series(dict(zip("ab", BOUNDS, strict=True)))
    for given in frame, frame[::-1], frame.T, frame[::-1].T, frame.describe(), tidy, pairs:
        box = em.Box(given)
        assert box.bounds.tolist() == BOUNDS
        assert box.names == ("a", "b")
    assert em.Box(frame.describe().T).bounds.tolist() == BOUNDS
    assert em.Box(frame[::-1].to_dict()).bounds.tolist() == BOUNDS
    assert em.Box(BOUNDS).contains(em.design.sobol(8, frame)).all()


def test_bounds_with_no_telling_labels():
    assert em.Box(pd.DataFrame(BOUNDS)).bounds.tolist() == BOUNDS
    assert em.Box(pd.DataFrame(BOUNDS, index=["a", "b"])).names == ("a", "b")
    wide = pd.DataFrame({"a": [0, 10], "b": [100, 200], "c": [1, 2]})
    assert em.Box(wide).bounds.tolist() == [*BOUNDS, [1, 2]]
    assert em.Box(wide[["a", "b"]], ["a", "b"]).bounds.tolist() == BOUNDS
    for frame in wide[["a", "b"]], bounds_frame(["min", "max"], ["low", "high"]):
        with pytest.raises(em.InputError, match="either could be the inputs"):
            em.Box(frame)
    with pytest.raises(em.InputError, match="needs the order b, a"):
        em.Box(bounds_frame(["min", "max"]), ["b", "a"])


@pytest.mark.parametrize("labels", [[0, 1], [1, 0], [10, 20]])
def test_points_follow_integer_labels(labels):
    box = pickle.loads(pickle.dumps(em.Box(bounds_frame(["min", "max"], labels))))
    swapped = pd.DataFrame(X, columns=labels).iloc[:, ::-1]
    assert box.contains(swapped).all()
    assert_array_equal(em.Candidates(swapped, within=box).points, X)
    assert em.Candidates(swapped).contains(swapped.iloc[:, ::-1]).all()
    correlation = em.Gaussian([0.1, 0.001])
    assert em.criteria.IMSE(correlation)(swapped, box) == em.criteria.IMSE(correlation)(X, box)
    law = stats.norm(150, 5)
    by_label = em.criteria.IMSE(correlation, weight=pd.Series({labels[1]: law}))
    assert by_label(X, box) == em.criteria.IMSE(correlation, weight=[None, law])(X, box)


def test_grids_flags_and_constraints():
    grid = em.Grid(pd.DataFrame({"a": [1, 2, 3], "b": [5, 6, np.nan]}))
    assert (grid.names, grid.size) == (("a", "b"), 6)
    box = em.Box({"a": (1, 10), "b": (1, 10)}, log=pd.Series({"b": True, "a": False}))
    assert box.log.tolist() == [False, True]
    cut = em.Constrained({"a": (0, 1), "b": (0, 1)}, A=pd.Series({"b": 1, "a": 0}), b=0.5)
    assert cut.contains([[0.9, 0.1], [0.1, 0.9]]).tolist() == [True, False]
    with pytest.raises(em.InputError, match="needs the order a, b"):
        em.Constrained(box, A=pd.DataFrame({"b": [1], "a": [0]}), b=5)


@pytest.mark.parametrize("labels", [["a", "b"], [0, 1], [10, 20]])
def test_weights_follow_the_labels_of_the_region(labels):
    model = em.Kriging(em.Gaussian([0.1, 0.001])).fit(X, Y)
    bounds = bounds_frame(["min", "max"], labels)
    laws = [stats.norm(5, 1), stats.norm(150, 10)]
    found = em.analysis.integral(model, bounds, weight=pd.Series(laws, labels)[::-1])
    assert found == em.analysis.integral(model, BOUNDS, weight=laws)


def test_calibrate_matches_outputs_by_label():
    outputs = pd.DataFrame({"u": X[:, 0], "v": Y})
    model = em.Kriging(em.Gaussian([0.1, 0.001])).fit(X, outputs)
    found = em.sequential.calibrate(
        model, outputs.iloc[3][::-1], noise=pd.Series({"v": 1e-2, "u": 1e-4})
    )
    expected = em.sequential.calibrate(model, outputs.to_numpy()[3], noise=[1e-4, 1e-2])
    assert_allclose(found.samples, expected.samples)


@pytest.mark.parametrize("labels", [[0, 1], [1, 0], [10, 20]])
def test_analyses_follow_the_labels_of_the_model(labels):
    frame = pd.DataFrame(X, columns=labels)
    model = em.Kriging(em.Gaussian([0.1, 0.001])).fit(frame, Y)
    swapped = frame.iloc[:, ::-1]
    integral = em.analysis.integral
    assert integral(model, swapped.describe()) == integral(model)
    assert integral(model, em.Candidates(swapped)) == integral(model, em.Candidates(X))
    assert integral(model, em.Grid(swapped)) == integral(model, em.Grid(X.T))
    assert integral(model, weight=swapped) == integral(model, weight=X)
    laws = [stats.norm(5, 1), stats.norm(150, 10)]
    assert integral(model, weight=pd.Series(laws, labels)[::-1]) == integral(model, weight=laws)


@pytest.mark.parametrize(
    "make",
    [
        lambda: em.Box([(0, 4), (0, 4)]),
        lambda: em.Grid([[0, 1, 2, 3]] * 2),
        lambda: em.Candidates([[0, 1], [1, 3], [2, 0], [3, 2], [1, 1]], within=[(0, 4), (0, 4)]),
        lambda: em.Mixed([em.Integer(0, 4), em.Integer(0, 4)], "2x0 + x1^2 <= 11"),
        lambda: em.Constrained([(0, 4), (0, 4)], "x1^2 + 2x0 <= 11"),
    ],
)
def test_a_region_without_names_takes_those_of_the_frame_that_is_fitted(make, tmp_path):
    given = make()
    runs = pd.DataFrame({"e1": [0, 1, 2, 3], "x0": [1, 3, 0, 2]})
    model = em.Kriging(em.Gaussian(1.0)).fit(runs, [1, 2, 4, 3], region=given)
    model.save(tmp_path / "model")
    points = [[1, 3], [3, 1], [3, 3], [2, 3], [0.5, 1]]
    for region in (model.region_, em.load(tmp_path / "model").region_):
        assert (type(region), region.names) == (type(given), ("e1", "x0"))
        assert region.contains(points).tolist() == given.contains(points).tolist()
    assert given.names is None
