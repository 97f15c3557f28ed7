"""A data frame's labels outrank the positions of its columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.helpers import runs, wave, wave_gradient

X, Y = runs(25, 2)
NEW = runs(6, 2, seed=1)[0]


def outputs(points):
    return pd.DataFrame(np.column_stack([wave(points), points[:, 0] ** 2]), columns=[7, 3])


@pytest.mark.parametrize("labels", [[0, 1], [1, 0], [20, 10], ["a", 4]])
def test_swapped_columns_predict_the_same_also_once_stored(labels, tmp_path):
    model = em.Kriging().fit(pd.DataFrame(X, columns=labels), Y)
    model.save(tmp_path / "model")
    swapped = pd.DataFrame(NEW, columns=labels)[labels[::-1]]
    for own in (model, em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(own.predict(swapped), model.predict(NEW))
        assert not hasattr(own, "feature_names_in_")


def test_swapped_gradients_are_matched():
    gradients = pd.DataFrame(wave_gradient(X))
    models = [
        em.Kriging(em.Gaussian(9.0)).fit(pd.DataFrame(X), Y, own)
        for own in (gradients, gradients[[1, 0]])
    ]
    assert_array_equal(*(model.predict(NEW) for model in models))


def test_swapped_outputs_are_matched():
    model = em.Kriging().fit(pd.DataFrame(X), outputs(X))
    points = pd.DataFrame(NEW)[[1, 0]]
    swapped = outputs(NEW)[[3, 7]]
    assert model.score(points, swapped) == model.score(NEW, outputs(NEW).to_numpy())
    assert_array_equal(em.analysis.validate(model, points, swapped).actual, outputs(NEW))
    assert_allclose(model.update(points, swapped).predict(NEW), outputs(NEW), atol=1e-3)


def test_responses_in_another_order_than_the_runs_are_warned_of():
    with pytest.warns(em.EmulantWarning, match="row labels of X in another order"):
        em.Kriging(em.Gaussian(900.0)).fit(pd.DataFrame(X), pd.Series(Y).sort_values())
