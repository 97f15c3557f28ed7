"""Input that users of other libraries trip over."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import emulant as em
from tests.families import NAMES
from tests.helpers import rms, runs, wave

X, Y = runs(25)
POINTS = 0.2 + 0.6 * runs(40, seed=1)[0]


def test_exact_duplicates_are_merged():
    rows = [*range(25), 3, 3, 11]
    model, plain = em.Kriging().fit(X[rows], Y[rows]), em.Kriging().fit(X, Y)
    assert "3 exact duplicates were merged" in model.notes_
    assert model.log_likelihood_ == plain.log_likelihood_
    assert_array_equal(model.predict(POINTS, True), plain.predict(POINTS, True))


def test_conflicting_duplicates_are_named():
    data = np.vstack([X, X[3]]), np.append(Y, Y[3] + 0.1)
    with pytest.raises(em.InputError, match=r'rows 3, 25 of X.*noise="fit"'):
        em.Kriging().fit(*data)
    assert em.Kriging(noise="fit").fit(*data).noise_ > 1e-5


@pytest.mark.parametrize("gap", [1e-5, 1e-9, 1e-14])
@pytest.mark.parametrize("name", ["gaussian", "matern52", "exponential"])
def test_near_duplicates(gap, name):
    base = runs(60, 2)[0]
    close = np.vstack([base, base[:20] + gap])
    model = em.Kriging(name).fit(close, wave(close))
    plain = em.Kriging(name).fit(base, wave(base))
    errors = [rms(m.predict(POINTS[:, :2]) - wave(POINTS[:, :2])) for m in (model, plain)]
    assert errors[0] < 3 * errors[1]


def test_800_points_in_two_inputs():
    model = em.Kriging().fit(*runs(800, 2))
    mean, std = model.predict(POINTS[:, :2], return_std=True)
    assert rms(mean - wave(POINTS[:, :2])) < 1e-6
    assert std.max() < 1e-4


def test_jitter_is_added_to_given_parameters_only_when_needed():
    dense, y = runs(300, 2)
    assert em.Kriging(em.Gaussian(500.0)).fit(dense, y).jitter_ == 0
    model = em.Kriging(em.Gaussian(3.0)).fit(dense, y)
    assert 0 < model.jitter_ <= 1e-10
    assert_allclose(model.predict(POINTS[:, :2]), wave(POINTS[:, :2]), atol=1e-4)


def test_jitter_that_acts_as_noise_is_warned_of():
    with pytest.warns(em.EmulantWarning, match='acts as noise.*noise="fit"'):
        em.Kriging(em.Gaussian(1.0)).fit(*runs(200, 1, noise=0.1))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_constant_y(name, value):
    with pytest.warns(em.EmulantWarning, match="fits the runs exactly"):
        model = em.Kriging(name).fit(X, np.full(25, value))
    mean, std = model.predict(POINTS, return_std=True)
    assert_allclose(mean, value, rtol=1e-15)
    assert std.max() <= 1e-15 * max(abs(value), 1)
    assert np.isfinite(model.log_likelihood_)


def test_exactly_linear_y():
    slope = np.array([2.0, -1.0, 0.5])
    assert_allclose(em.Kriging().fit(X, X @ slope).predict(POINTS), POINTS @ slope, atol=1e-4)
    with pytest.warns(em.EmulantWarning, match="fits the runs exactly"):
        model = em.Kriging(trend="linear").fit(X, 4 + X @ slope)
    assert_allclose(model.beta_, [4, *slope])
    assert_allclose(model.predict(10 * POINTS), 4 + 10 * POINTS @ slope)


@pytest.mark.parametrize("name", NAMES)
def test_constant_input_column(name):
    model = em.Kriging(name).fit(np.insert(X, 1, 7.0, axis=1), Y)
    expected = em.Kriging(name).fit(X, Y).predict(POINTS, True)
    assert "column 1 of X is constant, and is ignored" in model.notes_
    assert_allclose(model.predict(np.insert(POINTS, 1, 7.0, axis=1), True), expected, atol=1e-7)
    with pytest.warns(em.EmulantWarning, match="column 1 of X did not vary"):
        assert_allclose(model.predict(np.insert(POINTS, 1, 9.0, axis=1), True), expected, atol=1e-7)


def test_a_given_theta_still_counts_on_a_constant_column():
    model = em.Kriging(em.Gaussian([None, None, None, 1.0])).fit(np.insert(X, 3, 7.0, axis=1), Y)
    on, off = model.predict([[*X[0], 7.0], [*X[0], 9.0]], return_std=True)[1]
    assert on < 1e-4 < 0.9 * model.sigma2_**0.5 < off


def test_trend_terms_that_cannot_be_told_apart_are_dropped():
    two_level = np.column_stack([X[:, :2], X[:, 2] > 0.5])
    with pytest.warns(em.EmulantWarning, match=r"x2\*x2"):
        model = em.Kriging("matern52", "quadratic").fit(two_level, Y)
    assert model.beta_[-1] == 0
    assert_allclose(model.predict(two_level), Y, atol=1e-6)


@pytest.mark.parametrize("noise", [0.0, "fit"])
def test_one_run(noise):
    with pytest.warns(em.EmulantWarning, match="give sigma2"):
        model = em.Kriging(noise=noise).fit([[1.0, 2.0]], [5.0])
    with pytest.warns(em.EmulantWarning, match="did not vary"):
        assert model.predict([[0.0, 0.0]]) == [5.0]
    told = em.Kriging(em.Gaussian(1.0), None, sigma2=4.0).fit([[0.0]], [5.0])
    assert_allclose(told.predict([[1.0]], True), [[5 / np.e], [2 * (1 - np.e**-2) ** 0.5]])


def test_more_inputs_than_runs():
    wide, y = runs(8, 60)
    model = em.Kriging().fit(wide, y)
    assert_allclose(model.predict(wide), y, atol=1e-5)
    assert np.all(model.predict(runs(5, 60, seed=1)[0], return_std=True)[1] > 0)


def test_fewer_runs_than_trend_terms():
    with pytest.raises(em.InputError, match="10 terms to estimate from only 6"):
        em.Kriging(trend="quadratic").fit(X[:6], Y[:6])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("x_scale", "x_shift", "y_scale", "y_shift"),
    [
        ([1e-10, 1, 1e11], 0, 1e-10, 0),
        (1e11, -1e11, 1e11, 0),
        (1, 1e9, 1, 1e9),
    ],
)
def test_units_change_nothing_else(name, x_scale, x_shift, y_scale, y_shift):
    # Values that the shifts leave exact.
    grid, y, points = (np.round(a * 2**20) / 2**20 for a in (X, Y, POINTS))
    plain = em.Kriging(name, "linear").fit(grid, y)
    moved = em.Kriging(name, "linear").fit(grid * x_scale + x_shift, y * y_scale + y_shift)
    mean, std = moved.predict(points * x_scale + x_shift, return_std=True)
    expected = plain.predict(points, return_std=True)
    assert_allclose([(mean - y_shift) / y_scale, std / y_scale], expected, atol=2e-4)
    assert moved.log_likelihood_ + 25 * np.log(y_scale) == pytest.approx(
        plain.log_likelihood_, abs=1e-4
    )


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
@given(st.sampled_from(NAMES), st.integers(2, 60), st.integers(1, 4), st.integers(0, 999))
def test_variances_are_never_negative_and_agree(name, n, d, seed):
    sites, y = runs(n, d, seed)
    model, points = em.Kriging(name).fit(sites, y), np.vstack([sites, sites + 1e-7, sites / 2])
    std, cov = model.predict(points, True)[1], model.predict(points, return_cov=True)[1]
    assert std.min() >= 0
    assert_allclose(np.sqrt(cov.diagonal()), std, rtol=1e-12)
    assert_array_equal(cov, cov.T)


def spoiled(array, index, value):
    out = array.astype(float if isinstance(value, float) else object)
    out[index] = value
    return out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": spoiled(X, (4, 2), np.nan)}, "X has NaN at row 4, column 2"),
        ({"X": spoiled(X, (4, 2), None)}, "X has NaN at row 4, column 2"),
        ({"X": spoiled(X, (0, 1), -np.inf)}, "X has infinity at row 0, column 1"),
        ({"X": spoiled(X, (0, 1), 1e200)}, "1e\\+200 at row 0, column 1; change units"),
        ({"X": spoiled(X, (7, 0), "n/a").tolist()}, "text 'n/a' at row 7, column 0"),
        ({"X": spoiled(X, (7, 0), {})}, "dict at row 7, column 0"),
        (
            {"X": pd.DataFrame(spoiled(X, (2, 1), "x"), columns=[*"abc"])},
            "row 2, column 1 \\('b'\\)",
        ),
        ({"X": np.ma.masked_equal(X, X[5, 1])}, "NaN at row 5, column 1"),
        ({"X": [[1, 2], [3, 4], [5]]}, "1 values in row 2 but 2 in row 0"),
        ({"X": X + 0j}, "must be real"),
        ({"X": sparse.csr_array(X)}, "sparse"),
        ({"X": X[:, 0]}, "2-D.*shape \\(25,\\)"),
        ({"X": X[None]}, "2-D"),
        ({"X": X[:0]}, "empty"),
        ({"X": X[:, :0]}, "empty"),
        ({"X": X * 1e-40}, "range of .* in column 0; change units"),
        ({"y": spoiled(Y, 9, np.nan)}, "y has NaN at row 9"),
        ({"y": Y[:-1]}, "y has 24 rows, but X has 25"),
        ({"y": np.ones((25, 2, 2))}, "y must have shape"),
        ({"y": None}, "y is None"),
        ({"noise_variance": spoiled(Y * 0, 3, -1.0)}, "negative, -1, at row 3"),
        ({"noise_variance": [1, 2]}, "one value per run"),
    ],
)
def test_bad_data_is_named_and_leaves_the_model_alone(arguments, message):
    model = em.Kriging(em.Gaussian(5.0)).fit(X, Y)
    before = model.predict(POINTS)
    with pytest.raises(em.InputError, match=message):
        model.fit(**{"X": X, "y": Y} | arguments)
    assert_array_equal(model.predict(POINTS), before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlation": "rbf"}, "'gaussian'.*not 'rbf'"),
        ({"correlation": em.Gaussian}, "instance"),
        ({"correlation": em.Gaussian([1, 2])}, "2 values, but there are 3"),
        ({"correlation": em.Cubic(theta1=100)}, "validity region"),
        ({"correlation": em.Cubic(1, 5)}, "validity region"),
        ({"trend": "cubic"}, "trend must be one of"),
        ({"trend": lambda X: X.T}, "one row a point"),
        ({"trend": lambda X: X * np.nan}, "basis has NaN"),
        ({"beta": [1, 2]}, "2 values, but the trend has 1"),
        ({"sigma2": 0}, "positive"),
        ({"noise": -1}, "non-negative"),
        ({"noise": "auto"}, "a variance, 'varying' or 'fit'"),
        ({"method": "mle"}, "'ml'"),
        ({"n_starts": 0}, "at least 1"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(**arguments).fit(X, Y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.predict(X[:, :2]), "2 features, but Kriging is expecting 3"),
        (lambda m: m.predict(X[0]), r"reshape\(1, -1\)"),
        (lambda m: m.predict(spoiled(X, (1, 1), np.inf)), "row 1, column 1"),
        (lambda m: m.predict(X, return_std=True, return_cov=True), "not both"),
        (lambda m: m.predict_interval(X, 95), "between 0 and 1"),
        (lambda m: m.log_likelihood(em.Gaussian()), "needs a value of theta"),
        (lambda m: m.log_likelihood(None, True, "nu"), "wrt may list"),
        (lambda m: m.score(X, Y[:3]), "shape"),
        (lambda m: m.set_params(kernel=1), "not 'kernel'"),
        (lambda m: em.Kriging().predict(X), "call fit first"),
        (lambda m: em.Kriging().beta_, "call fit first"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(em.InputError, match=message):
        call(em.Kriging(em.Gaussian(5.0)).fit(X, Y))


def test_problems_too_large_for_memory_are_refused_with_their_size():
    large, y = runs(1_000_000, 1)
    with pytest.raises(em.TooLargeError, match=r"needs 16,0\d\d\.\d GB"):
        em.Kriging().fit(large, y)
    with pytest.raises(em.TooLargeError, match=r"needs 8,000\.\d GB.*return_std"):
        em.Kriging().fit(large[:5], y[:5]).predict(large, return_cov=True)


def test_a_copied_row_is_no_evidence_about_the_noise():
    sites, y = runs(30, noise=0.1)
    model = em.Kriging(noise="fit").fit(sites[[*range(30), 0]], y[[*range(30), 0]])
    assert "1 exact duplicates were merged" in model.notes_
    assert model.noise_ == em.Kriging(noise="fit").fit(sites, y).noise_


def test_small_noise_is_not_lost_in_the_jitter():
    sites = runs(150)[0]
    y = np.sin(4 * sites[:, 0]) + sites[:, 1] ** 2 + np.random.default_rng(0).normal(0, 1e-4, 150)
    assert em.Kriging(noise="fit").fit(sites, y).noise_ == pytest.approx(1e-8, rel=0.4)


def test_huge_variances_do_not_mislead_the_search():
    plain = em.Kriging(method="reml").fit(X[1:], Y[1:]).predict(POINTS)
    ignored = em.Kriging(method="reml").fit(X, Y, noise_variance=np.eye(25)[0] * 1e16)
    assert_allclose(ignored.predict(POINTS), plain, atol=0.01)
    far = em.Kriging(beta_prior=(0, 1e20)).fit(X[1:], Y[1:] + 1e9)
    assert_allclose(far.predict(POINTS) - 1e9, plain, atol=0.01)


def test_estimates_that_leave_the_runs_uncorrelated_are_warned_of():
    with pytest.warns(em.EmulantWarning, match="predict.* little between"):
        em.Kriging().fit(np.arange(8)[:, None], [0, 1] * 4)


def test_a_tiny_constant_has_a_tiny_std():
    with pytest.warns(em.EmulantWarning, match="exactly"):
        assert em.Kriging().fit(X, np.full(25, 1e-200)).sigma2_ < 1e-280
