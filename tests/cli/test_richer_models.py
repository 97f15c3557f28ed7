"""Unequal noise, fidelities, curves and calibration on the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emulant.io import read_table, write_table
from tests.cli.helpers import parsed, rows

pytestmark = pytest.mark.filterwarnings("always::emulant.EmulantWarning")


def drawn(emulant, command):
    emulant(f"{command} -o picture.svg")
    return Path("picture.svg").read_text()


def test_noise_that_varies(emulant):
    x = np.repeat(np.linspace(0, 1, 20), 10)
    y = np.sin(3 * x) + (0.02 + 0.3 * x**2) * np.random.default_rng(0).normal(size=len(x))
    write_table("runs.csv", ["x", "y"], {"x": x, "y": y})
    emulant("fit runs.csv --output y --noise varying --correlation matern52 -o m")
    Path("new.csv").write_text("x\n0.1\n0.9\n")
    table = parsed(emulant("predict m new.csv --include-noise")[0])
    assert_allclose(table["y_noise_std"], [0.023, 0.263], rtol=0.4)
    assert_allclose(table["y_std"], table["y_noise_std"], rtol=0.3)
    assert 0.9 < json.loads(emulant("validate m --json")[0])["outputs"]["y"]["coverage"] < 1
    assert "Shares of the variance of y" in emulant("effects m")[0]
    assert len(parsed(emulant("suggest m -n 2")[0])) == 2
    assert "<svg" in drawn(emulant, "plot m --kind slices")


def costly(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def cheap(x):
    return 0.5 * costly(x) + 10 * (x - 0.5) - 5


def test_fidelities(emulant):
    x = np.concatenate([np.linspace(0, 1, 13), np.linspace(0, 1, 5)])
    level = np.repeat([1, 3], [13, 5])
    y = np.where(level == 3, costly(x), cheap(x))
    write_table("runs.csv", ["fidelity", "x", "y"], {"fidelity": level, "x": x, "y": y})
    assert "Inputs: x." in emulant("fit runs.csv --output y --fidelity fidelity -o m")[1]
    Path("new.csv").write_text("x\n0.7\n")
    assert_allclose(parsed(emulant("predict m new.csv")[0])["y"], costly(0.7), atol=0.4)
    assert_allclose(parsed(emulant("predict m new.csv --fidelity 1")[0])["y"], cheap(0.7), atol=0.2)
    assert json.loads(emulant("validate m runs.csv --json")[0])["runs"] == 5
    assert json.loads(emulant("validate m --fidelity 1 --json")[0])["runs"] == 13
    mean = json.loads(emulant("effects m --json")[0])["y"]["mean"]
    assert mean == pytest.approx(costly(np.linspace(0, 1, 10_000)).mean(), abs=0.2)
    assert list(rows(emulant("suggest m")[0])[0]) == ["x"]
    assert rows(emulant("suggest m --costs 1,1e6")[0])[0]["fidelity"] == "1"
    assert rows(emulant("suggest m --costs 1e6,1")[0])[0]["fidelity"] == "3"
    assert drawn(emulant, "plot m --fidelity 1").count("<path") > 3
    assert "the fidelities 1, 3, and not 2" in emulant("validate m --fidelity 2", 1)[1]
    assert "takes no --curve" in emulant("fit runs.csv --output y --fidelity f --curve", 2)[1]


TIMES = np.arange(100, 160)
NAMES = [f"t{time}" for time in TIMES]


def curves(X):
    share = (TIMES - 100) / 59
    return np.exp(X[:, :1]) * (1 - share) + X[:, 1:] * share


def test_curves(emulant):
    X = np.random.default_rng(0).random((16, 2))
    write_table("runs.csv", ["a", "b", *NAMES], np.hstack([X, curves(X)]))
    out, _ = emulant("fit runs.csv --output 't*' --curve --structure stationary -o m")
    assert max(map(len, out.splitlines())) < 120
    Path("new.csv").write_text("a,b\n0.5,0.25\n")
    table = parsed(emulant("predict m new.csv")[0])
    assert_allclose(table[NAMES], curves(np.array([[0.5, 0.25]])), atol=0.01)
    assert json.loads(emulant("validate m runs.csv --json")[0])["outputs"]["t120"]["rmse"] < 1e-3
    along = json.loads(emulant("effects m --json")[0])["curve"]["total_along"]
    assert_allclose([along[0], along[-1]], np.eye(2), atol=0.02)
    assert "variance of t100" in emulant("effects m --output t100")[0]
    assert parsed(emulant("suggest m -n 2")[0]).shape == (2, 2)
    assert parsed(emulant("suggest m --output t159 --goal maximize")[0])["b"] > 0.85
    picture = drawn(emulant, "plot m --test runs.csv")
    assert "actual" in picture
    assert "120" in picture
    assert "share of the variance" in drawn(emulant, "plot m --kind sobol")
    assert "<svg" in drawn(emulant, "plot m --kind validation --output t120")
    write_table("measured.csv", NAMES, curves(np.array([[0.3, 0.6]])))
    found = json.loads(emulant("calibrate m measured.csv --noise 1e-4 --json")[0])["unknowns"]
    assert_allclose([found["a"]["best"], found["b"]["best"]], [0.3, 0.6], atol=0.02)
    Path("runs.csv").write_text(Path("runs.csv").read_text() + "0.1,0.2,3\n")
    words = "the curve at line 18 has no value of 't101'"
    assert words in emulant("fit runs.csv --output t100..t159 --curve", 1)[1]


def test_calibration(emulant):
    rng = np.random.default_rng(0)
    time, rate = rng.random((2, 40))
    runs = {"time": time, "rate": rate, "coat": np.resize(["01", "1"], 40)}
    runs["heat"] = np.exp(-2 * rate * time) + 0.5 * (runs["coat"] == "01")
    write_table("runs.csv", list(runs), runs)
    emulant("fit runs.csv --output heat --categorical coat --correlation gaussian -o m")
    time = np.linspace(0.05, 0.95, 16)
    field = {"id": np.arange(16), "Time": time, "coat": np.resize(["1", "01"], 16)}
    heat = np.exp(-1.2 * time) + 0.5 * (field["coat"] == "01") + 0.01 * rng.normal(size=16)
    write_table("field.csv", [*field, "heat"], field | {"heat": heat})
    out, err = emulant("calibrate m field.csv --json --samples draws.csv --plot draws.svg")
    report = json.loads(out)
    assert "Conditions: time, coat. Unknowns: rate." in err
    assert (
        0.55
        < report["unknowns"]["rate"]["lower"]
        < 0.6
        < report["unknowns"]["rate"]["upper"]
        < 0.65
    )
    assert report["noise_variance"][0] == pytest.approx(1e-4, rel=0.6)
    assert read_table("draws.csv")["rate"].mean() == pytest.approx(0.6, abs=0.03)
    assert "rate" in Path("draws.svg").read_text()

    write_table("field.csv", [*field, "heats"], field | {"heats": heat + 0.2 * time**2})
    assert "the nearest is 'heat'" in emulant("calibrate m field.csv", 1)[1]
    Path("new.csv").write_text("coat,time\n01,0.8\n")
    out, err = emulant("calibrate m field.csv --output heat=heats --discrepancy --predict new.csv")
    assert "discrepancy std" in err
    assert rows(out)[0]["coat"] == "01"
    assert float(rows(out)[0]["heat"]) == pytest.approx(np.exp(-0.96) + 0.628, abs=0.02)
