import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant.models import Tracker
from emulant.sequential.acquisition.climbing import Effort, PeakSearch, Window
from emulant.sequential.acquisition.fronts import Boxes, undominated_boxes
from emulant.sequential.acquisition.scores import Forecast, Limit, Score
from tests.helpers import differences, runs, wave
from tests.reference.acquisition import expected_hypervolume_improvement
from tests.regions.examples import REGIONS

X = runs(9, 2)[0]
Y = np.column_stack([wave(X), np.cos(4 * X.sum(axis=1)), np.sin(7 * X[:, 0]) * X[:, 1]])
POINTS = runs(6, 2, seed=1)[0]
EFFORT = Effort(points=256, climbs=6, steps=60, tolerance=1e-6)


def below(value):
    return Boxes(np.full((1, 1), -np.inf), np.full((1, 1), value))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_improvement_under_a_limit_matches_the_reference_and_its_differences(k):
    model = em.Kriging(em.Matern(12.0)).fit(X, Y)
    signs = np.array([1, -1, 1])[:k]
    forecasts = [Forecast.of(model._posterior(j), sign) for j, sign in enumerate(signs)]
    front = signs * Y[:4, :k]
    reference = front.max(axis=0) + 0.3
    limit = Limit(Forecast.of(model._posterior(2), -1), -0.1)
    score = Score.improvement(forecasts, undominated_boxes(front, reference), [limit])
    exact = [
        np.log(expected_hypervolume_improvement(front, reference, signs * mean[:k], std[:k]))
        + stats.norm.logsf(0.1, mean[2], std[2])
        for mean, std in zip(*model.predict(POINTS, return_std=True), strict=True)
    ]
    values, gradients = score.with_gradients(POINTS)
    assert_allclose(values, exact, rtol=1e-6)
    assert_allclose(score(POINTS), values, rtol=1e-9)
    assert_allclose(gradients, differences(score, POINTS, 1e-6), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    "forecast",
    [
        lambda y: Forecast.of(em.Kriging("matern52", transform="log").fit(X, y)._posterior(0)),
        lambda y: Forecast.of(em.AutoKriging(noise="fit", warp="fit").fit(X, y)._posterior(0)),
        lambda y: Forecast.of_quick_fit(Tracker(em.Box([(0, 1)] * 2)).follow(X, y), noisy=True),
    ],
)
def test_gradients_are_exact_under_warps_and_noise(forecast):
    own = forecast(np.exp(2 * Y[:, 0]))
    for score in (Score.improvement([own], below(3.0), [], 0.1), Score.contour(own, 3.0, [])):
        gradients = score.with_gradients(POINTS)[1]
        assert_allclose(gradients, differences(score, POINTS, 1e-6), rtol=1e-3, atol=1e-4)


def test_a_transform_changes_the_model_and_not_the_units_of_a_gain():
    X = runs(40, 2)[0]
    model = em.Kriging(transform="log").fit(X, np.exp(wave(X)))
    x = POINTS[:1]
    score = Score.improvement(
        [Forecast.of(model._posterior(0))], below(model.predict(x) * 1.01), []
    )
    assert np.exp(score(x)) == pytest.approx(0.01 * model.predict(x), rel=0.02)


@pytest.mark.parametrize("name", REGIONS)
def test_the_peak_is_found_in_every_region_and_in_a_window_of_it(name):
    region = REGIONS[name]
    X = em.design.sobol(10, region)
    y = wave(region.to_unit(X))
    forecast = Forecast.of_quick_fit(Tracker(region).follow(X, y))
    score = Score.improvement([forecast], below(y.min()), [])
    dense = region._spread(8000)
    is_label = region._is_categorical
    for window in (Window.whole(region.d), Window(0.2 * ~is_label, 1 - 0.3 * ~is_label)):
        ranking = PeakSearch(score, region, window, EFFORT, np.random.default_rng(0)).run(X[:2])
        assert region.contains(ranking.points).all()
        if (inside := window.holds(region.to_unit(dense))).any():
            assert score(ranking.points[:1])[0] == pytest.approx(ranking.values[0])
            assert ranking.values[0] > score(dense[inside]).max() - 0.1
