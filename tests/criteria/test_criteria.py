import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulant as em
from emulant.criteria import IMSE, Entropy, IntegralVariance, MaxMSE, Robust
from tests.helpers import runs, wave_gradient

CUBE = [(-0.5, 0.5)] * 6
# Morris's comment on Sacks et al. (1989), Tables 1 and 2: root IMSE for p = 2 and p = 1.
TABLE_1 = {
    0.05: (0.9061, 1.1976),
    0.10: (0.8389, 1.0985),
    0.15: (0.7527, 1.0426),
    0.20: (0.6798, 1.0138),
    0.25: (0.6508, 1.0021),
    0.30: (0.6773, 1.0011),
    0.35: (0.7432, 1.0059),
    0.40: (0.8213, 1.0131),
    0.45: (0.8913, 1.0200),
    0.50: (0.9446, 1.0254),
}
TABLE_2 = {
    8.0: (0.9795, 1.0306, 0.9798, 1.0306),
    4.0: (0.8548, 1.0275, 0.8601, 1.0283),
    2.0: (0.6347, 0.9982, 0.6508, 1.0021),
    1.0: (0.4011, 0.8851, 0.4239, 0.8935),
    0.5: (0.2265, 0.7008, 0.2470, 0.7146),
}


def root_imse(X, theta):
    families = em.Gaussian(theta), em.Exponential(theta)
    return [IMSE(family)(X, CUBE) ** 0.5 for family in families]


def test_morris_tables():
    full = np.array(list(itertools.product([-1.0, 1.0], repeat=6)))
    fraction = full[(full[:, :4].prod(axis=1) > 0) & (full[:, 2:].prod(axis=1) > 0)]
    for scaling, published in TABLE_1.items():
        assert root_imse(scaling * fraction, 2.0) == pytest.approx(published, abs=2.5e-4)
    for theta, published in TABLE_2.items():
        found = root_imse(em.datasets.sacks_circuit().X[:16], theta) + root_imse(
            fraction / 4, theta
        )
        assert found == pytest.approx(published, abs=2.5e-4)


@given(st.integers(0, 10**6), st.sampled_from([IMSE, IntegralVariance]))
def test_another_run_never_hurts_and_units_do_not_matter(seed, kind):
    rng = np.random.default_rng(seed)
    X, theta, scale = rng.random((7, 2)), rng.uniform(1, 20, 2), 10.0 ** rng.integers(-6, 7, 2)
    value = kind(em.Matern(theta), "linear")(X, 2)
    assert 0 < value <= kind(em.Matern(theta), "linear")(X[:-1], 2) + 1e-12
    moved = kind(em.Matern(theta / scale), "linear")((X + 50) * scale, np.outer(scale, [50, 51]))
    assert moved == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("with_gradients", [False, True])
def test_from_model_is_the_models_own_average_variance(with_gradients):
    X, y = runs(12, 2)
    model = em.Kriging(em.Matern([4.0, 3.0]), "linear", noise=0.01, gradient_noise=0.1)
    model.fit(X, y, wave_gradient(X) if with_gradients else None)
    points = runs(300, 2, seed=1)[0]
    variances = model.predict(points, return_std=True)[1] ** 2 / model.sigma2_
    assert IMSE.from_model(model, weight=points)(X, 2) == pytest.approx(variances.mean())
    assert MaxMSE.from_model(model)(X, em.Candidates(points)) == pytest.approx(variances.max())


def test_from_model_with_a_known_mean_or_several_outputs():
    X, y = runs(12, 2)
    assert IMSE.from_model(em.Kriging(beta=0.0).fit(X, y)).trend is None
    model = em.Kriging("matern52").fit(X, np.column_stack([y, X[:, 0] ** 2 + X[:, 1]]))
    assert IMSE.from_model(model, "y1").correlation == model.correlation_[1]
    with pytest.raises(em.InputError, match="output must be the name or number"):
        IMSE.from_model(model)


def test_a_repeated_run_adds_nothing_without_noise():
    X = runs(5, 2)[0]
    twice, family = np.vstack([X, X[:1]]), em.Gaussian(4.0)
    assert IMSE(family)(twice, 2) == IMSE(family)(X, 2)
    assert IMSE(family, noise=0.1)(twice, 2) < IMSE(family, noise=0.1)(X, 2)
    assert Entropy(family)(twice) == -np.inf


def test_below_the_reach_of_the_trace_the_value_comes_from_single_points():
    import mpmath

    x = (1 - np.cos(np.pi * (np.arange(6) + 0.5) / 6)) / 2
    with mpmath.workdps(50):
        sites = [mpmath.mpf(a) for a in x]
        inverse = mpmath.matrix([[mpmath.exp(-((a - b) ** 2)) for a in sites] for b in sites]) ** -1

        def variance(t):
            r = mpmath.matrix([mpmath.exp(-((a - t) ** 2)) for a in sites])
            return 1 - (r.T * inverse * r)[0]

        expected = float(mpmath.quad(variance, [0, 1], method="gauss-legendre"))
    assert expected < 1e-7
    assert IMSE(em.Gaussian(1.0), None)(x[:, None], 1) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kind", [IMSE, Entropy, MaxMSE, IntegralVariance])
def test_rounding_level_is_reported(kind):
    with pytest.warns(em.EmulantWarning, match="at rounding level"):
        value = kind(em.Gaussian(1.0))(np.linspace(0, 1, 40)[:, None], 1)
    assert value < -500 if kind is Entropy else 0 <= value < 1e-10


G = em.Gaussian(2.0)
X = runs(4, 2)[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: IMSE("gaussian")(X, 2), "needs a value of theta"),
        (lambda: IMSE(G)(X, 3), "2 columns, but 3"),
        (lambda: IMSE(G, "quadratic")(X, 2), "6 terms, which 4 observations"),
        (lambda: IMSE(G, "linear")(X * [1, 0], 2), "cannot estimate every term"),
        (lambda: IMSE(G, trend=np.sin), "trend must be one of"),
        (lambda: IMSE(G, noise=-1), "noise must be one non-negative"),
        (lambda: IMSE(em.Exponential(1.0), gradients=True), "cannot take gradients"),
        (lambda: IMSE(em.Linear(3.0, nonnegative=False))(X, 2), "validity region"),
        (lambda: IMSE(G, weight=[None])(X, 2), "1 entries, for 2 inputs"),
        (lambda: IMSE(G, weight=[None, np.negative])(X, 2), "column 1 must give one non-neg"),
        (lambda: IMSE(G, weight=[None, np.zeros_like])(X, 2), "zero all over"),
        (lambda: IMSE(G, weight={"z": np.exp})(X, 2), "key of weight must be .* not 'z'"),
        (lambda: IMSE(G, weight=[0.5, 0.5])(X, 2), "must be None, a function"),
        (lambda: IMSE.from_model(em.Kriging()), "not fitted"),
        (lambda: Robust([IMSE(G), Entropy(G)]), "Entropy cannot be combined"),
        (lambda: Robust([IMSE(G)], best=[0.0]), "a variance is positive"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()


def test_a_shortlist_of_points_does_not_hide_the_largest_error():
    """The runs drift, as in a descent, and then jump."""
    rng = np.random.default_rng(0)
    runs = rng.random((12, 3))
    drift = 0.004 * rng.standard_normal(runs.shape)
    cube = em.Box([(0, 1)] * 3)
    screened = MaxMSE(em.Gaussian(5.0))._objective(cube, 12)
    whole = MaxMSE(em.Gaussian(5.0))._objective(cube, 12)
    whole.use_first_edition()
    for moved in [*(runs + step * drift for step in range(30)), 1 - runs]:
        assert screened.smooth(moved).value == pytest.approx(whole.smooth(moved).value, rel=1e-3)
        assert len(screened.shortlist.points) < whole.points / 2
