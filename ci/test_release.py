"""Run what release 0.1.0 told its users to write, against the code of today.

Its README, manual, examples and docstrings are read from git, so this needs a clone that has the
release's commit. `tests/compatibility` checks what the release stored, and runs with every test.
"""

import ast
import doctest
import importlib
import runpy
import subprocess
from pathlib import Path

import matplotlib
import pytest

from docs import blocks
from tests.helpers import ROOT

matplotlib.use("agg")
RELEASE = "ea29087"


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], check=True, capture_output=True).stdout


def files_with(text, *patterns):
    """Return the release's files that match some patterns and hold some text."""
    lines = git("grep", "--files-with-matches", "-F", text, RELEASE, "--", *patterns)
    return [line.removeprefix(f"{RELEASE}:") for line in lines.decode().splitlines()]


def content(name):
    return git("show", f"{RELEASE}:{name}")


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Move to an empty folder, and give a function that copies a file of the release there."""
    monkeypatch.chdir(tmp_path)

    def copy(name):
        path = tmp_path / Path(name).name
        path.write_bytes(content(name))
        return path

    return copy


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
# The release gave the same result in silence, for the weight on its page of designs.
@pytest.mark.filterwarnings("ignore:the region cuts off 7% of the weight")
@pytest.mark.parametrize("name", files_with("```", "*.md"))
def test_the_code_of_a_page_runs(name, fetch):
    blocks.run(fetch(name))


@pytest.mark.parametrize("name", files_with("import", "examples/*.py"))
def test_an_example_runs(name, fetch, capsys):
    runpy.run_path(str(fetch(name)))
    printed = capsys.readouterr().out
    assert "published" in printed
    assert "nan" not in printed.split()


@pytest.mark.parametrize("name", files_with(">>> ", "src/*.py"))
def test_the_examples_of_a_module_give_what_they_showed(name):
    # They use their module's public names without importing them, and its package exports those.
    parts = Path(name).with_suffix("").parts[1:3]
    names = vars(importlib.import_module(".".join(parts).removesuffix(".__init__")))
    runner = doctest.DocTestRunner()
    for node in ast.walk(ast.parse(content(name))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text = ast.get_docstring(node) or ""
            runner.run(doctest.DocTestParser().get_doctest(text, names, name, name, 0))
    assert runner.tries == content(name).count(b">>> ")
    assert not runner.failures


def test_every_fixture_of_the_release_is_kept_as_it_was():
    """The usual tests open them."""
    names = git("ls-tree", "-r", "--name-only", RELEASE, "tests/fixtures").decode().splitlines()
    assert names
    assert [name for name in names if (ROOT / name).read_bytes() != content(name)] == []
