"""What a report says, on models whose right answers are known."""

import base64
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant._report import checks, figures

CUBE = em.Box(dict.fromkeys(("up", "down", "peak", "idle"), (0, 1)))
X = em.design.sobol(40, CUBE)


def response(points):
    return 4 * points[:, 0] - 2 * points[:, 1] - 4 * (points[:, 2] - 0.5) ** 2


def fitted(X, y, correlation=None, **arguments):
    with warnings.catch_warnings(action="ignore", category=em.EmulantWarning):
        return em.Kriging(correlation or em.Gaussian(0.2), **arguments).fit(X, y)


GOOD = em.Kriging(em.Gaussian(0.1)).fit(X, pd.Series(response(X), name="lift"), region=CUBE)
LINE = np.linspace(0, 1, 12)[:, None]
NOISE = np.random.default_rng(0).normal(size=200)
TESTS = em.design.sobol(30, CUBE, rng=1)


def test_the_questions_come_in_order_and_the_effects_are_the_true_ones(write, words):
    report = write(GOOD)
    assert report.verdicts == {"lift": "good"}
    assert re.findall('<section id="(.*)"', report.path.read_text()) == [
        "trust",
        "inputs",
        "unsure",
        "next",
        "about",
    ]
    assert "Typical miss" + figures.figure(em.analysis.validate(GOOD, folds=5).rmse, 2) in words(
        report, "trust"
    )
    said = words(report, "inputs")
    # The variances are 16 / 12, 4 / 12 and 16 / 180.
    assert re.search(
        r"up matters most to lift. idle hardly matters. up 76% Raising it raises lift, by 4 ", said
    )
    assert "down 19% Raising it lowers lift, by 2 " in said
    assert re.search("peak [56]% lift peaks near 0.5, and is up to (1|0.9.) lower", said)


@pytest.mark.parametrize(
    ("model", "arguments", "verdict", "reason"),
    [
        (lambda: fitted(X[:20], NOISE[:20], "gaussian"), {}, "poor", "Do not rely on its pred"),
        (lambda: GOOD, {"test": (TESTS, -response(TESTS))}, "poor", "30 test runs"),
        (lambda: GOOD, {"test": (TESTS, response(TESTS) + 0.4)}, "rough", "broad trends"),
        (lambda: GOOD, {"test": (TESTS, response(TESTS) + 0.1)}, "rough", "too sure of itself"),
        (lambda: GOOD, {"test": (TESTS[:7], GOOD.predict(TESTS[:7]))}, "rough", "been lucky"),
        (lambda: GOOD, {"region": [(0, 1)] * 3 + [(0, 2)]}, "rough", "have no runs"),
        (lambda: GOOD, {"region": [(0, 1)] * 3 + [(1, 2)]}, "unknown", "mostly beyond the runs"),
        (lambda: fitted(X[:4], response(X[:4])), {}, "unknown", "too few runs"),
        (lambda: fitted(X[:1], [1.0]), {}, "unknown", "too few runs"),
        (lambda: fitted(X, np.ones(40)), {}, "unknown", "the same value"),
    ],
)
def test_a_model_that_cannot_be_trusted_is_called_so(
    write, words, model, arguments, verdict, reason
):
    report = write(model(), **arguments)
    assert list(report.verdicts.values()) == [verdict]
    assert reason in words(report, "trust")
    assert ("as a guess" in words(report, "inputs")) == (verdict != "rough")


def test_a_check_that_keeps_the_parameters_cannot_pass_few_runs(write, words, monkeypatch):
    monkeypatch.setattr(checks, "_MOST_REFITTED_ROWS", 0)
    report = write(fitted(X[:18], X[:18, 0], em.Gaussian(0.01)))
    assert report.verdicts == {"y": "rough"}
    assert "tends to flatter" in words(report, "trust")


def test_noise_is_told_from_a_bad_model_and_no_lucky_run_wins(write, words):
    x = np.linspace(0, 1, 200)
    y = np.where(x == x[150], -1.0, x + 0.3 * NOISE)
    report = write(fitted(x[:, None], y, noise=0.09), objectives={0: "minimize"})
    assert report.verdicts == {"y": "rough"}
    assert "scatter at random by about 0.3" in words(report, "trust")
    assert "Run 1 is the best so far, with y about" in words(report, "best")
    assert write(fitted(x[:, None], NOISE, noise=1.0)).verdicts == {"y": "poor"}


def test_a_hole_in_the_runs_is_where_it_is_unsure_and_what_to_run(write, words):
    x = np.append(np.linspace(0, 0.2, 12), np.linspace(0.8, 1, 12))[:, None]
    model = fitted(x, np.sin(9 * x[:, 0]), em.Matern(12.0))
    report = write(model, n_next=3)
    assert "itself unsure" in words(report, "trust")
    lower, upper = model.predict_interval([[0.5]])
    widest = figures.figure((upper - lower).item() / 2, 2)
    assert f"reaches \u00b1{widest}. It is widest where x0 is in the middle" in words(
        report, "unsure"
    )
    saved = base64.b64decode(re.search('text/csv;base64,([^"]*)', report.path.read_text())[1])
    assert_array_equal(
        em.io.read_table(io.BytesIO(saved)).values, em.sequential.suggest(model, n=3)
    )


def test_the_best_runs_keep_to_the_limits_and_the_directions(write, words):
    x = LINE[:, 0]
    model = fitted(LINE, pd.DataFrame({"gain": x, "cost": x**2, "heat": 10 * x}), em.Matern(2.0))
    limit = {"heat": (None, 5)}
    said = words(write(model, objectives={"gain": "maximize"}, constraints=limit), "best")
    assert "Run 6 is the best so far, with gain 0.4545" in said
    assert "Of the 12 runs, 6 are acceptable" in said
    both = {"gain": "maximize", "cost": "minimize"}
    said = words(write(model, objectives=both, constraints=limit), "best")
    assert "There are 6 that no other run beats" in said
    assert "Run 6Run 5Run 4Run 3Run 2Run 1" in said
    said = words(write(model, objectives=both, constraints={"heat": (11, None)}), "best")
    assert "No run meets the limits yet. Run 12 comes nearest" in said


def test_a_search_brings_its_goals_and_counts_its_failures(write, words):
    optimizer = em.sequential.Optimizer(1, ["loss"], ["excess"], model=em.Kriging(em.Matern(2.0)))
    Y = np.column_stack([(LINE - 0.2) ** 2, 0.5 - LINE])
    Y[1] = np.nan
    optimizer.tell(LINE, Y)
    optimizer.add_pending([0.51])
    report = write(optimizer)
    assert "Run 7 is the best so far" in words(report, "best")
    assert "a lower loss, with excess at most 0" in words(report, "next")
    assert "1 run still under way" in words(report, "next")
    learner = em.sequential.Optimizer(1, goal="predict", model=em.Kriging(em.Matern(2.0)))
    learner.tell(LINE, np.sin(LINE))
    assert 'id="best"' not in write(learner.result()).path.read_text()


def test_outputs_beyond_the_first_eight_are_named_as_unchecked(write):
    model = fitted(LINE[:5], np.sin(LINE[:5] + np.arange(10)), em.Matern(2.0))
    report = write(model, objectives={9: "minimize"})
    assert list(report.verdicts) == ["y9", *(f"y{j}" for j in range(7))]
    assert re.search("y7.*y8.*does not check", report.path.read_text())
    assert list(write(model, outputs=["y8", 2]).verdicts) == ["y8", "y2"]


def test_test_runs_that_the_model_has_seen_do_not_count(write, words):
    points = np.vstack([X[:5], TESTS])
    with pytest.warns(em.EmulantWarning, match="5 of the test runs"):
        said = words(write(GOOD, test=(points, response(points))), "trust")
    assert "predict 30 test runs" in said
    assert "5 of the test runs are among" in said


def test_the_same_model_gives_the_same_file_and_is_not_changed(write):
    before = GOOD.predict(TESTS, return_std=True)
    assert write(GOOD).path.read_bytes() == write(GOOD).path.read_bytes()
    assert_array_equal(GOOD.predict(TESTS, return_std=True), before)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("model.emulant", {}, "emulant.load reads one"),
        (em.sequential.Optimizer(2), {}, "too few runs"),
        (GOOD, {"region": 2}, "region has 2 inputs"),
        (GOOD, {"objectives": {"drag": "minimize"}}, "one of lift"),
        (GOOD, {"objectives": {"lift": "best"}}, "maximize"),
        (GOOD, {"objectives": "lift"}, "must be a mapping"),
        (GOOD, {"constraints": {"lift": (2, 1)}}, "lower < upper"),
        (GOOD, {"outputs": []}, "at least one"),
        (GOOD, {"test": TESTS}, "must be a pair"),
        (GOOD, {"test": (X, response(X))}, "fitted to all the test runs"),
        (GOOD, {"grid": [0, 1]}, "no curve is shown"),
        (GOOD, {"n_next": 0}, "n_next"),
        (GOOD, {"level": 95}, "level"),
        (GOOD, {"title": 3}, "title"),
    ],
)
def test_bad_input_is_named_and_leaves_an_old_page(write, tmp_path, model, arguments, message):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(em.InputError, match=message):
        write(model, **arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_command_takes_a_study_ranges_and_test_runs(emulant, tmp_path):
    GOOD.save("lift.emulant")
    em.io.write_table("test.csv", [*CUBE.names, "lift"], np.column_stack([TESTS, response(TESTS)]))
    inputs = "".join(f"{name} = [0, 1]\n" for name in reversed(CUBE.names))
    (tmp_path / "study.toml").write_text(f'[inputs]\n{inputs}[outputs]\nlift = "maximize"\n')
    options = "--study study.toml --input up=0:0.5 --constraint 'up+down<=1' --test test.csv -n 1"
    out, err = emulant(f"report lift.emulant -o lift.html {options}")
    assert (out, err) == ("", "The model of lift can be trusted.\nWrote lift.html.\n")
    page = (tmp_path / "lift.html").read_text()
    best = np.where((X[:, 0] <= 0.5) & (X[:, 0] + X[:, 1] <= 1), response(X), -9).argmax()
    assert f"Run {best + 1} is the best" in page
    assert "30 test runs" in page
    assert "also being read" in emulant("report lift.emulant -o lift.emulant", status=1)[1]
    assert "cannot be written" in emulant("report lift.emulant -o no/page.html", status=1)[1]
