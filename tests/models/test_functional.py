import copy
import functools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._estimation.shared_correlation import with_each_nugget
from tests.helpers import differences, rms

TIMES = np.linspace(0, 1, 60)
X = em.design.sobol(32, 2)
NEW = np.random.default_rng(0).uniform(0.03, 0.97, (200, 2))


def pulse(points, times=TIMES):
    """Return a moving pulse, which takes many components. Its first output is constant."""
    shape = np.exp(-(((times - 0.3 - 0.4 * points[:, :1]) / 0.12) ** 2))
    return 0.1 + times * (1 + np.sin(2 * points[:, 1:])) * shape


def quick(**arguments):
    return em.FunctionalKriging(structure="stationary", **arguments)


@functools.cache
def fitted(n_components=None):
    return quick(n_components=n_components).fit(X, pulse(X))


def coverage(model, truth, **options):
    lower, upper = model.predict_interval(NEW, **options)
    return np.mean((lower <= truth) & (truth <= upper))


def test_it_is_as_accurate_as_fitting_each_output_alone():
    alone = em.AutoKriging(structure="stationary").fit(X, pulse(X)[:, 10::10]).predict(NEW)
    truth = pulse(NEW)[:, 10::10]
    assert rms(fitted().predict(NEW)[:, 10::10] - truth) < 1.05 * rms(alone - truth)
    assert fitted().n_components_ > 6


@pytest.mark.parametrize("n_components", [None, 1, 3])
def test_intervals_include_what_the_components_leave_out(n_components):
    model = fitted(n_components)
    assert model.n_components_ == (n_components or model.n_components_)
    assert 0.9 < coverage(model, pulse(NEW)) < 0.999


def test_a_constant_output_is_exact():
    mean, std = fitted().predict(NEW, return_std=True)
    assert_array_equal(mean[:, 0], 0.1)
    assert_array_equal(std[:, 0], 0.0)
    assert_array_equal(fitted().predict_gradient(NEW, return_std=True)[1][:, :, 0], 0.0)


def test_curves_that_are_all_the_same():
    with pytest.warns(em.EmulantWarning, match="fits the runs exactly"):
        model = quick().fit(X, np.tile(TIMES, (len(X), 1)))
    assert_array_equal(model.predict(NEW[:2], return_std=True), [[TIMES] * 2, np.zeros((2, 60))])


def test_noise_adds_no_components_and_is_told_from_the_response():
    def smooth(points):
        return np.sin(3 * points[:, :1]) * TIMES + points[:, 1:] ** 2 * np.cos(5 * TIMES)

    rng = np.random.default_rng(1)
    model = quick(noise="fit").fit(X, rng.normal(smooth(X), 0.05))
    assert model.n_components_ == 2
    assert coverage(model, smooth(NEW)) > 0.9
    assert 0.9 < coverage(model, rng.normal(smooth(NEW), 0.05), include_noise=True) < 0.995
    assert model.predict(NEW, return_std=True)[1].mean() < 0.035


def test_outputs_of_very_different_sizes_are_all_predicted():
    def both(points):
        return np.hstack([points[:, :1] * TIMES, 1e-9 * np.sin(3 * points[:, 1:] + TIMES)])

    assert quick().fit(X, both(X)).score(NEW, both(NEW)) > 0.999


def test_outputs_before_an_event_do_not_inherit_the_errors_of_those_after_it():
    def event(points):
        late = np.abs(points[:, 1:] - 0.4) * np.abs(np.sin(9 * points[:, 1:] * TIMES))
        return np.sin(2 * points[:, :1] + TIMES) + (TIMES > 0.5) * late

    model = quick().fit(X, event(X))
    assert "parts of the curve, of 30 outputs" in model.summary()
    assert rms((model.predict(NEW) - event(NEW))[:, :30]) < 1e-4
    assert coverage(model, event(NEW)) > 0.9
    model.update(NEW[:2], event(NEW[:2]))
    assert_allclose(model.predict(NEW[:2])[:, :30], event(NEW[:2])[:, :30], atol=1e-4)


def test_answers_agree_with_the_scores_and_with_each_output():
    model = fitted()
    points = NEW[:5]
    mean, std = model.predict(points, return_std=True)
    assert_allclose(model.center_ + model.score_model_.predict(points) @ model.loadings_, mean)
    assert_allclose(model._posterior(17).moments(points), [mean[:, 17], std[:, 17]])
    covariance = model.predict(points, return_cov=True)[1]
    assert_allclose(np.einsum("iij->ij", covariance), std**2, rtol=1e-3)
    assert model.variance_shares_.sum() == pytest.approx(1, abs=1e-4)
    of_mean, of_std = model.predict_gradient(points, return_std=True)
    assert_allclose(of_mean, differences(model.predict, points).swapaxes(1, 2), atol=1e-4)
    rises = differences(lambda near: model.predict(near, True)[1], points, 1e-3).swapaxes(1, 2)
    assert_allclose(of_std, rises, atol=0.03 * np.abs(rises).max())


def test_draws_are_whole_curves_with_the_predicted_spread():
    model = fitted(3)
    draws = model.sample(NEW[:2], 20000)
    mean, std = model.predict(NEW[:2], return_std=True)
    assert_allclose(draws.std(axis=0), std, rtol=0.06, atol=1e-12)
    errors = (draws - mean)[:, 0]
    assert np.corrcoef(errors[:, 30], errors[:, 31])[0, 1] > 0.8


def test_a_shared_correlation_knows_its_errors_in_leaving_out():
    points = np.vstack([X, X[:3]])
    Y = np.random.default_rng(0).normal(pulse(points)[:, [20, 30]], 0.01)
    lender = em.AutoKriging(structure="stationary").fit(points, Y[:, 0])._posterior(None)
    shared = with_each_nugget(lender, points, Y)[-2]
    borrower = shared.posterior(lender.runs.like(points, Y[:, 1]))
    predicted = borrower.leave_one_out(em.models.Quantity.RUN).mean
    assert shared.errors[1] == pytest.approx(np.mean((predicted - Y[:, 1]) ** 2))


def test_an_update_learns_and_warns_of_new_shapes():
    model = copy.deepcopy(fitted())
    before = rms(model.predict(NEW) - pulse(NEW))
    assert rms(model.update(NEW[:40], pulse(NEW[:40])).predict(NEW) - pulse(NEW)) < 0.7 * before
    assert model.leave_one_out()[0].shape == (72, 60)
    with pytest.raises(em.InputError, match="curves have 60 values"):
        model.update(NEW[40:41], pulse(NEW[40:41])[:, 1:])
    with pytest.warns(em.EmulantWarning, match="shapes that the fitted components lack"):
        model.update(NEW[40:41], pulse(NEW[40:41]) + np.cos(40 * TIMES))
    assert model.predict(NEW[:1], return_std=True)[1][0, 0] > 0


def test_failed_and_wild_runs_are_left_out():
    Y = pulse(X)
    Y[3] = np.nan
    Y[7] = 1e10
    with pytest.warns(em.EmulantWarning) as caught:
        model = quick(n_components=2).set_params(structure="auto").fit(X, Y)
    assert len(caught) == 2
    assert_array_equal(model.failed_, X[[3, 7]])
    assert model.score(NEW, pulse(NEW)) > 0.3
    assert np.isnan(em.analysis.validate(model).actual[[3, 7]]).all()


def test_mixed_frames_are_read_and_stored(tmp_path):
    frame = pd.DataFrame({"a": X[:, 0], "kind": ["u", "v"] * 16})
    curves = pd.DataFrame(np.sin(3 * X[:, :1] + TIMES) * np.tile([[1], [2]], (16, 1)))
    curves.columns = [f"t{j}" for j in range(60)]
    model = quick().fit(frame, curves).update(frame[:0:-31], curves[:0:-31])
    new = pd.DataFrame({"a": [0.4, 0.4], "kind": ["u", "v"]})
    assert_allclose(model.predict(new), np.sin(1.2 + TIMES) * [[1], [2]], atol=0.02)
    model.save(tmp_path / "model")
    for stored in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(stored.predict_interval(new), model.predict_interval(new))
        assert stored.summary() == model.summary()
        assert stored._posterior("t3").runs.output == "t3"
        assert stored.region_.categories == model.region_.categories


def test_memory_grows_with_the_outputs_and_not_their_square():
    Y = np.sin(3 * X[:, :1]) * np.linspace(0, 1, 100_000) + X[:, 1:]
    tracemalloc.start()
    try:
        model = quick().fit(X, Y)
        _, peak = tracemalloc.get_traced_memory()
        objects = len(tracemalloc.take_snapshot().traces)
    finally:
        tracemalloc.stop()
    assert peak < 4 * Y.nbytes
    assert objects < 50_000
    with pytest.raises(em.TooLargeError, match="100000 outputs"):
        model.predict(np.zeros((10**6, 2)))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([[1.0, 2.0]] * 31 + [[1.0]], "equal length, but row 31 of y has 1 values"),
        (pd.Series([TIMES] * 31 + [TIMES[1:]]), "equal length, but row 31"),
        (np.where(0.99 * X.max() > X, X, np.nan), "equal length.* 1 of 2 values"),
        (np.ones((32, 4, 4)), "flatten each field"),
        (np.ones((31, 4)), "31 rows, but X has 32"),
        (np.full((32, 4), np.nan), "every row"),
        (np.full((32, 4), np.inf), "infinity"),
        (1e40 * X, "change units"),
    ],
)
def test_bad_curves(y, message):
    before = fitted()._fitted
    with pytest.raises(em.InputError, match=message):
        fitted().fit(X, y)
    assert fitted()._fitted is before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quick(n_components=0).fit(X, X), "n_components"),
        (lambda: quick(noise=0.1).fit(X, X), "noise must be one of"),
        (lambda: quick().fit(X, X, noise_variance=0.1), "no noise_variance"),
        (lambda: fitted().predict_components(X), "no additive terms"),
        (lambda: fitted().log_likelihood(em.Gaussian(1)), "its own correlation"),
        (lambda: em.analysis.effects(fitted()), "choose one with output="),
        (lambda: em.analysis.effects(fitted(), output=60), "name or number"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
