import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant import criteria
from tests.helpers import differences
from tests.regions.examples import INPUTS, MATERIALS, example

REGION = example("mixed")
G = em.Gaussian([3.0, 3.0, 0.3, 0.2, 0.7])


@pytest.mark.parametrize(
    "judge",
    [
        criteria.min_distance,
        criteria.phi_p,
        criteria.fill_distance,
        criteria.discrepancy,
        criteria.maxpro,
        criteria.max_correlation,
        criteria.IMSE(G, "linear"),
        criteria.IntegralVariance(G, weight={"material": {"steel": 1, "01": 3}}),
        criteria.Entropy(G),
        criteria.MaxMSE(G, n_points=1024),
    ],
)
def test_no_criterion_depends_on_the_order_of_the_labels(judge):
    table = REGION.decode(REGION._spread(9))
    other = em.Mixed(INPUTS | {"material": MATERIALS[1:] + MATERIALS[:1]})
    assert judge(table, other) == pytest.approx(judge(table, REGION), rel=1e-6)


def test_two_labels_are_as_far_apart_as_the_ends_of_a_range():
    region = em.Mixed([(0, 10), list("abcde")])
    assert criteria.min_distance([[0, 0], [5, 4]], region) == pytest.approx(1.25**0.5)
    assert criteria.min_distance([[0, 1], [5, 2]], region, "cityblock") == pytest.approx(1.5)


def test_the_discrepancy_of_all_the_labels_is_that_of_the_rest():
    rest = np.random.default_rng(0).random((5, 2))
    crossed = [[*x, label] for x in rest for label in range(3)]
    found = criteria.discrepancy(crossed, [(0, 1), (0, 1), list("abc")])
    assert found == pytest.approx(criteria.discrepancy(rest) * 13 / 12)


def test_imse_is_the_exact_sum_over_the_levels():
    region = em.Mixed([(0, 1), em.Integer(1, 4, log=True), list("abc")])
    X = region._spread(7)
    theta = np.array([4.0, 0.3, 0.8])

    def correlation(A, B):
        gaps = A[:, None] - B
        gaps[:, :, 2] = gaps[:, :, 2] != 0
        return np.exp(-(gaps**2) @ theta)

    nodes, weights = np.polynomial.legendre.leggauss(30)
    points = np.array(list(itertools.product((nodes + 1) / 2, range(1, 5), range(3))))
    masses = np.repeat(weights, 12) * np.log((points[:, 1] + 0.5) / (points[:, 1] - 0.5))
    r = correlation(X, points)
    variances = 1 - (r * np.linalg.solve(correlation(X, X), r)).sum(axis=0)
    imse = criteria.IMSE(em.Gaussian(theta), trend=None)
    assert imse(X, region) == pytest.approx(np.average(variances, weights=masses), rel=1e-11)
    slopes = differences(lambda x: imse(np.column_stack([x, X[:, 1:]]), region), X[:, 0])
    assert_allclose(imse.gradient(X, region)[:, 0], slopes, atol=1e-8)
    assert not imse.gradient(X, region)[:, 2].any()


def test_a_model_keeps_its_levels_under_a_region_with_some_of_the_labels():
    region = em.Mixed({"x": (0, 1), "kind": list("abc")})
    levels = em.correlations.Levels(3, [[0], [1], [0.1]], within=0.01)
    X = region._spread(9)
    model = em.Kriging(em.correlations.WithLevels(em.Gaussian(3.0), [None, levels]))
    model.fit(X, X[:, 0] + (X[:, 1] == 1), region=region)
    table = {"x": [0.2, 0.7], "kind": ["c", "a"]}
    expected = criteria.IMSE.from_model(model, weight={"kind": {"a": 1, "c": 1}})(table)
    found = criteria.IMSE.from_model(model)(table, {"x": (0, 1), "kind": ["c", "a"]})
    assert found == pytest.approx(expected, rel=1e-10)
