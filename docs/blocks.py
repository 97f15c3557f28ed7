"""Run the code blocks of a page, for tests/test_docs.py and for `refresh`.

A page's blocks run in order, in the current folder, and its Python blocks share their names. A
block fenced as ``text output`` shows what the block before it prints.
"""

import contextlib
import io
import re
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(?P<language>[\w ]*)\n(?P<code>.*?)^```$", re.MULTILINE | re.DOTALL)
# Make only says what it would do, and two ranks stand in for a cluster.
_SHELL = f"""
set -eu
PATH='{Path(sys.executable).parent}':$PATH
EFFORT=0.1
make() {{ command make --dry-run -C '{ROOT}' "$@"; }}
srun() {{ mpiexec -n 2 '{sys.executable}' -m "$@"; }}
emulant() {{ '{sys.executable}' -m emulant "$@"; }}
"""
# Ten times what the slowest block takes on a busy machine, so only a hang reaches it.
_TIMEOUT_SECONDS = 300


@dataclass(frozen=True)
class Output:
    """What a page shows as the output of a block, and what the block printed."""

    shown: str
    printed: str


def _run_python(code: str, page: Path, names: dict[str, object]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, page.name, "exec"), names)
    return printed.getvalue()


def _run_shell(code: str) -> str:
    ended = subprocess.run(
        ["bash", "-c", _SHELL + code],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=_TIMEOUT_SECONDS,
    )
    if ended.returncode:
        raise RuntimeError(f"status {ended.returncode} from\n{code}\nwhich printed\n{ended.stdout}")
    return ended.stdout


def _write_toml(code: str) -> None:
    """Check a block. One that opens with its file's name is saved for the commands after it."""
    tomllib.loads(code)
    if named := re.match(r"# (\S+\.toml)\n", code):
        Path(named[1]).write_text(code)


def run(page: Path) -> list[Output]:
    """Run every block of a page, and return an `Output` for each block that shows one."""
    names: dict[str, object] = {}
    outputs = []
    printed = ""
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            printed = _run_python(code, page, names)
        elif language == "sh":
            printed = _run_shell(code)
        elif language == "toml":
            _write_toml(code)
        elif language == "text output":
            outputs.append(Output(code, printed))
        elif language != "text":
            raise ValueError(f"{page.name} has a block in the unknown language {language!r}")
    return outputs
