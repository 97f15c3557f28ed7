import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant import analysis
from emulant.analysis.surface import ResponseSurface

INPUTS = {"x": (0, 1), "n": em.Integer(1, 4), "kind": ["a", "b", "c"]}
REGION = em.Mixed(INPUTS)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(30)
WEIGHTS = WEIGHTS / 2


def response(X):
    return np.sin(3 * X[:, 0]) * np.array([1, 2, -1])[X[:, 2].astype(int)] + X[:, 1] / 2


@functools.cache
def fitted():
    X = REGION._spread(30)
    return em.Kriging(em.Gaussian([3.0, 0.1, 0.5])).fit(X, response(X), region=REGION)


@functools.cache
def predictions():
    """Return the predictions at each Gauss node, count and label, along three axes."""
    grid = np.meshgrid((NODES + 1) / 2, np.arange(1, 5), np.arange(3), indexing="ij")
    return fitted().predict(np.stack(grid, axis=-1).reshape(-1, 3)).reshape(30, 4, 3)


def test_effects_and_indices_are_exact_sums():
    by_levels = np.tensordot(WEIGHTS, predictions(), 1)
    mean = by_levels.mean()
    found = analysis.effects(fitted())
    assert found.mean == pytest.approx(mean, abs=1e-10)
    assert found.levels("kind").tolist() == ["a", "b", "c"]
    assert (found.levels("n").tolist(), found.levels("n").dtype.kind) == ([1, 2, 3, 4], "i")
    assert_allclose(
        found.main("kind", ["c", "a"]), by_levels.mean(axis=0)[[2, 0]] - mean, atol=1e-10
    )
    both = by_levels - by_levels.mean(axis=0) - by_levels.mean(axis=1)[:, None] + mean
    assert found.interaction("n", "kind", 2, "b") == pytest.approx(both[1, 1], abs=1e-10)
    variance = WEIGHTS @ ((predictions() - mean) ** 2).mean(axis=(1, 2))
    indices = analysis.sobol_indices(fitted())
    assert indices.first[2] == pytest.approx(by_levels.mean(axis=0).var() / variance, abs=1e-8)
    total = WEIGHTS @ predictions().var(axis=2).mean(axis=1) / variance
    assert indices.total[2] == pytest.approx(total, abs=1e-8)


def test_weights_and_distributions_are_by_label():
    by_levels = np.tensordot(WEIGHTS, predictions(), 1)
    expected = stats.binom(3, 0.4).pmf(range(4)) @ by_levels @ [0.75, 0, 0.25]
    weight = {"n": stats.binom(3, 0.4, loc=1), "kind": {"c": 1, "a": 3}}
    assert analysis.integral(fitted(), weight=weight)[0] == pytest.approx(expected, abs=1e-10)
    assert analysis.propagate(fitted(), weight).mean == pytest.approx(expected, abs=1e-10)
    held = analysis.propagate(fitted(), {"kind": "b", "n": 2})
    assert held.mean == pytest.approx(by_levels[1, 1], abs=1e-10)
    assert held.values.mean() == pytest.approx(by_levels[1, 1], abs=1e-4)


def test_a_region_may_list_some_labels_in_another_order():
    some = INPUTS | {"kind": ["c", "a"]}
    by_levels = np.tensordot(WEIGHTS, predictions(), 1)
    found = analysis.effects(fitted(), some)
    assert found.mean == pytest.approx(by_levels[:, [0, 2]].mean(), abs=1e-10)
    assert found.levels("kind").tolist() == ["a", "c"]
    for constraint in ['kind == "a" or n == 1', lambda X: (X[:, 2] == 1) | (X[:, 1] == 1)]:
        region = em.Mixed(some, constraint)
        mean, _ = analysis.integral(fitted(), region)
        assert mean == pytest.approx(np.mean([*by_levels[:, 0], by_levels[0, 2]]), abs=2e-3)
        surface = ResponseSurface(fitted(), region, None)
        assert region.contains(surface.in_given_coding(surface.region._spread(50))).all()


def test_a_step_goes_to_another_level():
    found = analysis.elementary_effects(fitted())
    steps = predictions()[:, 2:] - predictions()[:, :2]
    swaps = np.abs(predictions() - np.roll(predictions(), 1, axis=2))
    assert_allclose(found.mean[1:], [WEIGHTS @ steps.mean(axis=(1, 2)), 0], atol=2e-3)
    assert found.mean_abs[2] == pytest.approx(WEIGHTS @ swaps.mean(axis=(1, 2)), abs=5e-3)


def test_a_model_of_a_frame_takes_whole_distributions():
    X = REGION._spread(30)
    model = em.Kriging(fitted().correlation_).fit(pd.DataFrame(REGION.decode(X)), response(X))
    weight = {"x": stats.uniform(), "n": stats.randint(1, 5), "kind": {"b": 1}}
    expected = WEIGHTS @ predictions()[:, :, 1].mean(axis=1)
    assert analysis.integral(model, weight=weight)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: analysis.effects(m).main("kind", "z"), "labels are 'a', 'b', 'c'"),
        (lambda m: analysis.effects(m, INPUTS | {"kind": ["a", "z"]}), "knows only 'a', 'b', 'c'"),
        (lambda m: analysis.effects(m, REGION.box), "categorical in the model but not"),
        (lambda m: analysis.effects(m, em.Mixed(INPUTS, "x * n <= 3")), "region.unconstrained"),
        (lambda m: analysis.effects(m, weight={"kind": stats.norm()}), "must map its labels"),
        (lambda m: analysis.propagate(m, {"kind": stats.norm()}), "must map its labels"),
        (lambda m: analysis.effects(m, weight={"n": {7: 1}}), "which are 1, 2, 3, 4"),
        (lambda m: analysis.effects(m, weight={"x": {0.5: 1}}), "needs levels"),
    ],
)
def test_bad_questions_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call(fitted())
