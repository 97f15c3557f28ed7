"""Runs that lack some outputs, or all."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.helpers import runs, wave_gradient

pytestmark = pytest.mark.filterwarnings("ignore:.*runs lack this output")
X, WAVE = runs(24, 2)
NEW = runs(5, 2, seed=1)[0]
Y = np.column_stack([WAVE, np.cos(4 * X[:, 0]) * X[:, 1]])
Y[[2, 9], 0] = np.nan
Y[[9, 15, 16], 1] = np.nan


@pytest.mark.parametrize("kind", [em.Kriging, em.AutoKriging, em.VecchiaKriging])
def test_each_output_is_fitted_to_the_runs_that_have_it(kind):
    with pytest.warns(em.EmulantWarning) as said:
        model = kind().fit(X, Y)
    assert "y0: 2 runs lack this output, and count as failed for it: rows 2, 9" in str(said[0])
    left_out = model.leave_one_out()[0]
    for j, has in enumerate(~np.isnan(Y.T)):
        alone = kind().fit(X[has], Y[has, j])
        assert_array_equal(model.predict(NEW)[:, j], alone.predict(NEW))
        assert_array_equal(left_out[has, j], alone.leave_one_out()[0])
        assert_array_equal(left_out[~has, j], alone.predict(X[~has]))
        assert_array_equal(model.failed_[j], X[~has])
        found, wanted = em.analysis.validate(model), em.analysis.validate(alone)
        for figure in ("rmse", "max_error", "q2", "coverage", "width", "interval_score"):
            assert getattr(found, figure)[j] == pytest.approx(getattr(wanted, figure))
    assert model.score(X, Y) == pytest.approx(1, abs=1e-3)


def test_gradients_and_noise_follow_their_runs():
    gradients = np.stack([wave_gradient(X), np.full(X.shape, np.nan)], axis=-1)
    variances = np.where(np.isnan(Y), np.nan, np.linspace(1e-4, 1e-2, 24)[:, None])
    has = ~np.isnan(Y[:, 0])
    model = em.Kriging(em.Matern(5.0)).fit(X, Y, gradients, variances)
    alone = em.Kriging(em.Matern(5.0)).fit(
        X[has], WAVE[has], gradients[has, :, 0], variances[has, 0]
    )
    assert_array_equal(model.predict(NEW)[:, 0], alone.predict(NEW))


def test_an_update_may_lack_an_output():
    whole = em.Kriging(em.Matern(5.0), sigma2=1.0).fit(X, Y)
    model = em.Kriging(em.Matern(5.0), sigma2=1.0).fit(X[:15], Y[:15])
    model.update(X[15:17], Y[15:17]).update(X[17:], Y[17:], failed=[[0.5, 0.5]])
    assert_allclose(model.leave_one_out(), whole.leave_one_out(), atol=1e-9)
    assert_array_equal(model.failed_[1], np.vstack([whole.failed_[1], [0.5, 0.5]]))


def test_errors_count_the_rows_of_the_table():
    repeated = np.vstack([X, X[20]])
    with pytest.raises(em.InputError, match="rows 20, 24 of X"):
        em.Kriging().fit(repeated, np.vstack([Y, [9.0, 9.0]]))
    with pytest.raises(em.InputError, match="no run has a value of y1"):
        em.Kriging().fit(X, Y * [1, np.nan])


@pytest.mark.parametrize("goal", ["predict", "minimize", "maximize"])
def test_a_stored_model_shuns_its_failed_runs(goal, tmp_path):
    first = em.sequential.suggest(em.Kriging().fit(X, WAVE), 2, goal=goal)
    model = em.Kriging().fit(X, WAVE, failed=first)
    model.save(tmp_path / "model")
    for own in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(own.failed_, first)
        assert np.abs(em.sequential.suggest(own, 2, goal=goal) - first).max() > 0.02
