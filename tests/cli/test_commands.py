import json

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.io import write_table
from tests.cli.helpers import parsed
from tests.helpers import run_python, runs, shared, wave, wave_gradient

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("always::emulant.EmulantWarning")


@pytest.fixture
def run(emulant):
    """Run a command in a folder that has results.csv, and return its output and its messages."""
    X, y = runs(30, 2)
    table = np.column_stack([np.arange(30), X, y, wave_gradient(X)[:, 0]])
    table[4, 3] = np.nan
    write_table("results.csv", ["id", "a", "b", "flow", "slope"], table)
    return emulant


def test_from_ranges_to_predictions(run, tmp_path):
    out, err = run("design -n 25 --input a=0:1 --input b=0.1:1:log --seed 3")
    box = em.Box([(0, 1), (0.1, 1)], log=[1])
    assert_array_equal(parsed(out), em.design.latin_hypercube(25, box, rng=3))
    assert err == ""

    out, err = run("fit results.csv --output FLOW --gradient a=slope -o flow.emulant")
    for words in ("Inputs: a, b. Outputs: flow.", "row labels: 'id'", "1 of 30 runs lack"):
        assert words in err
    for words in ("was chosen", "29 of 58 observed", "coverage of 95% intervals"):
        assert words in out

    (tmp_path / "new.csv").write_text("note;B;A\nfirst;0,25;0,5\nfar;0,5;3\n")
    out, err = run("predict flow.emulant new.csv")
    table, model = parsed(out), em.load("flow.emulant")
    assert table.columns == ("a", "b", "flow", "flow_std", "flow_lower", "flow_upper")
    points = [[0.5, 0.25], [3, 0.5]]
    assert_array_equal(
        table.values[:, 2:].T,
        np.reshape([*model.predict(points, True), *model.predict_interval(points)], (4, 2)),
    )
    assert table["flow"][0] == pytest.approx(wave(np.array(points))[0], abs=1e-3)
    assert "1 of 2 points extrapolate beyond the runs, in a" in err
    assert json.loads(run("predict flow.emulant new.csv --json")[0])[0]["flow"] == table["flow"][0]


def test_questions_to_a_model_of_several_outputs(run, tmp_path):
    report = json.loads(
        run("fit results.csv --output flow,slope --correlation matern52 -o m --json")[0]
    )
    assert (report["inputs"], report["runs"], report["skipped"]) == (["a", "b"], 30, 0)
    assert report["validation"] == json.loads(run("validate m --json")[0])
    assert "test set, 30 runs" in run("validate m results.csv")[0]
    found = json.loads(run("effects m --input a=0:1 --input b=0:1 --json")[0])
    assert_allclose(
        found["slope"]["total"], em.analysis.sobol_indices(em.load("m"), 2, output=1).total
    )
    assert "Shares of the variance of flow" in run("effects m --output flow")[0]
    new = parsed(run("suggest m -n 3 --output flow --goal minimize --constraint a+b<=1")[0])
    assert (new["a"] + new["b"] <= 1 + 1e-9).all()
    for kind in ("effects", "sobol", "contour", "validation", "design"):
        run(f"plot m --kind {kind} --output flow -o {kind}.svg")
        assert "<svg" in (tmp_path / f"{kind}.svg").read_text()
    assert "with --output" in run("suggest m", 1)[1]


@pytest.mark.parametrize("method", ["lhs", "maximin", "minimax", "imse", "entropy", "sobol"])
def test_design_methods_with_a_constraint(run, method):
    effort = "" if method == "sobol" else " --effort 0.02"
    X = parsed(
        run(
            "design -n 6 --input a=0:1 --input b=0:2 --constraint 2*a>=b-1e-1 --method "
            f"{method}{effort}"
        )[0]
    )
    assert len(X) == 6
    assert (2 * X["a"] >= X["b"] - 0.1 - 1e-9).all()


def test_design_with_levels_candidates_and_old_runs(run):
    assert set(parsed(run("design -n 6 --input a=1,2,5 --input b=0:1")[0])["a"]) == {1, 2, 5}
    assert parsed(
        run("design -n 4 --input a=0:1 --input b=0:1 --existing results.csv")[0]
    ).shape == (4, 2)
    write_table("points.csv", ["p", "q"], runs(20, 2)[0])
    assert set(parsed(run("design -n 4 --candidates points.csv --method maximin")[0])["p"]) < set(
        runs(20, 2)[0][:, 0]
    )
    assert run("design -n 1 --input =cmd()=0:1")[0] == "'=cmd()\n0.5\n"


def test_ranges_beside_levels_give_the_design_of_the_first_release(run):
    X = parsed(run("design -n 6 --input a=1,2,5 --input b=0.1:1:log --effort 0.05")[0])
    assert_allclose(X.values[:2], [[1, 0.3828247433168226], [5, 0.26121613543992067]])


def test_a_dakota_table(run):
    _, err = run(f"fit {shared('tables/dakota_tabular.dat')} --output mass --inputs w,t,L,p")
    assert "Inputs: w, t, L, p." in err
    _, err = run(
        f"fit {shared('tables/dakota_tabular.dat')} --output mass,stress,displacement --model "
        "kriging"
    )
    assert "Inputs: w, t, L, p, E, X, Y." in err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("design -n 5", "give each input's range"),
        ("design -n 0 --input a=0:1", "--runs"),
        ("design -n 5 --input a=1:0", "lower < upper"),
        ("design -n 5 --input a=0:x", "must be NAME=LOW:HIGH"),
        ("design -n 5 --input a=0:1 --constraint a*a", "must be like"),
        ("design -n 5 --input a=0:1 -o nowhere/runs.csv", "cannot be written"),
        ("design -n 5 --input a=0:1 --theta 2", "takes no --theta"),
        ("fit missing.csv --output y", "No such file"),
        ("fit results.csv --output y", "no column 'y'"),
        ("fit results.csv --output flow -o results.csv", "is also being read"),
        ("fit results.csv --output flow --inputs a,flow", "cannot be an input as well"),
        ("fit results.csv --output slope --inputs a,flow", "no finite value at line 6"),
        ("fit results.csv --output flow --noise lots", "--noise must be"),
        ("predict results.csv results.csv", "not an emulant model"),
        ("frobnicate", "No such command"),
    ],
)
def test_errors_are_one_line(run, command, message):
    is_usage = message.startswith(("--", "No such command", "takes no"))
    out, err = run(command, 2 if is_usage else 1)
    assert out == ""
    assert err.splitlines()[-1].startswith("Error: ")
    assert message in err.splitlines()[-1]


def test_help_imports_no_scipy():
    code = (
        "import sys, atexit; from emulant import cli; sys.argv = ['emulant', 'fit', '--help'];"
        "atexit.register(lambda: print('scipy' in sys.modules)); cli.main()"
    )
    out = run_python(code).stdout
    assert "--gradient" in out
    assert out.endswith("False\n")


def test_messages_speak_of_lines_and_options(run, tmp_path):
    (tmp_path / "twice.csv").write_text("Title\na,y\n1.5,2\n2.5,4\n1.5,3\n")
    assert "lines 3, 5 have the same" in run("fit twice.csv --output y --model kriging", 1)[1]
    X, y = runs(15, 2)
    write_table("flat.csv", ["a", "b", "flat", "y"], np.column_stack([X, np.ones(15), y]))
    assert "pass --noise fit" in run("fit flat.csv --output flat,y --header 1 -o m")[0]
    out, err = run("effects m --json --input A=0:9")
    assert list(json.loads(out)) == ["y"]
    assert "prediction of flat is constant" in err
    assert "beyond the runs" in err
    run("suggest m --output Y -o next.json")
    assert list(json.loads((tmp_path / "next.json").read_text())[0]) == ["a", "b"]


def test_a_run_marked_as_failed_is_not_suggested_again(run, tmp_path):
    command = "fit results.csv --output flow --inputs a,b -o m"
    run(command)
    first = parsed(run("suggest m --goal minimize")[0]).values[0]
    with (tmp_path / "results.csv").open("a") as file:
        file.write(f"30,{first[0]},{first[1]},diverged,\n31,,,failed,\n")
    run(command)
    assert_array_equal(em.load("m").failed_[0][1:], [first])
    assert np.abs(parsed(run("suggest m --goal minimize")[0]).values - first).max() > 0.02


def test_logarithms_of_an_input_and_of_the_output(run):
    run("fit results.csv --output a --inputs b,slope --log a,b --correlation matern32 -o m")
    model = em.load("m")
    assert (model.warp, model.transform) == ({"b": "log"}, "log")
    err = run("fit results.csv --output a --inputs b,slope --log slope", 1)[1]
    assert "--log needs positive values, but 'slope' has none at line" in err


def test_fit_says_what_it_chose_and_names_wild_runs_by_line(run):
    X, y = runs(40, 2)
    flow = np.exp(2 * y)
    flow[[0, 7]] = np.nan, 1e12
    write_table("wild.csv", ["a", "b", "flow"], np.column_stack([X, flow]))
    out, err = run("fit wild.csv --output flow")
    assert "output          log(flow)" in out
    assert "flow is wild at lines 9," in err
    assert "--structure stationary" in err
    report = json.loads(run("fit wild.csv --output flow --structure stationary --json")[0])
    assert report["transforms"] == {"flow": "flow as it is"}
