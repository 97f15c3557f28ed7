"""Questions to a model that takes the logarithm of an input."""

import numpy as np
import pytest
from scipy import integrate, stats

import emulant as em

pytestmark = pytest.mark.filterwarnings("ignore:.*well beyond the runs")

REGION = em.Box({"rate": (1e-8, 1.0), "t": (0, 1)}, log=["rate"])


def bowl(rate, t):
    return (np.log10(rate) + 6.6) ** 2 + (t - 0.4) ** 2


@pytest.fixture(scope="module")
def model():
    X = REGION.from_unit(stats.qmc.LatinHypercube(2, rng=0).random(14))
    return em.Kriging(warp={0: "log"}).fit(X, bowl(*X.T))


@pytest.mark.parametrize(
    "law", [stats.uniform(0, 0.01), stats.norm(0.05, 0.0095)], ids=["0", "tail"]
)
def test_a_distribution_may_touch_zero(model, law):
    expected = integrate.quad(lambda u: bowl(law.ppf(u), 0.5), 1e-7, 1)[0]
    assert em.analysis.propagate(model, [law, 0.5]).mean == pytest.approx(expected, rel=1e-3)
    effects = em.analysis.effects(model, weight=[law, stats.uniform(0.49, 0.02)])
    assert effects.mean == pytest.approx(expected, rel=1e-3)
    assert np.isfinite(effects.main(0, effects.levels(0))).all()


@pytest.mark.parametrize(
    "ask",
    [
        lambda model, laws: em.analysis.effects(model, weight=laws),
        em.analysis.propagate,
        lambda model, laws: em.sequential.robust_setting(model, None, laws),
    ],
)
def test_a_distribution_of_negative_values_is_named(model, ask):
    with pytest.raises(em.InputError, match="distribution of x0 reaches -"):
        ask(model, {0: stats.norm(0.05, 0.02)})


@pytest.mark.parametrize("ask", [em.analysis.effects, em.sequential.suggest])
def test_a_region_that_reaches_zero_is_named(model, ask):
    with pytest.raises(em.InputError, match="region takes x0 down to 0"):
        ask(model, 2)


def test_suggestions_reach_the_lowest_decades(model):
    lowest = em.sequential.suggest(model, goal="minimize", avoid=[[0.0, 0.5]])
    assert bowl(*lowest[0]) < 1e-3
    on_contour = em.sequential.suggest(model, n=3, goal="contour", threshold=1.0)
    assert bowl(*on_contour.T) == pytest.approx(1.0, abs=0.02)
