"""Study files, integers and labels on the command line."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.cli.inputs import parse_inputs
from emulant.io import read_study, write_table
from emulant.regions.assembly import inputs_in
from tests.cli.helpers import parsed, rows

pytestmark = pytest.mark.filterwarnings("always::emulant.EmulantWarning")

GRADES = {"1": 0.0, "01": 3.0, "NA": -2.0, "=A1": 1.0}
STUDY = """\
constraints = ["depth + plies <= 8"]
[inputs]
depth = [0, 4]
plies = { range = [2, 6], integer = true }
mesh = { values = [1, 2, 5] }
grade = { categories = ["1", "01", "NA", "=A1"] }
[outputs]
cost = "minimize"
stress = { max = 3 }
"""
FIT = "--correlation matern52 -o m"


def cost(depth, plies, mesh, grade):
    return (depth - 1) ** 2 + 0.3 * plies + 0.1 * mesh + np.array([GRADES[own] for own in grade])


def assert_written_within_study(text):
    for row in rows(text):
        assert row["plies"] in "23456"
        assert row["mesh"] in ("1", "2", "5")
        assert row["grade"] in ("1", "01", "NA", "'=A1")
        assert float(row["depth"]) + int(row["plies"]) <= 8 + 1e-9


@pytest.fixture(scope="module")
def study_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    region = read_study(folder / "study.toml").region
    runs = region.decode(region._spread(48))
    runs |= {"cost": cost(**runs), "stress": 5 - runs["depth"] - 0.1 * runs["plies"]}
    write_table(folder / "results.csv", ["grade", "mesh", "plies", "depth", "stress", "cost"], runs)
    return folder


@pytest.fixture
def run(emulant, study_folder):
    """Run a command in a folder that has study.toml and results.csv."""
    shutil.copytree(study_folder, ".", dirs_exist_ok=True)
    return emulant


@pytest.mark.parametrize(
    ("text", "name", "kind"),
    [
        ("a=2:12:int", "a", em.Integer(2, 12)),
        ("a = 1:1e3:LOG:int", "a", em.Integer(1, 1000, log=True)),
        ("a=1,10:log", "a", em.Discrete([1, 10], log=True)),
        ("a=steel, Ti 6", "a", em.Categorical(["steel", "Ti 6"])),
        ("a=01,1", "a", em.Categorical(["01", "1"])),
        ("a=1,NA,nan", "a", em.Categorical(["1", "NA", "nan"])),
        ("a=304,316:cat", "a", em.Categorical(["304", "316"])),
        ("a=1:2,1:3:cat", "a", em.Categorical(["1:2", "1:3"])),
        ("a==x,=1", "a", em.Categorical(["=x", "=1"])),
        ("k=1=0:1", "k=1", em.Real(0, 1)),
    ],
)
def test_the_forms_of_an_input(text, name, kind):
    assert parse_inputs([text]) == {name: kind}


def test_a_design_has_integers_and_labels_from_a_study_or_from_options(run):
    out, _ = run("design -n 12 --study study.toml --effort 0.05")
    assert_written_within_study(out)
    assert len({row["grade"] for row in rows(out)}) == 4
    inputs = "depth=0:4 plies=2:6:int mesh=1,2,5 grade=1,01,NA,=A1".replace(" ", " --input ")
    assert run(f"design -n 12 --input {inputs} --constraint depth+plies<=8 --effort 0.05")[0] == out
    Path("old.csv").write_text(out)
    more = "design -n 3 --study study.toml --input PLIES=4:4:int --effort 0.05 --existing old.csv"
    first = json.loads(run(f"{more} --json")[0])[0]
    assert (repr(first["plies"]), first["grade"] in GRADES) == ("4", True)


def test_labels_keep_their_meaning_from_fit_to_predict(run):
    assert (
        "Inputs: depth, plies, mesh, grade." in run(f"fit results.csv --study study.toml {FIT}")[1]
    )
    Path("new.csv").write_text(
        "GRADE;mesh;plies;depth\nNA;2;3;1,5\n=A1;2;3;1,5\n01;2;3;1,5\n1;2;6;3,5\n"
    )
    out, err = run("predict m new.csv --study study.toml")
    assert [row["grade"] for row in rows(out)] == ["NA", "'=A1", "01", "1"]
    assert [row["plies"] for row in rows(out)] == ["3", "3", "3", "6"]
    assert "1 of 4 points are outside the region of study.toml, at lines 5" in err
    table = parsed(out, ["grade"])
    truth = cost(table["depth"], table["plies"], table["mesh"], table["grade"])
    assert_allclose(table["cost"], truth, atol=0.2)
    report = json.loads(run("validate m results.csv --study study.toml --json")[0])
    assert report["outputs"]["cost"]["rmse"] < 1e-3
    Path("new.csv").write_text("grade,mesh,plies,depth\n001,2,3,1\n")
    assert "'001' at line 2, but its categories are '1', '01'," in run("predict m new.csv", 1)[1]


def test_later_commands_keep_to_the_region_of_the_fit(run):
    run(f"fit results.csv --study study.toml --output cost {FIT}")
    assert_written_within_study(run("suggest m -n 2")[0])
    narrowed = run("suggest m -n 2 --goal minimize --input grade=01,1 --constraint plies>4")[0]
    assert_written_within_study(narrowed)
    assert {(row["grade"], row["plies"] in "56") for row in rows(narrowed)} <= {
        ("1", True),
        ("01", True),
    }
    out, err = run("effects m --json")
    assert "ignore depth + plies <= 8" in err
    assert np.argsort(json.loads(out)["cost"]["total"])[0] == 2
    only = json.loads(run("effects m --input grade=NA:cat --json")[0])["cost"]
    assert only["mean"] == pytest.approx(json.loads(out)["cost"]["mean"] - 2.5, abs=0.1)
    run("plot m --kind levels -o levels.svg")
    assert "=A1" in Path("levels.svg").read_text()
    run("plot m --study study.toml -o effects.svg")
    assert "NA" in Path("effects.svg").read_text()


def test_levels_with_leading_zeros_still_serve_an_input_that_is_a_number(run):
    run(f"fit results.csv --output cost --inputs depth,mesh {FIT}")
    suggested = rows(run("suggest m -n 2 --input mesh=01,02")[0])
    assert {row["mesh"] for row in suggested} <= {"1", "2"}
    assert len(suggested) == 2


def test_candidates_may_have_labels(run):
    Path("list.csv").write_text("depth,plies,mesh,grade\n1,2,5,NA\n4,6,1,1\n2,3,1,01\n")
    out, err = run("design -n 2 --study study.toml --candidates list.csv --method maximin")
    assert sorted(out.split()[1:]) == ["1.0,2,5,NA", "2.0,3,1,01"]
    assert "line 3 is outside the study" in err
    run(f"fit results.csv --study study.toml --output cost {FIT}")
    assert run("suggest m --candidates list.csv --goal minimize")[0].split()[1] == "1.0,2,5,NA"


def test_without_a_study_text_is_left_out_until_it_is_named(run, monkeypatch):
    text = Path("results.csv").read_text()
    for old, new in {"\n1,": "\nalu,", "\n01,": "\nti,", "\nNA,": "\nsteel,"}.items():
        text = text.replace(old, new)
    Path("text.csv").write_text(text)
    fit = f"fit text.csv --output cost,stress {FIT}"
    err = run(f"{fit} --noise fit")[1]
    assert "'grade'. To include labels, give --categorical NAME or --study." in err
    assert "Inputs: mesh, plies, depth." in err
    for option in ("--categorical grade", "--inputs grade,mesh,plies,depth"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        run(f"{fit.replace('text.csv', '-')} {option} --input mesh=1,2,5")
        region = em.load("m").region_
        assert sorted(region.categories[0]) == ["=A1", "alu", "steel", "ti"]
        assert region.levels[1].tolist() == [1, 2, 5]
    assert "it is an identifier" in run(f"{fit} --categorical depth", 1)[1]


def test_init_guesses_each_input_from_a_table(run):
    lines = Path("results.csv").read_text().splitlines()
    rates = 10 ** np.random.default_rng(0).uniform(-2, 2, 49)
    named = [f"job{k},{rates[k]},7,{line}" for k, line in enumerate(lines)]
    Path("runs.csv").write_text("\n".join([f"file,rate,fixed,{lines[0]}", *named[1:]]))
    err = run("init runs.csv --output cost,stress -o new.toml")[1]
    assert "identifiers of the runs: 'file'" in err
    study = read_study("new.toml")
    inputs = inputs_in(study.region)
    assert list(inputs) == ["rate", "fixed", "grade", "mesh", "plies", "depth"]
    assert sorted(inputs["grade"].labels) == sorted(GRADES)
    assert (inputs["mesh"], inputs["plies"]) == (em.Discrete([1, 2, 5]), em.Integer(2, 6))
    assert (inputs["rate"].log, inputs["depth"].log, inputs["fixed"].values) == (True, False, (7,))
    table = em.io.read_table("runs.csv", categories=study.categories)
    assert study.region.contains(table).all()
    assert "'cost' is taken as the output" in run("init results.csv -o -")[1]


def test_init_from_nothing_writes_a_study_that_works_and_replaces_none(emulant):
    emulant("init")
    assert len(rows(emulant("design -n 4 --study study.toml --effort 0.05")[0])) == 4
    assert "exists already" in emulant("init --input a=0:1", 1)[1]
    emulant("init --input a=0:1 --input b=x,y --output f --constraint a<0.5 --force")
    study = read_study("study.toml")
    assert (study.input_names, study.output_names) == (("a", "b"), ("f",))
    assert study.region.contains([[0.4, 1], [0.6, 1]]).tolist() == [True, False]


def test_a_table_with_labels_can_be_fitted_from_python(run):
    table = em.io.read_table("results.csv", categories=["grade"])
    inputs = table[["depth", "plies", "mesh", "grade"]]
    point = {"depth": [1.5], "plies": [3], "mesh": [2], "grade": ["01"]}
    for region in (None, read_study("study.toml").region):
        model = em.Kriging("matern52").fit(inputs, table["cost"], region=region)
        assert model.predict(point)[0] == pytest.approx(4.35, abs=0.2)


def test_mistakes_get_one_line(run):
    run(f"fit results.csv --study study.toml {FIT}")
    Path("other.toml").write_text(STUDY.replace("depth", "width"))
    for command, words in {
        "design -n 3 --input a=0-10": "must be NAME=LOW:HIGH",
        "design -n 3 --input a=x,y:log": "must be NAME=LOW:HIGH",
        "design -n 3 --input a=0.5:3:int": "must be a whole number",
        "design -n 3 --study study.toml --input dept=0:1": "the nearest is 'depth'",
        "design -n 3 --study none.toml": "none.toml: No such file",
        "design -n 3 --study study.toml -o study.toml": "is also being read",
        "fit results.csv --study other.toml": "no column 'width'",
        "fit results.csv --study study.toml --log grade": "which is a category",
        "validate m --study other.toml": "other.toml names 'width', but the model has",
        "effects m --input grade=1,ti": "the model knows no grade 'ti'",
        "effects m --input grade=0:1": "is a category in the model",
        "effects m --input mesh=a,b": "is a number in the model",
    }.items():
        out, err = run(command, 1)
        assert out == ""
        assert words in err.splitlines()[-1]


def test_suggest_follows_the_objectives_and_limits_of_a_study(run):
    run(f"fit results.csv --study study.toml {FIT}")
    limited = rows(run("suggest m --study study.toml")[0])[0]
    assert (limited["grade"], limited["plies"]) == ("NA", "2")
    assert float(limited["depth"]) == pytest.approx(1.8, abs=0.1)
    Path("free.toml").write_text(STUDY.replace("{ max = 3 }", '"predict"'))
    assert float(rows(run("suggest m --study free.toml")[0])[0]["depth"]) < 1.4
    assert rows(run("suggest m --study free.toml --goal maximize")[0])[0]["grade"] == "01"
    Path("other.toml").write_text(STUDY.replace("stress", "strain"))
    assert "other.toml names 'strain'" in run("suggest m --study other.toml", 1)[1]


def test_a_model_whose_region_has_no_names_keeps_those_of_its_columns(run):
    table = em.io.read_table("results.csv")
    region = [(0, 4), (2, 6)]
    em.Kriging().fit(table[["depth", "plies"]], table["stress"], region=region).save("m")
    assert_allclose(parsed(run("predict m results.csv")[0])["y"], table["stress"], atol=1e-3)
    assert parsed(run("suggest m --input plies=3:4")[0]).columns == ("depth", "plies")
