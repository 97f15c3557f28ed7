"""Crossed designs: the Kronecker structure is found, and gives what the dense equations give."""

import copy
import functools
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant._core.kriging.shifted import ShiftedMatrices
from emulant.models._estimation import driver, kronecker
from emulant.models._likelihood import kronecker as likelihood
from emulant.models._likelihood.crossing import Crossing
from tests.helpers import rms, runs, wave, wave_gradient

POINTS = runs(7, seed=1)[0]


def crossed(*designs):
    """Return every combination of the designs' runs, shuffled."""
    rows = [np.concatenate(parts) for parts in itertools.product(*designs)]
    return np.random.default_rng(0).permutation(rows)


def levels(count):
    return np.linspace(0, 1, count)[:, None]


# The first and last inputs form one design, so no design's inputs are side by side.
X = crossed(em.design.sobol(9, 2), levels(4))[:, [0, 2, 1]]
GRID = crossed(levels(4), levels(3), levels(4))


def is_crossed(model):
    return "\ncrossed" in model.summary().replace("\n  ", "\n")


@pytest.fixture
def both(monkeypatch):
    """Return a function that fits a model with the structure, and then without."""

    def fit(model, *data):
        monkeypatch.setattr(kronecker, "DENSE_ROWS", 0)
        fast = copy.deepcopy(model).fit(*data)
        monkeypatch.setattr(kronecker, "DENSE_ROWS", np.inf)
        return fast, model.fit(*data)

    return fit


def assert_same(fast, dense, rtol=1e-6):
    close = functools.partial(assert_allclose, rtol=rtol, atol=rtol / 10)
    for name in ("log_likelihood_", "beta_", "sigma2_", "jitter_"):
        close(getattr(fast, name), getattr(dense, name))
    for call in (
        lambda m: m.predict(POINTS, return_std=True),
        lambda m: m.predict(POINTS, return_cov=True)[1],
        lambda m: m.predict_gradient(POINTS, return_std=True),
        lambda m: m.predict_interval(POINTS),
        lambda m: m.leave_one_out(),
        lambda m: m.log_likelihood(return_gradient=True)[1],
    ):
        close(call(fast), call(dense))


def test_the_designs_are_found_in_any_order():
    design = crossed(runs(6, 2)[0], levels(3), runs(4, 2)[0])[:, [3, 0, 2, 4, 1]]
    found = Crossing.find(np.column_stack([design, np.ones(len(design))]))
    assert found.groups == ((1, 4), (0, 3), (2, 5))
    assert found.table.shape == (6, 4, 3)
    assert not np.ptp(design[found.table][..., [1, 4]], axis=(1, 2)).any()


def test_two_orthogonal_arrays_are_told_apart():
    half = [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]
    third = [[a, b, (a + b) % 3] for a in range(3) for b in range(3)]
    design = crossed(half, third)[:, [0, 3, 1, 4, 2, 5]].astype(float)
    assert Crossing.find(design).groups == ((1, 3, 5), (0, 2, 4))
    assert Crossing.find(np.array(third, dtype=float)) is None


@pytest.mark.parametrize(
    "design", [GRID[1:], np.vstack([GRID[1:], GRID[1]]), runs(48)[0], levels(9), np.ones((4, 2))]
)
def test_other_designs_are_not_crossed(design):
    assert Crossing.find(design) is None


def test_every_family_gives_the_dense_result(family, both):
    fast, dense = both(em.Kriging(family, "linear"), X, wave(X))
    assert is_crossed(fast) == likelihood.is_product(family, 3)
    assert not is_crossed(dense)
    assert_same(fast, dense)


@pytest.mark.parametrize("design", [X, GRID, np.vstack([X, X])], ids=["two", "three", "repeated"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "fit"},
        {"noise": "fit", "method": "reml", "trend": "linear"},
        {"noise": 0.01, "method": "reml"},
        {"noise": 0.01, "sigma2": 2.0, "trend": None},
    ],
)
def test_noise_and_estimates_are_the_dense_ones(design, options, both):
    y = wave(design) + 0.1 * np.random.default_rng(0).standard_normal(len(design))
    fast, dense = both(em.Kriging(em.Matern(2.0), **options), design, y)
    assert is_crossed(fast)
    assert_same(fast, dense, 2e-3)
    other = em.Gaussian([3.0, 1.0, 2.0])
    found, wanted = (
        model.log_likelihood(other, return_gradient=True, wrt=["theta", "noise"])
        for model in (fast, dense)
    )
    assert_allclose(np.hstack(found), np.hstack(wanted), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("design", [X, GRID], ids=["two", "three"])
def test_both_decompositions_agree(design, both):
    model = em.Kriging(em.Matern([2.0, 1.0, 3.0]), "linear", noise=0.01, method="reml")
    solved = both(model, design, wave(design))[0]._posteriors[0].likelihood

    def answers(kind):
        found = kind(solved.data, solved.crossing, solved.parameters, 1e-9, profile=False)
        slopes, information = found.derivatives()
        return np.hstack([found.value, slopes, information.ravel()])

    wanted = answers(likelihood.KroneckerLikelihood)
    assert_allclose(answers(likelihood.BlockLikelihood), wanted, rtol=1e-8, atol=1e-8)


def test_shifted_matrices_are_the_same_on_any_number_of_threads(set_threads):
    sites = runs(130)[0]
    A = em.Matern(5.0)(sites)
    scales = np.array([0.0, 0.1, 1.0, 2.0, 7.0])
    inverses = np.linalg.inv(scales[:, None, None] * A + 0.01 * np.eye(130))
    totals = []
    for count in (1, 3):
        set_threads(count)
        total, traces, trace = ShiftedMatrices(A, scales, 0.01).inverse_sums()
        totals.append(total)
    assert_array_equal(*totals)
    assert_allclose(total, np.triu(np.tensordot(scales, inverses, 1)), atol=1e-8)
    assert_allclose(traces, np.einsum("jab,ab->j", inverses, A))
    assert trace == pytest.approx(np.einsum("jaa", inverses).sum())
    assert np.isnan(ShiftedMatrices(A, -scales, 0.01).log_det)


def test_a_large_search_ends_where_the_dense_one_does(monkeypatch):
    design = crossed(runs(56, 2)[0], levels(12))
    y = wave(design) + np.abs(design[:, 0] - design[:, 2]) ** 2.5
    fast = em.Kriging("matern52").fit(design, y)
    monkeypatch.setattr(kronecker, "DENSE_ROWS", np.inf)
    dense = em.Kriging("matern52").fit(design, y)
    assert is_crossed(fast)
    assert fast.log_likelihood_ == pytest.approx(dense.log_likelihood_, abs=0.05)
    assert_allclose(fast.predict(POINTS, True), dense.predict(POINTS, True), rtol=0.03, atol=1e-5)


def test_a_grid_too_large_for_any_dense_matrix():
    design = crossed(levels(40), levels(30), levels(30))
    mean, std = em.Kriging().fit(design, wave(design)).predict(POINTS, return_std=True)
    assert rms(mean - wave(POINTS)) < 1e-5
    assert std.max() < 1e-4


def test_uneven_noise_gradients_priors_and_leaving_out_stay_dense(both):
    y = wave(X)
    family = em.Matern(2.0)
    repeated = np.vstack([X, X[:1]])
    for model, data in [
        (em.Kriging(family, noise=0.01), (repeated, wave(repeated))),
        (em.Kriging(family), (X, y, wave_gradient(X))),
        (em.Kriging(family, beta_prior=(0.0, 1.0)), (X, y)),
        (em.Kriging(family, method="loo"), (X, y)),
    ]:
        assert not is_crossed(both(model, *data)[0])


def test_an_update_keeps_the_structure_while_there_is_one(both):
    is_later = X[:, 1] == 1
    models = both(em.Kriging(em.Matern(3.0)), X[~is_later], wave(X[~is_later]))
    for new, stays in [(X[is_later], True), (runs(2, seed=2)[0], False)]:
        fast, dense = (model.update(new, wave(new)) for model in models)
        assert is_crossed(fast) == stays
        assert_same(fast, dense)


def test_an_automatic_model_that_is_no_longer_crossed_moves_to_patches(monkeypatch, tmp_path):
    monkeypatch.setattr(kronecker, "DENSE_ROWS", 0)
    monkeypatch.setattr(driver, "EXACT_ROWS", 60)
    design = crossed(levels(6), levels(5), levels(5))
    y = np.sin(3 * design + 0.3).prod(axis=1)
    em.AutoKriging().fit(design, y).save(tmp_path / "model")
    model = em.load(tmp_path / "model")
    assert is_crossed(model)
    model.update(POINTS, np.sin(3 * POINTS + 0.3).prod(axis=1))
    assert "patches" in model.summary()
    assert_allclose(model.predict(design), y, atol=1e-3)


def test_a_singular_matrix_gets_jitter_and_is_stored(both, tmp_path):
    design = crossed(levels(12), levels(3), levels(3))
    fast, _ = both(em.Kriging(em.Gaussian(0.5)), design, design.sum(axis=1) ** 2)
    assert 0 < fast.jitter_ < 1e-10
    assert_allclose(fast.predict(design), design.sum(axis=1) ** 2, atol=1e-3)
    fast.save(tmp_path / "model")
    assert_array_equal(
        em.load(tmp_path / "model").predict(POINTS, True), fast.predict(POINTS, True)
    )


def test_a_run_that_the_trend_needs_cannot_be_left_out(both):
    def trend(points):
        return np.column_stack([np.ones(len(points)), (points == X[5]).all(axis=1)])

    for model in both(em.Kriging(em.Matern(3.0), trend), X, wave(X)):
        with pytest.raises(em.InputError, match="without row 5"):
            model.leave_one_out()


def test_ctrl_c_passes_through_the_search(both, monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(likelihood.CrossedLikelihood, "derivatives", interrupt)
    with pytest.raises(KeyboardInterrupt):
        both(em.Kriging(), X, wave(X))
