"""Every example and code block of the manual runs."""

import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest

from tests.helpers import ROOT

matplotlib.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Make only says what it would do, and two ranks stand in for a cluster.
SHELL = f"""
set -eu
EFFORT=0.1
make() {{ command make --dry-run -C '{ROOT}' "$@"; }}
srun() {{ mpiexec -n 2 '{sys.executable}' -m "$@"; }}
emulant() {{ '{sys.executable}' -m emulant "$@"; }}
"""


def _page_name(page):
    return str(page.relative_to(ROOT).with_suffix("")).removeprefix("docs/")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("page", PAGES, ids=_page_name)
def test_code_blocks_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    text, names = page.read_text(), {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            # A block that opens with its file's name is there for the commands after it.
            tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code)
        elif language == "sh":
            subprocess.run(["bash", "-c", SHELL + code], check=True, timeout=120)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda own: own.stem
)
def test_examples_print_our_figures_beside_the_published_ones(script, capsys):
    runpy.run_path(str(script))
    out = capsys.readouterr().out
    assert "published" in out
    assert "nan" not in out.split()
