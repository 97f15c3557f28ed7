import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from tests.families import FAMILIES
from tests.helpers import differences, rms, runs, wave_gradient
from tests.reference import correlations
from tests.reference import kriging as reference

SUM = FAMILIES["additive"]


def parts(X):
    return np.column_stack([np.sin(2 * np.pi * x) / (k + 1) for k, x in enumerate(X.T)])


def test_an_additive_response_is_recovered_from_few_runs():
    X, points = em.design.latin_hypercube(50, 6, effort=0.1), runs(300, 6)[0]
    y, truth = parts(X).sum(axis=1), parts(points).sum(axis=1)
    model = em.Kriging(em.Additive("gaussian")).fit(X, y)
    assert rms(model.predict(points) - truth) < 0.05 * rms(
        em.Kriging().fit(X, y).predict(points) - truth
    )
    centred, std = model.predict_components(points, return_std=True, center=True)
    assert_allclose(centred, parts(points) - parts(X).mean(axis=0), atol=0.03)
    assert std.max() < 0.05
    assert model.correlation_.weights.sum() == pytest.approx(1)
    assert "term 5: Gaussian" in model.summary()


@pytest.mark.parametrize("sigma2", [None, 1.0])
def test_the_product_term_takes_up_an_interaction(sigma2):
    X, points = runs(70)[0], runs(300, seed=1)[0]

    def response(X):
        return parts(X).sum(axis=1) + 2 * X[:, 0] * X[:, 1]

    sums = [em.Additive("matern52", product=p) for p in (None, "gaussian")]
    models = [em.Kriging(c, sigma2=sigma2, noise=1e-6).fit(X, response(X)) for c in sums]
    errors = [rms(model.predict(points) - response(points)) for model in models]
    assert errors[1] < 0.2 * errors[0]


@pytest.mark.parametrize("center", [False, True])
def test_components_match_the_reference(center):
    (X, y), points = runs(20), runs(7, seed=1)[0]
    model, twin = em.Kriging(SUM, "linear").fit(X, y), reference.Kriging(SUM, X, y, "linear")
    mean, std = model.predict_components(points, return_std=True, center=center)
    contrast = np.hstack([np.eye(7), np.full((7, 20), -center / 20)])
    for t, (w, (term, k)) in enumerate(correlations.weighted_terms(SUM)):
        K = contrast @ (w * correlations.matrix(term, np.vstack([points, X])[:, k]))
        expected = twin.solution.predict(K[:, 7:], np.zeros((7, 4)), K @ contrast.T)
        assert_allclose(
            [mean[:, t], std[:, t] ** 2], [expected[0], expected[1].diagonal()], atol=1e-9
        )


def test_components_and_trend_add_up_with_gradients_too():
    X, y = runs(12)
    model = em.Kriging(SUM).fit(X, y, wave_gradient(X))
    assert_allclose(model.predict_components(X / 2).sum(axis=1) + model.beta_, model.predict(X / 2))


@pytest.mark.usefixtures("cpu_path")
def test_gradient_of_the_likelihood():
    def correlation(logs):
        a, b, c, *weights = np.exp(logs)
        return em.Additive([(em.Gaussian(a), 1), (em.Matern([b, c]), [2, 0])], weights)

    logs = np.log([9, 4, 6, 0.3, 0.7])
    model = em.Kriging(correlation(logs)).fit(*runs(20))
    expected = differences(lambda logs: model.log_likelihood(correlation(logs)), logs)
    assert_allclose(model.log_likelihood(None, True, ["theta", "weight"])[1], expected, rtol=1e-5)


def test_one_term_is_that_correlation():
    X, y = runs(15, 1)
    one, plain = (em.Kriging(c).fit(X, y) for c in (em.Additive("matern32"), "matern32"))
    assert_allclose(one.predict(X / 2, True), plain.predict(X / 2, True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.Additive([]), "list of terms"),
        (lambda: em.Additive([0, 1]), "term 0 must be"),
        (lambda: em.Additive([("gaussian", [0, 0])]), "distinct column numbers"),
        (lambda: em.Additive([("gaussian", -1)]), "distinct column numbers"),
        (lambda: em.Additive([SUM]), "Additive itself"),
        (lambda: em.Additive(weights=[1, -1]), "non-negative"),
        (lambda: em.Additive(em.Gaussian(1), [1, 1])(np.eye(3)), "2 values, for 3 terms"),
        (lambda: em.Additive(em.Gaussian(1))(np.eye(3)), "needs a value of weight"),
        (lambda: SUM(np.eye(2)), "column 2, but there are 2"),
        (lambda: em.Kriging().fit(*runs(5)).predict_components(np.eye(3)), "need an Additive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call()


def test_a_grid_that_makes_runs_redundant_is_warned_of():
    X = np.array(list(np.ndindex(5, 5, 5))) / 4
    with pytest.warns(em.EmulantWarning, match="only 13 of the 125.*small noise"):
        em.Kriging(em.Additive()).fit(X, parts(X / 2).sum(axis=1))
    model = em.Kriging(em.Additive(), noise=1e-8).fit(X, parts(X / 2).sum(axis=1))
    points = runs(50)[0]
    assert rms(model.predict(points) - parts(points / 2).sum(axis=1)) < 0.005


def test_a_fast_term_among_slow_ones_is_found():
    X = runs(200)[0]
    y = 0.3 * np.sin(25 * X[:, 0]) + 3 * X[:, 1] + X[:, 2] ** 2
    correlation = em.Additive("matern52", product="gaussian")
    assert rms(em.Kriging(correlation).fit(X[:60], y[:60]).predict(X[60:]) - y[60:]) < 0.02
    assert em.Kriging(correlation, n_starts=60).fit(X[:60], y[:60]).log_likelihood_ > 295
