import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant._core.correlation.kernel import Sites
from emulant.correlations import Levels, WithLevels, over_categories
from emulant.criteria.averages import Averages, Factor
from emulant.regions.measures import Measure
from emulant.trends import Polynomial
from tests.families import FAMILIES
from tests.reference import levels as reference

LATENT = Levels(4, [[0, 0], [1, 0], [0.3, -0.4], [0.2, 0.1]], None, 0.05, [0, 0, 0, 0.7])
GROUPED = Levels(5, [[-0.5], [0.5]], [0, 1, 1, 0, 1], within=0.1)
SUM = em.Additive(
    [(em.Gaussian(2.0), 0), (em.Matern([5.0, 3.0], 1.5, radial=True), [2, 1]), (em.Cubic(4, 7), 1)],
    weights=[1, 2, 3],
)
NAMES = ["gaussian", "powers", "exponential", "matern32", "matern52-radial", "matern1.8"]
CORRELATIONS = {name: WithLevels(FAMILIES[name], [LATENT, None, GROUPED]) for name in NAMES} | {
    "exchangeable": WithLevels(FAMILIES["matern52"], [4, None, 5]),
    "sum": WithLevels(SUM, [LATENT, None, GROUPED]),
}


def points(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.integers(4, size=n), rng.random(n), rng.integers(5, size=n)])


@pytest.fixture(params=CORRELATIONS)
def correlation(request):
    return CORRELATIONS[request.param]


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize(("n", "m"), [(1, 1), (70, 9)])
def test_matrices_and_precise_sums_match_the_reference(correlation, n, m):
    X = points(n)
    X2 = points(m, seed=1)
    expected = reference.matrix(correlation, X, X2)
    assert_allclose(correlation(X, X2), expected, rtol=1e-12, atol=1e-14)
    assert np.linalg.eigvalsh(correlation(X)).min() > -1e-12
    weights = np.cos(np.arange(n))
    sums = correlation._kernel(3).precise_sums(Sites(X), weights, Sites(X2))
    assert_allclose(sums, weights @ expected, atol=1e-12)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("name", ["gaussian", "powers", "matern32", "exchangeable"])
def test_averages_over_levels_are_exact_sums(name):
    correlation = CORRELATIONS[name]
    # A part of the levels that does not start at the first.
    grid = em.Grid([[1, 2, 3], [0.1, 0.6], range(5)])
    averages = Averages(correlation, Measure(grid).axes)
    integrals = averages.integrals(Polynomial(None, np.zeros(3), np.ones(3)))
    X = points(11)
    r = reference.matrix(correlation, X, grid._spread(30))
    assert_allclose(integrals.means(Sites(X)), r.mean(axis=1), rtol=1e-12)
    columns = [Sites(X[:, [k]]) for k in range(3)]
    products = [integrals.factors(k, 0, own, 0, own) for k, own in enumerate(columns)]
    assert_allclose(np.prod(products, axis=0), r @ r.T / 30, rtol=1e-12)
    ((_, kernels),) = averages.terms
    means = [Factor(kernels[k], averages.axes[k]).means(X[:, k]) for k in range(3)]
    assert_allclose(np.prod(means, axis=0), r.mean(axis=1), rtol=1e-12)


def test_a_category_cannot_be_averaged_over_a_range():
    averages = Averages(CORRELATIONS["gaussian"], Measure(em.Box([(0, 3), (0, 1), (0, 4)])).axes)
    with pytest.raises(em.InputError, match="over its levels"):
        averages.double_mean()


def test_it_is_copied_whole_and_answers_for_its_family(correlation):
    copied = pickle.loads(pickle.dumps(correlation))
    assert copied == correlation
    assert hash(copied) == hash(correlation)
    assert_array_equal(copied(points(5)), correlation(points(5)))
    assert_array_equal(CORRELATIONS["gaussian"].theta, FAMILIES["gaussian"].theta)


def test_the_embedding_has_the_distances():
    for levels in (LATENT, GROUPED, Levels(3)):
        expected = [
            [reference.distance(levels, a, b) for a in range(levels.count)]
            for b in range(levels.count)
        ]
        embedded = levels._embedding()
        assert_allclose(levels.distances(), expected)
        assert_allclose(np.linalg.norm(embedded[:, None] - embedded, axis=2), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Levels(101), "at most 100 levels"),
        (lambda: Levels(3, [[0], [1]]), "give groups"),
        (lambda: Levels(3, [[0], [1]], [0, 0, 2]), "one of the 2 rows"),
        (lambda: Levels(3, groups=[0, 0, 1]), "need coordinates"),
        (lambda: Levels(3, remoteness=[0, -1, 0]), "not negative"),
        (lambda: WithLevels("cubic", [None, 3]), "not a correlation between the levels"),
        (lambda: WithLevels("gaussian", [None]), "levels must list"),
        (lambda: em.Additive([CORRELATIONS["gaussian"]]), "around the sum"),
        (lambda: CORRELATIONS["gaussian"]([[0.5, 0, 0]]), "0.5 at row 0, column 0"),
        (lambda: CORRELATIONS["gaussian"]([[0, 0]]), "3 entries"),
        (
            lambda: over_categories(CORRELATIONS["gaussian"], ("ab", None, None)),
            "numbers of levels",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
