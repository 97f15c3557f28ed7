"""What release 0.2.0 stored still opens. test_checkpoints.py resumes its checkpoints."""

import json
import pickle
import subprocess
import sys
import zipfile

import pytest

import emulant as em
from emulant.design._engine import editions
from emulant.models._persistence import migrations
from emulant.sequential._planning import storage
from tests.cli.helpers import rows
from tests.compatibility.recorded import RELEASED_0_2, assert_agrees, read, read_pickle
from tests.compatibility.release_0_2 import PROGRAM, RUN, answers

pytestmark = pytest.mark.filterwarnings("ignore:include_noise adds")
OBJECTS = read("objects", RELEASED_0_2)
FILES = sorted((RELEASED_0_2 / "files").iterdir())


def document(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("emulant.json"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_answers_as_it_did_and_again_once_saved(path, tmp_path):
    em.load(path).save(tmp_path / path.name)
    for file in (path, tmp_path / path.name):
        assert_agrees(answers(em.load(file)), OBJECTS[path.stem]["answers"], path.stem)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_pickle_answers_as_it_did_and_again_once_pickled(name):
    opened = read_pickle(name, RELEASED_0_2)
    for value in (pickle.loads(pickle.dumps(opened)), opened):
        assert repr(value)
        assert_agrees(answers(value), OBJECTS[name]["answers"], name)


def test_a_stored_optimiser_carries_on():
    from_file = em.load(RELEASED_0_2 / "files" / "optimizer.emulant")
    X = from_file.ask(2)
    assert from_file.region.contains(X).all()
    assert X.tolist() == read_pickle("optimizer", RELEASED_0_2).ask(2).tolist()


def test_a_runner_takes_over_a_stored_study(tmp_path):
    with zipfile.ZipFile(RELEASED_0_2 / "runner.zip") as archive:
        archive.extractall(tmp_path)
    before = rows((tmp_path / "results.csv").read_text())
    unrecorded = json.loads((tmp_path / "results.csv.runs" / "0003" / "inputs.json").read_text())
    subprocess.run([sys.executable, "-m", "emulant", *RUN, "4", *PROGRAM], cwd=tmp_path, check=True)
    after = rows((tmp_path / "results.csv").read_text())
    assert after[:2] == before
    assert [row["run"] for row in after] == ["1", "2", "3", "4"]
    assert [row["status"] == "ok" for row in after] == [True, False, True, True]
    assert float(after[2]["cost"]) == unrecorded["depth"]


def test_every_class_of_model_and_every_format_that_is_written_has_a_file():
    """When this fails, store files of the new kind, beside these and not in their place."""
    models = {name for name in em.__all__ if name.endswith("Kriging")}
    assert {type(em.load(path)).__name__ for path in FILES} == {*models, "Optimizer"}
    checkpoints = [document(path) for path in (RELEASED_0_2 / "checkpoints").iterdir()]
    assert {own["content"]["edition"] for own in checkpoints} == {editions.EDITION}
    assert {(own["format"], own["version"]) for own in [*map(document, FILES), *checkpoints]} == {
        ("emulant model", migrations.VERSION),
        ("emulant optimizer", storage._VERSION),
        ("emulant checkpoint", editions.VERSION),
    }
