"""What holds for every kind of region: each feature takes it, or refuses it with an InputError."""

import functools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.regions.extremes import peaks, with_boundary
from emulant.regions.measures import has_independent_inputs
from emulant.regions.moves import level_moves
from emulant.regions.state import is_storable, region_from_state, region_state
from tests.regions.examples import KINDS, example

pytestmark = pytest.mark.parametrize("kind", KINDS)
# A model of 20 runs has its doubts, which are not the point here.
FEW_RUNS = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")


def assert_points_of(region, X):
    assert region.contains(X).all()
    for x, levels, is_long in zip(X.T, region.levels, region._is_long, strict=True):
        assert levels is None or np.isin(x, levels).all()
        assert not is_long or (x == np.rint(x)).all()


def assert_design(region, X, n, existing=()):
    assert X.shape == (n, region.d)
    assert_points_of(region, X)
    assert len(np.unique([*existing, *X], axis=0)) == n + len(existing)


def correlation(region):
    widths = np.where(region._is_categorical, 2.0, np.ptp(region.box.bounds, axis=1))
    return em.Gaussian(4 / widths**2)


def response(region, X):
    return np.sin(region.to_unit(X) @ np.linspace(1, 2, region.d))


@functools.cache
def fitted(kind):
    region = example(kind)
    X = region._spread(20)
    return em.Kriging("matern32").fit(X, response(region, X), region=region)


def test_points_go_to_tables_and_the_unit_cube_and_back(kind):
    region = example(kind)
    X = region._spread(30)
    assert_design(region, X, 30)
    assert len(region.levels) == len(region.categories) == region.d
    assert_array_equal(region.encode(region.decode(X)), X)
    assert_array_equal(region.encode(pd.DataFrame(region.decode(X)).iloc[:, ::-1]), X)
    assert_array_equal(region.encode([region.decode(x) for x in X]), X)
    assert_allclose(region.from_unit(region.to_unit(X)), X, rtol=1e-14)
    assert not region.contains(region.box.bounds[None, :, 1] * 2 + 1).any()


def test_a_stored_region_is_the_same(kind):
    region = example(kind)
    copies = [pickle.loads(pickle.dumps(region))]
    if is_storable(region):
        text = json.dumps(region_state(region), allow_nan=False)
        copies.append(region_from_state(json.loads(text)))
    else:
        with pytest.warns(em.EmulantWarning, match="Python function cannot be saved"):
            region_state(region)
    for copy in copies:
        assert (type(copy), copy.names, copy.size) == (type(region), region.names, region.size)
        assert copy.categories == region.categories
        assert_array_equal(copy._spread(50), region._spread(50))


def test_random_points_and_moves_stay_inside(kind):
    region = example(kind)
    rng = np.random.default_rng(0)
    X = region._random(400, rng)
    centre = region.to_unit(region._spread(4096)).mean(axis=0)
    assert_allclose(region.to_unit(X).mean(axis=0), centre, atol=0.07)
    U = region.to_unit(X[:40])
    moved = region._repair(U, U + 0.3 * rng.normal(size=U.shape))
    assert (moved != X[:40]).any(axis=1).mean() > 0.4
    steps = level_moves(region, X[:3]).reshape(-1, region.d)
    assert_points_of(region, np.vstack([X, moved, steps, with_boundary(region, 64)]))


def test_a_climb_reaches_the_best_of_a_large_sample(kind):
    region = example(kind)

    def bowl(X):
        gaps = region.box._to_unit(X) - 0.9
        return -(gaps**2).sum(axis=1), -2 * gaps / region.box._stretch(X)

    starts = region._spread(int(region.size) if isinstance(region, em.Candidates) else 16)
    ends, heights = peaks(bowl, region, starts, bowl(starts)[0], 8)
    assert_points_of(region, ends)
    assert heights[0] >= bowl(region._spread(4096))[0].max() - 1e-3


DESIGNERS = {
    "latin": lambda n, r, **k: em.design.latin_hypercube(n, r, None, effort=0.01, **k),
    "maximin": lambda n, r, **k: em.design.maximin(n, r, effort=0.02, time_limit=0.05, **k),
    "minimax": lambda n, r, **k: em.design.minimax(n, r, time_limit=0.05, **k),
    "augment": lambda n, r, existing: em.design.augment(
        existing, n, r, em.criteria.IMSE(correlation(r), n_points=256), "greedy", effort=1e-3
    ),
}


@pytest.mark.parametrize("name", DESIGNERS)
def test_a_search_adds_new_points_of_the_region(kind, name):
    region = example(kind)
    old = region._spread(3)
    assert_design(region, DESIGNERS[name](5, region, existing=old), 5, old)
    if region.size < 1000:
        with pytest.raises(em.InputError, match=f"has only {region.size} points"):
            DESIGNERS[name](region.size - 2, region, existing=old)


@pytest.mark.parametrize("sequence", [em.design.sobol, em.design.halton, em.design.faure])
def test_a_sequence_gives_points_of_the_region(kind, sequence):
    assert_design(example(kind), sequence(12, example(kind)), 12)


def test_an_optimal_design_beats_a_sequence(kind):
    region = example(kind)
    imse = em.criteria.IMSE(correlation(region), n_points=512)
    X = em.design.optimal(5, region, imse, effort=1e-3)
    assert_design(region, X, 5)
    assert imse(X, region) < imse(em.design.sobol(5, region), region)


def test_a_factorial_needs_a_box_or_free_mixed_inputs(kind):
    region = example(kind)
    if isinstance(region, em.Box | em.Mixed) and not region.has_constraints:
        X = em.design.factorial(2, region)
        assert_design(region, X, np.prod([len(labels or "ab") for labels in region.categories]))
    else:
        with pytest.raises(em.InputError, match=r"a box is needed|constraints rule out"):
            em.design.factorial(2, region)


def test_every_criterion_has_a_value(kind):
    region = example(kind)
    kinds = (em.criteria.MaxMSE, em.criteria.IntegralVariance, em.criteria.Entropy)
    judges = [own(correlation(region), n_points=256) for own in kinds]
    found = em.criteria.compare([region._spread(6)], region, judges)
    assert not np.isnan(found.values).any(), found.notes


@FEW_RUNS
def test_questions_default_to_the_region_of_the_fit(kind):
    region = example(kind)
    model = fitted(kind)
    points = region.domain._spread(4096)
    assert em.analysis.integral(model)[0] == pytest.approx(model.predict(points).mean(), abs=0.01)
    imse = em.criteria.IMSE.from_model(model, n_points=256)
    assert imse(points[:6]) == imse(points[:6], region)
    questions = [em.analysis.effects, em.analysis.sobol_indices, em.analysis.elementary_effects]
    for question in [*questions, functools.partial(em.analysis.propagate, distributions={})]:
        if has_independent_inputs(region.domain):
            assert repr(question(model)) == repr(question(model, region=region))
        else:
            with pytest.raises(em.InputError, match="need independent inputs"):
                question(model)


@FEW_RUNS
def test_plots_take_the_region(kind):
    region = example(kind)
    model = fitted(kind)
    axes = Figure().subplots(3)
    em.plot.design(region._spread(9), region, (0, 1), ax=axes[0])
    em.plot.slices(model, inputs=[region.d - 1], ax=axes[1])
    em.plot.contour(model, ax=axes[2])
    assert len(axes[0].collections[0].get_offsets()) == 9
    assert np.isfinite(axes[1].lines[0].get_ydata()).sum() > 1
    assert (axes[2].get_xlabel(), axes[2].get_ylabel()) == region._names[:2]
