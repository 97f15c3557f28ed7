"""The page's script predicts as Python does, in a real browser, for every kind of model."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant._report import checks, figures, sliders
from emulant._report.packing import pack
from emulant.models import formula_of
from tests.families import FAMILIES, SMOOTH
from tests.helpers import differences, runs
from tests.models import test_contract as contract

RELEASED = Path(__file__).parents[1] / "compatibility" / "released" / "models"
# The kinds that have a whole page made. The others differ from one of these only in the formula.
WITH_PAGES = ("auto", "logarithms, vecchia", "curves", "fidelities, nonlinear", "crossed")
PREDICT = """
const [formula, points] = unpack(arguments[0]);
const model = buildModel(formula);
return points.map((x) => {
  const { mean, lower, upper } = model.predict(x, arguments[1]);
  return [mean, lower, upper];
});
"""
SLICES = """
return explorer.panels.map(({ control, predictions }) =>
  predictions[arguments[0]].map(({ mean, lower, upper }, i) =>
    [mean, lower, upper, ...control.moved(explorer.point, control.values[i])]));
"""


@pytest.fixture(autouse=True)
def no_refits(monkeypatch):
    monkeypatch.setattr(checks, "_MOST_REFITTED_ROWS", 0)


@pytest.fixture(scope="module")
def any_page(tmp_path_factory):
    model = em.Kriging(em.Matern(2.0)).fit(*runs(5, 1))
    return em.report(model, tmp_path_factory.mktemp("page") / "report.html", n_next=1).path


@pytest.fixture
def script(browser, any_page):
    """Return a browser in which the script's functions are defined."""
    if browser.driver.current_url != any_page.as_uri():
        browser.open(any_page)
    return browser


def assert_agrees(found, model, X, output=0, level=0.95, of_range=1e-7, of_band=5e-3):
    mean, lower, upper = (
        values.reshape(len(X), -1)[:, output]
        for values in (model.predict(X), *model.predict_interval(X, level))
    )
    rounding = of_range * np.ptp(model._posterior(output).runs.y)
    assert_allclose(found[:, 0], mean, rtol=0, atol=rounding)
    misses = np.abs(found[:, 1:3] - np.column_stack([lower, upper])).max(axis=1)
    assert (misses <= rounding + of_band * (upper - lower) / 2).all()


def in_script(script, model, X, level=0.95, output=0, precise=True):
    formula = formula_of(model._posterior(output), level)
    return np.array(script.run(PREDICT, pack((formula, X)), precise), dtype=float)


@pytest.mark.parametrize("name", [name for name in contract.KINDS if "patches" not in name])
def test_every_kind_of_model_agrees(script, name):
    model = contract.fitted(name)
    X = np.vstack([contract.NEW, [[6.0, 1.4], [0.3, -0.2]]])
    for precise in (False, True):
        found = in_script(script, model, X, 0.9, precise=precise)
        # Under a transform, the mean inherits the rounding of a variance that is large out there.
        assert_agrees(found, model, X, level=0.9, of_range=1e-6)


@pytest.mark.parametrize(
    ("name", "has_gradients"),
    [(name, False) for name in FAMILIES] + [(name, True) for name in SMOOTH],
)
def test_every_correlation_agrees(script, name, has_gradients):
    X, _ = runs(12)

    def response(points):
        return np.sin(3 * points[:, 0]) * points[:, 1] + points[:, 2] ** 3

    gradients = differences(response, X) if has_gradients else None
    model = em.Kriging(FAMILIES[name], "interactions").fit(X, response(X), gradients)
    new = np.vstack([runs(5, seed=1)[0].clip(X.min(axis=0), X.max(axis=0)), X[:1]])
    for precise in (False, True):
        found = in_script(script, model, new, precise=precise)
        assert_agrees(found, model, new, of_range=1e-6, of_band=1e-5)


@pytest.mark.parametrize("correlation", ["gaussian", "matern52", em.Matern(radial=True)])
def test_weights_that_all_but_cancel_keep_their_digits(script, correlation):
    X = em.design.sobol(80, [(-2, 2), (-2, 2)])
    model = em.Kriging(correlation).fit(X, 100 * (X[:, 1] - X[:, 0] ** 2) ** 2 + (1 - X[:, 0]) ** 2)
    new = 0.97 * X[:20]
    exact = model.predict(new)
    plain = in_script(script, model, new, precise=False)
    found = in_script(script, model, new)
    assert_agrees(found, model, new, of_range=1e-13, of_band=0.02)
    assert np.abs(plain[:, 0] - exact).max() > 100 * np.abs(found[:, 0] - exact).max()


def test_three_fidelities_and_a_category_agree(script):
    region = em.Mixed({"x": (0, 1), "metal": ["iron", "lead"]})
    X = em.design.sobol(48, region)
    levels = np.repeat([0, 1, 2], [24, 14, 10])
    y = np.exp(np.abs(X[:, 0] - 0.4) + X[:, 1]) * (1 + levels) + levels * np.sin(9 * X[:, 0]) / 9
    model = em.MultiFidelityKriging("linear", structure="stationary")
    model.fit(X, y, fidelity=levels, region=region)
    new = em.design.sobol(6, region, rng=1)
    assert_agrees(in_script(script, model, new), model, new)
    nearby = em.VecchiaKriging(em.Matern([3.0, 0.4]), n_neighbors=3).fit(
        X[:24], y[:24], region=region
    )
    assert_agrees(in_script(script, nearby, new), nearby, new)


@pytest.mark.parametrize(
    "path",
    sorted(set(RELEASED.iterdir()) - {RELEASED / "callable-trend.emulant"}),
    ids=lambda p: p.stem,
)
def test_released_model_files_agree(script, path):
    model = em.load(path)
    X = model.region_._spread(6)
    assert_agrees(in_script(script, model, X), model, X)


def test_figures_are_written_alike(script):
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=200) * 10.0 ** rng.integers(-9, 12, 200), [0, 9.9996, 1e7])
    widths = np.abs(values) * 10.0 ** rng.uniform(-9, 2, len(values))
    code = "return arguments[0].map(([value, width]) => resolved(value, width / 10, 7))"
    found = script.run(code, np.column_stack([values, widths]).tolist())
    assert found == list(map(figures.predicted, values, widths))


@pytest.mark.parametrize("name", WITH_PAGES)
def test_a_slider_moves_every_slice_to_the_models_own(browser, write, name):
    model = contract.fitted(name)
    browser.open(write(model, region=contract.REGION, level=0.8).path)
    assert browser.has_sliders
    browser.find("[data-input='0'] [type=range]").send_keys("\ue00e\ue012")  # Page Up, Left
    browser.settle()
    assert_allclose(browser.point, [0.5 + 3.5 * 119 / 200, 0.5], atol=5e-4)
    for rows in map(np.array, browser.run(SLICES, 0)):
        assert_agrees(rows, model, rows[:, 3:], level=0.8)
    shown = [float(browser.texts(f".readout .{part}")[0]) for part in ("mean", "lower", "upper")]
    expected = np.ravel(
        [model.predict([browser.point]), *model.predict_interval([browser.point], 0.8)]
    )
    assert_allclose(shown, expected, rtol=1e-6, atol=0.03 * np.ptp(expected))


def test_a_curve_follows_its_position_and_its_inputs(browser, write):
    X = em.design.sobol(14, 2)
    t = np.linspace(2, 0, 30)
    model = em.FunctionalKriging(2, structure="stationary")
    model.fit(X, np.sin(3 * X[:, :1] * t) + X[:, 1:] * t**2)
    browser.open(write(model, grid=t).path)
    browser.find("#curve input").send_keys("\ue011\ue014")  # Home, Right
    browser.find("#value-1").send_keys("\ue009a\ue0000.25\n")  # Ctrl-A, and a new value
    browser.settle()
    assert browser.point[1] == 0.25
    assert float(browser.texts(".position")[0]) == pytest.approx(t[28], rel=1e-5)
    for rows in map(np.array, browser.run(SLICES, 0)):
        assert_agrees(rows, model, rows[:, 3:], output=28)


def test_patches_and_python_trends_get_fixed_plots_and_say_so(write, words):
    custom = em.Kriging(em.Matern(2.0), lambda X: X[:, :1] ** 2).fit(*runs(8))
    for model, why in [(contract.fitted("patches"), "too many runs"), (custom, "Python function")]:
        report = write(model)
        assert why in report.why_no_sliders
        assert f"fixed. The page cannot run this model, because {report.why_no_sliders}" in words(
            report, "inputs"
        )
        page = report.path.read_text()
        assert "<script" not in page
        assert page.count('class="band"') == model.n_features_in_


@pytest.mark.parametrize("limit", ["_MOST_SETUP", "_MOST_REDRAW", "_MOST_CHARACTERS"])
def test_a_model_beyond_a_limit_gets_fixed_plots(write, monkeypatch, limit):
    monkeypatch.setattr(sliders, limit, 100)
    assert "too large" in write(em.Kriging(em.Matern(2.0)).fit(*runs(8))).why_no_sliders


def test_a_script_that_disagrees_with_python_shows_no_sliders(browser, write, monkeypatch):
    monkeypatch.setattr(sliders, "formula_of", lambda own, level, _: formula_of(own, level - 0.01))
    browser.open(write(em.Kriging(em.Matern(2.0)).fit(*runs(8))).path)
    assert not browser.has_sliders
    assert "could not repeat" in browser.find("#disagrees").text
    assert not browser.find("[type=range]").is_displayed()
