"""Regions of every kind, and input that is refused."""

import numpy as np
import pandas as pd
import pytest

import emulant as em
from emulant.sequential import Calibrated, calibrate
from tests.calibration import cases
from tests.calibration.cases import BOX


@pytest.fixture(scope="module")
def total():
    X = em.design.latin_hypercube(20, 3, effort=0.05)
    return em.Kriging(trend="linear", noise=1e-8).fit(X, X @ [1, 2, 4])


@pytest.mark.parametrize("noise", [1e-4, "fit"])
@pytest.mark.parametrize("listed", [False, True])
def test_a_finite_region(total, noise, listed):
    region = em.Grid([[0, 1]] * 3)
    region = em.Candidates(region._spread(8)) if listed else region
    found = calibrate(total, [5.01, 4.99, 5.0], region, noise, n_samples=512)
    assert found.x.tolist() == [1, 0, 1]
    assert np.mean(np.all(found.samples == found.x, axis=1)) > 0.95


@pytest.mark.parametrize("constraint", ["a + b <= 0.5", "a + b + c == 1"])
def test_draws_keep_to_constraints(total, constraint):
    region = em.Constrained({"a": (0, 1), "b": (0, 1), "c": (0, 1)}, [constraint])
    found = calibrate(total, 3.0, region, 1e-4)
    assert region.contains(found.samples).all()
    assert (found.samples @ [1, 2, 4]).std() == pytest.approx(0.01, rel=0.2)
    assert found.converged


def test_categories_as_an_unknown_and_as_a_condition():
    region = em.Mixed(
        {"rig": ["old", "new"], "load": (0, 1), "law": ["soft", "hard"], "plies": em.Integer(1, 4)}
    )

    def response(X):
        return X[:, 0] + X[:, 1] * X[:, 3] + 2 * X[:, 2]

    X = region._spread(40)
    model = em.Kriging(noise=1e-6).fit(X, response(X), region=region)
    field = {"rig": ["old", "old", "new", "new"], "load": [0.1, 0.9, 0.2, 0.8]}
    observed = response(region.encode(field | {"law": "hard", "plies": 3}))
    found = calibrate(model, observed, noise=1e-3, conditions=field, discrepancy=True)
    assert found.x.tolist() == [1, 3]
    assert set(found.samples[:, 1]) <= {1, 2, 3, 4}
    assert "hard (" in repr(found)
    assert found.predict({"rig": "new", "load": 0.5}) == pytest.approx([4.5], abs=0.1)
    with pytest.raises(em.InputError, match="whose labels are 'old', 'new'"):
        found.predict({"rig": "odd", "load": 0.5})

    assert [own.get_text() for own in em.plot.calibration(found).axes[0].get_xticklabels()] == [
        "soft",
        "hard",
    ]
    inputs = dict(zip(region.names, region.inputs, strict=True))
    turned = em.Mixed(inputs | {"law": ["hard", "soft"]})
    assert calibrate(model, observed, turned, 1e-3, conditions=field).x.tolist() == [0, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": {"mass": 1, "heta": 2}}, "'heta', which matches no output.*is 'heat'"),
        ({"observed": pd.DataFrame({"a": [1]})}, "'a', which matches no output"),
        ({"observed": pd.Series({"a": 1, "b": 2}), "discrepancy": True}, "'a', which matches no"),
        ({"observed": pd.Series({"mass": 1, "cold": 2})}, "'cold', which matches no output"),
        ({"observed": {"mass": [1, 2], "heat": [1]}}, "as many values of each output"),
        ({"observed": {"mass": 1, 0: 2}}, "'mass' twice"),
        ({"observed": {}}, "shapes of nothing"),
        ({"observed": [1, 2, 3]}, "the model has 2 outputs"),
        ({"observed": [np.nan, np.nan]}, "all NaN"),
        ({"observed": [1, np.inf]}, "infinity"),
        ({"noise": "estimate"}, "must be one of 'fit'"),
        ({"noise": {"mass": 0.1}}, "noise must be a variance"),
        ({"noise": -1}, "noise must be a variance"),
        ({"discrepancy": "yes"}, "True or False"),
        ({"positions": [0, 1]}, "for a model of curves"),
        ({"n_samples": 100}, "at least 512"),
        ({"n_samples": 10**12}, "GB of memory"),
        ({"conditions": {0: 0, 1: 1, 2: 1}}, "at least one input"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(em.InputError, match=message):
        calibrate(cases.two_outputs(), **{"observed": [0.5, 2], "region": BOX} | arguments)


def test_a_whole_table_of_other_names_is_read_by_position_with_a_warning():
    model = cases.two_outputs()
    with pytest.warns(em.EmulantWarning, match="taken in order as mass, heat"):
        named = calibrate(model, pd.DataFrame({"a": [0.5], "b": [2]}), BOX, 1e-2)
    assert named.x.tolist() == calibrate(model, [[0.5, 2]], BOX, 1e-2).x.tolist()


def test_a_result_with_only_the_released_fields_prints_but_does_not_predict():
    old = Calibrated(np.ones(1), np.zeros(1), np.full(1, 2), np.ones((9, 1)), 0.5, ("a",), 0.9)
    assert repr(old).endswith("misfit 0.50")
    with pytest.raises(em.InputError, match="calibrate again"):
        old.predict()
    with pytest.raises(em.InputError, match="no discrepancy"):
        old.predict_discrepancy()
