"""Validation by fitting the whole model again without each fold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.analysis import validate
from tests.helpers import runs


def test_a_fold_for_each_run_at_given_parameters_is_leaving_one_out():
    X, y = runs(12)
    Y = np.column_stack([y, np.where(np.arange(12) == 3, np.nan, y**2)])
    noise = np.linspace(1e-3, 1e-2, 12)
    with pytest.warns(em.EmulantWarning, match="lack"):
        model = em.Kriging(em.Matern(2.0), sigma2=1.0).fit(X, Y, noise_variance=noise)
    with pytest.raises(em.InputError, match="only 11 distinct runs"):
        validate(model, folds=12)
    assert np.isnan(validate(model, folds=3).predicted[3]).tolist() == [False, True]
    model.fit(X, y, noise_variance=noise)
    for field in ("predicted", "std", "lower", "upper"):
        assert_allclose(getattr(validate(model, folds=12), field), getattr(validate(model), field))


def test_pure_noise_fools_leaving_one_out_but_not_folds():
    rng = np.random.default_rng(0)
    model = em.Kriging().fit(rng.random((20, 8)), rng.normal(size=20))
    before = model.predict(np.full((1, 8), 0.5))
    assert validate(model).q2 > 0.3
    assert validate(model, folds=4).q2 < 0
    assert_array_equal(model.predict(np.full((1, 8), 0.5)), before)


def test_repeats_of_a_run_are_hidden_with_it():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((10, 3)), 3, axis=0)
    y = np.repeat(rng.normal(size=10), 3) + rng.normal(0, 0.01, 30)
    assert validate(em.Kriging(em.Matern(30.0), noise=1e-4).fit(X, y), folds=3).q2 < 0.1


def test_lower_fidelities_keep_their_runs():
    x = np.concatenate([np.linspace(0, 1, 25), np.linspace(0.03, 0.97, 6)])
    levels = np.repeat([0, 1], [25, 6])
    model = em.MultiFidelityKriging("linear", structure="stationary")
    model.fit(x[:, None], (1 + levels) * np.sin(14 * x), fidelity=levels)
    assert validate(model, folds=3).q2 > 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"folds": 1}, "at least 2"), ({"X": [[0, 0, 0]], "y": [1], "folds": 2}, "not both")],
)
def test_bad_folds_are_refused(arguments, message):
    with pytest.raises(em.InputError, match=message):
        validate(em.Kriging(em.Matern(2.0)).fit(*runs(6)), **arguments)
