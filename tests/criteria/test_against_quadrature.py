import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant._core.correlation.kernel import Kernel, Sites
from emulant.correlations.packing import pack
from emulant.criteria import IMSE, Entropy, IntegralVariance, MaxMSE, Robust
from tests.helpers import differences
from tests.reference import designs
from tests.reference.correlations import matrix

BOUNDS = np.array([[-0.3, 0.9], [2.0, 3.0]])
X = np.array([[-0.2, 2.1], [0.7, 2.35], [0.1, 2.95], [0.45, 2.6], [0.85, 2.8], [0.3, 2.2]])
SEPARABLE = {
    "gaussian": em.Gaussian([5.0, 9.0]),
    "gaussian-sharp": em.Gaussian([300.0, 0.01]),
    "power": em.PowerExponential([1.7, 4.0], [0.7, 1.9]),
    "exponential": em.Exponential([0.2, 9.0]),
    "matern32": em.Matern([3.0, 20.0], 1.5),
    "matern52": em.Matern([7.0, 1.0]),
    "matern0.7": em.Matern([2.0, 1.0], 0.7),
    "matern3.3": em.Matern([9.0, 6.0], 3.3),
    "linear": em.Linear([2.0, 0.5]),
    "linear-signed": em.Linear([1.5, 0.5], nonnegative=False),
    "cubic": em.Cubic([3.0, 6.0], [4.5, 9.0]),
    "cubic-spline": em.CubicSpline([2.0, 0.5]),
    "additive": em.Additive(
        [(em.Gaussian(9.0), 0), (em.Gaussian(4.0), 1), (em.Gaussian(6.0), [0, 1])], [1, 2, 3]
    ),
    "additive-mixed": em.Additive(
        [(em.CubicSpline(2.0), 0), (em.Matern([3.0, 5.0]), [0, 1])], [1, 2]
    ),
}
OPTIONS = {
    "plain": {},
    "no-trend": {"trend": None},
    "quadratic": {"trend": "quadratic", "noise": 0.1},
    "gradients": {"trend": "quadratic", "gradients": True, "noise": 0.01, "gradient_noise": 0.2},
}
CASES = [
    (name, option)
    for name, family in SEPARABLE.items()
    for option in OPTIONS
    if family.differentiable or option != "gradients"
]


def rules(name, X):
    knots = {
        "gaussian-sharp": [-0.15, 0, 0.15],
        "linear": [-0.5, 0, 0.5],
        "cubic-spline": [-0.5, -0.25, 0, 0.25, 0.5],
    }
    first = knots.get("cubic-spline" if name == "additive-mixed" else name, [0])
    return [
        designs.rule(*BOUNDS[0], X[:, :1] + first, 16 if len(first) == 5 else 40),
        designs.rule(*BOUNDS[1], X[:, 1], 30),
    ]


@functools.cache
def brute_force(name, option):
    c, runs = IMSE(SEPARABLE[name], **OPTIONS[option]), X[:3] if option == "gradients" else X
    points, weights = designs.tensor(rules(name, runs))
    explained = designs.explained_mean(c, runs, points, weights)
    # The prior variance of the average is a single integral over differences.
    offsets = [designs.rule(0, top, [0.25, 0.5], 60) for top in (1.2, 1.0)]
    lags, shares = designs.tensor(
        [(h, 2 * w * (1 - h / top)) for (h, w), top in zip(offsets, (1.2, 1.0), strict=True)]
    )
    prior = matrix(c.correlation, lags, np.zeros((1, 2)))[:, 0] @ shares
    return runs, designs.variances(c, runs, points) @ weights, prior - explained


@pytest.mark.parametrize(("name", "option"), CASES)
def test_closed_forms(name, option, cpu_path):
    runs, imse, variance = brute_force(name, option)
    arguments = {"correlation": SEPARABLE[name], **OPTIONS[option]}
    assert IMSE(**arguments)(runs, BOUNDS) == pytest.approx(imse, rel=1e-9, abs=1e-9)
    assert IntegralVariance(**arguments)(runs, BOUNDS) == pytest.approx(variance, abs=1e-9)
    assert Entropy(**arguments)(runs) == pytest.approx(
        designs.entropy(IMSE(**arguments), runs), abs=1e-8
    )


def assert_gradient(criterion, runs, region, rtol=2e-5):
    def value(z):
        return criterion(z.reshape(runs.shape), region)

    expected = differences(value, runs.ravel(), 1e-6).reshape(runs.shape)
    assert_allclose(criterion.gradient(runs, region), expected, atol=rtol * abs(expected).max())


@pytest.mark.parametrize("kind", [IMSE, IntegralVariance, Entropy])
@pytest.mark.parametrize(("name", "option"), CASES)
def test_gradients(kind, name, option):
    runs = (X + 0.0013 * np.arange(6)[:, None])[: 3 if option == "gradients" else 6]
    assert_gradient(kind(SEPARABLE[name], **OPTIONS[option]), runs, BOUNDS)


@pytest.mark.parametrize("n", [7, 33])
def test_many_runs_against_the_closed_form_reference(n, cpu_path):
    runs, imse = np.random.default_rng(n).random((n, 5)) - 0.5, IMSE(em.Gaussian(2.0))
    value, gradient = designs.gaussian_imse(2.0, runs, -0.5, 0.5)
    assert imse(runs, [(-0.5, 0.5)] * 5) == pytest.approx(value, abs=1e-12)
    assert_allclose(imse.gradient(runs, [(-0.5, 0.5)] * 5), gradient, atol=1e-11)


@pytest.mark.parametrize("name", ["gaussian", "exponential", "matern52", "linear"])
def test_product_weights(name, cpu_path):
    normal = stats.norm(2.4, 0.15)
    imse = IMSE(SEPARABLE[name], "linear", weight=[lambda x: 1 + x * x, normal])
    points, weights = designs.tensor(rules(name, X))
    weights = weights * (1 + points[:, 0] ** 2) * normal.pdf(points[:, 1])
    expected = designs.variances(imse, X, points) @ weights / weights.sum()
    assert imse(X, BOUNDS) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "weight", [stats.beta(0.2, 0.2), stats.gamma(0.5, 0, 0.2), stats.lognorm(2, 0, 0.01)]
)
def test_densities_with_poles_and_long_tails(weight):
    imse, runs = IMSE(em.Gaussian(5.0), weight=[weight]), np.array([[0.1], [0.6]])
    points = weight.ppf(weight.cdf(1) * (np.arange(50_000) + 0.5) / 50_000)[:, None]
    assert imse(runs, 1) == pytest.approx(designs.variances(imse, runs, points).mean(), abs=1e-5)


def test_a_narrow_weight_is_resolved():
    imse = IMSE(
        em.Matern(6.0), weight={"a": stats.norm(0.5, 1e-3), "b": lambda x: abs(x - 2.5) < 1e-3}
    )
    expected = designs.variances(imse, X, np.array([[0.5, 2.5]]))[0]
    assert imse(X, em.Box(BOUNDS, ["a", "b"])) == pytest.approx(expected, rel=1e-3)


def test_a_log_scale_averages_evenly_in_the_logarithm():
    imse, box = IMSE(em.Matern([7.0, 3.0]), "linear"), em.Box(BOUNDS, log=[1])
    logs, shares = designs.rule(*np.log(BOUNDS[1]), np.log(X[:, 1]))
    points, weights = designs.tensor([rules("", X)[0], (np.exp(logs), shares)])
    assert imse(X, box) == pytest.approx(designs.variances(imse, X, points) @ weights, abs=1e-10)
    assert_gradient(imse, X, box)


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("correlation", [em.Gaussian([5.0, 9.0]), em.Matern(6.0, radial=True)])
def test_finite_regions_and_samples_are_exact_sums(correlation, option, cpu_path):
    grid = em.Grid([np.linspace(-0.3, 0.9, 7), [2.0, 2.15, 2.5, 3.0]])
    points, _ = designs.tensor([(own, own) for own in grid.levels])
    arguments = {"correlation": correlation, **OPTIONS[option]}
    c, even = IMSE(**arguments), np.full(28, 1 / 28)
    errors = designs.variances(c, X, points)
    variance = matrix(correlation, points).mean() - designs.explained_mean(c, X, points, even)
    for kind, expected in [
        (IMSE, errors.mean()),
        (MaxMSE, errors.max()),
        (IntegralVariance, variance),
    ]:
        for region, weight in [(grid, None), (em.Candidates(points), None), (BOUNDS, points)]:
            assert kind(**arguments, weight=weight)(X, region) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", [IMSE, IntegralVariance, MaxMSE])
@pytest.mark.parametrize("option", OPTIONS)
def test_gradients_over_a_sample(kind, option):
    criterion = kind(em.Matern([6.0, 4.0], radial=True), **OPTIONS[option], n_points=256)
    assert_gradient(criterion, X, BOUNDS, 1e-4)


def test_quasi_monte_carlo_is_close():
    points, weights = designs.tensor(rules("", X))
    radial, plain = IMSE(em.Matern(6.0, radial=True)), IMSE(em.Matern(6.0))
    assert radial(X, BOUNDS) == pytest.approx(
        designs.variances(radial, X, points) @ weights, rel=1e-3
    )
    errors = designs.variances(plain, X, points)
    for region, weight, own in [
        (em.Constrained(BOUNDS, A=[1, 1], b=3), None, points.sum(axis=1) <= 3),
        (BOUNDS, lambda Z: Z.sum(axis=1) ** 4, points.sum(axis=1) ** 4),
    ]:
        expected = np.average(errors, weights=weights * own)
        assert IMSE(em.Matern(6.0), weight=weight)(X, region) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("weight", [None, [stats.norm(0.3, 0.2), stats.norm(2.5, 0.2)]])
def test_the_largest_error_is_found(weight):
    criterion = MaxMSE(em.Gaussian([5.0, 9.0]), weight=weight)
    points, _ = designs.tensor([(np.linspace(*own, 601), np.ones(601)) for own in BOUNDS])
    scale = 1.0 if weight is None else np.exp(-(((points - [0.3, 2.5]) / 0.2) ** 2).sum(axis=1) / 2)
    expected = (designs.variances(criterion, X, points) * scale).max()
    assert criterion(X, BOUNDS) == pytest.approx(expected, rel=2e-3 if weight else 1e-5)


@pytest.mark.parametrize("combine", ["mean", "worst"])
@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_robust_combines_relative_values(kind, combine):
    parts, best = [kind(em.Gaussian(theta)) for theta in (2.0, 20.0)], np.array([0.01, 0.5])
    values = np.array([part(X, BOUNDS) for part in parts])
    relative = values - best if kind is Entropy else values / best
    worst = relative.min() if kind is Entropy else relative.max()
    robust = Robust(parts, combine, best)
    assert robust(X, BOUNDS) == pytest.approx(worst if combine == "worst" else relative.mean())
    assert_gradient(robust, X, BOUNDS)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
@pytest.mark.parametrize("theta", [1e-6, 0.01, 0.2, 0.3, 0.8, 0.9, 5.0, 3000.0])
def test_the_closed_matern_form_equals_the_gauss_rules(theta, nu):
    """Runs lie on a face, share a coordinate, and lie off either end of the region."""
    outside = [[-0.3, 2.0], [0.7, 2.7], [-0.9, 1.5], [-0.5, 3.4], [1.3, 3.1], [2.0, 1.9]]
    imse = IMSE(em.Matern([theta, 3.0], nu), noise=0.1)
    for runs in (X, np.vstack([X, outside])):
        objective = imse._objective(em.Box(BOUNDS), len(runs))
        closed = objective.smooth(runs, True)
        objective.use_first_edition()
        summed = objective.smooth(runs, True)
        assert_allclose(closed.value, summed.value, rtol=0, atol=1e-12)
        assert_allclose(closed.gradient, summed.gradient, rtol=0, atol=1e-12)


def test_a_design_takes_the_plain_table_that_released_checkpoints_began_with():
    matern = em.Matern([3.0, 2.0], 4.2)
    sites = Sites(np.random.default_rng(0).uniform(*BOUNDS.T, (40, 2)))
    of_design = IMSE(matern)._objective(em.Box(BOUNDS), 40).process.kernel.matrix(sites, sites)
    plain = Kernel(matern._terms(2), pack(matern._values(2)), 2).matrix(sites, sites)
    assert np.array_equal(of_design, plain)
    assert not np.array_equal(of_design, matern._kernel(2).matrix(sites, sites))
