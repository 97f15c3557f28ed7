"""The page as a reader uses it: its names, its controls, and its layout."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.report.browser import LAPTOP, PHONE

GAP = "<b>gap</b>"
LONG = "a_very_long_name_" * 4
LABELS = ["steel", "</script>", "$x_$", "\"&amp;' <!--"]
OUTPUTS = ["{{ cost }}", "<img src=x onerror=alert(1)>", "$m$"]
REGION = em.Mixed(
    {
        GAP: (0, 10),
        LONG: em.Real(0.01, 100, log=True),
        "plies": em.Integer(2, 12),
        "</script>": em.Categorical(LABELS),
    },
    [f"{GAP} + plies <= 17", f"{GAP} * plies >= 1 or </script> == 'steel'"],
)
END = "\ue010"
HOME = "\ue011"
DOWN = "\ue015"
TAB = "\ue004"
# The marks of the first output's slices, as the numbers in each path, and then its ticks.
DRAWN = """
const charts = [...document.querySelectorAll("[data-input] .chart:first-child")];
return charts.map((chart) => [
  ...[".mean", ".band", ".dots.here"].map((mark) => chart.querySelector(mark).getAttribute("d")),
  [...chart.querySelectorAll(".y-ticks span")].map((tick) => tick.textContent).join(),
]);
"""


@pytest.fixture(scope="module")
def model():
    X = em.design.sobol(40, REGION)
    gap, rate, plies, metal = X.T
    Y = np.column_stack([plies * (1 + metal) + np.log(rate), 50 / plies + gap, gap * plies])
    correlation = em.Matern([0.1, 0.1, 0.1, 0.2])
    return em.Kriging(correlation).fit(X, pd.DataFrame(Y, columns=OUTPUTS), region=REGION)


@pytest.fixture(scope="module")
def page(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    objectives = dict.fromkeys(OUTPUTS[:2], "minimize")
    limits = {"$m$": (None, 40)}
    em.report(model, path, objectives=objectives, constraints=limits, n_next=2, title="</title>$")
    return path


def test_names_and_labels_stay_as_typed(browser, page):
    browser.open(page)
    assert browser.has_sliders
    assert browser.driver.title == browser.find("h1").text == "</title>$"
    assert sorted(browser.texts(".panel label")) == sorted(REGION.names)
    assert (
        browser.texts("#value-3 option")
        == browser.texts("[data-input='3'] .x-ticks bdi")[:4]
        == LABELS
    )
    assert browser.texts("[data-input='0'] .y-title") == browser.texts("#trust h3") == OUTPUTS
    assert browser.texts("b, img") == []
    assert len(browser.texts("script")) == 2


def test_nothing_is_loaded_from_elsewhere(page):
    text = page.read_text()
    markup = re.sub("&lt;img src=x", "", text)
    assert {link[:5] for link in re.findall(r'(?:href|src)="([^#"][^"]*)"', markup)} == {"data:"}
    assert not re.search(r"https?:|@import|url\((?!#)", text)
    assert "default-src 'none'" in text


def test_the_script_draws_what_python_drew(browser, page):
    browser.open(page)
    by_script = browser.run(DRAWN)
    browser.driver.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.driver.refresh()
        assert not browser.has_sliders
        assert "does not run the page" in browser.find("#fixed").text
        by_python = browser.run(DRAWN)
    finally:
        browser.driver.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    numbers = [np.array(re.findall(r"-?[\d.]+", str(own)), float) for own in (by_script, by_python)]
    assert_allclose(*numbers, atol=0.11)


def test_the_keyboard_works_every_control(browser, page, model):
    browser.open(page)
    browser.find("#value-2").send_keys(TAB)
    browser.driver.switch_to.active_element.send_keys(END)
    browser.find("[data-input='1'] [type=range]").send_keys(HOME)
    browser.find("#value-3").send_keys(HOME, DOWN)
    browser.find("#value-0").send_keys("\ue009a\ue0001e9\n")  # Ctrl-A, and a value out of range
    browser.find("#shown").send_keys(END)
    browser.settle()
    assert_array_equal(browser.point, [10, 0.01, 12, 1])
    shown = np.array(browser.texts(".readout .mean"), dtype=float)
    assert_allclose(shown, model.predict([browser.point])[0], rtol=0.02)
    assert browser.texts("[data-input='0'] .chart:not([hidden]) .y-title") == ["$m$"]
    assert browser.texts(".readout .flag:not([hidden])") == [
        "should be at most 40",
        "The constraints rule this setting out.",
    ]
    button = browser.find("#best button")
    button.send_keys("\n")
    browser.settle()
    assert str(browser.point.tolist()) == button.get_attribute("data-point")
    assert browser.texts(".readout .flag:not([hidden])") == []
    browser.find("#reset").send_keys(" ")
    browser.settle()
    assert_array_equal(browser.point[:3], [5, 1, 7])


def test_the_script_rules_out_what_the_region_does(browser, page):
    browser.open(page)
    X = np.vstack([REGION.unconstrained._spread(200), [[0.1, 1, 10, 1], [0.1, 1, 9, 1]]])
    allowed = browser.run(
        "return arguments[0].map(x => isAllowed(explorer.data.constraints, x))", X.tolist()
    )
    assert allowed == REGION.contains(X).tolist()
    assert not all(allowed)


@pytest.mark.parametrize("width", [PHONE, LAPTOP])
def test_nothing_is_wider_than_the_screen_and_no_ticks_collide(browser, page, width):
    browser.open(page, width)
    assert browser.run("return document.documentElement.scrollWidth") <= width
    overlaps = browser.run("""
        return [...document.querySelectorAll(".x-ticks span + span")].filter((tick) =>
          tick.getBoundingClientRect().left <
          tick.previousElementSibling.getBoundingClientRect().right - 1).length""")
    assert overlaps == 0


def test_fractions_keep_their_sum(browser, write):
    region = em.Constrained(em.Box(dict.fromkeys("abc", (0, 1))), ["a + b + c == 1"])
    X = em.design.sobol(12, region)
    browser.open(write(em.Kriging(em.Matern(1.0)).fit(X, X[:, 0] * X[:, 1], region=region)).path)
    browser.find("#value-0").send_keys("\ue009a\ue0000.5\n")
    browser.settle()
    assert browser.point[0] == 0.5
    assert browser.point.sum() == pytest.approx(1)
    assert browser.find("[data-input='0'] .ruled-out").get_attribute("d")


def test_minor_inputs_of_many_are_drawn_when_they_are_opened(browser, write):
    X = em.design.sobol(24, 20)
    browser.open(write(em.Kriging(em.Matern(0.3)).fit(X, X[:, 19])).path)
    assert browser.texts(".panel label")[0] == "x19"
    drawn = "return explorer.panels.filter(panel => panel.predictions.length).length"
    assert browser.run(drawn) == 12
    browser.driver.execute_async_script("""
        const more = document.getElementById("more");
        more.addEventListener("toggle", arguments[0].bind(null, null));
        more.open = true;""")
    browser.settle()
    assert browser.run(drawn) == 20
