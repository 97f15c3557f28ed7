"""What emulant adds to the import of NumPy, against what the released commit adds."""

import statistics
import subprocess
import sys

import pytest

from benchmarks.accuracy.contenders import released_folder

ROUNDS = 9
CHILD = """
import contextlib, importlib.util, io, sys, time
import numpy
if sys.argv[1]:
    sys.path.insert(0, sys.argv[1])
    sys.meta_path[:] = [hook for hook in sys.meta_path if "Mesonpy" not in type(hook).__name__]
importlib.util.find_spec("emulant")  # an editable install looks for changes now
start = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()):
    exec(sys.argv[2])
print(time.perf_counter() - start)
"""
STATEMENTS = {
    "import": "import emulant",
    "help": "from emulant.cli import commands; commands.main(['--help'], standalone_mode=False)",
    "first_model": "import emulant; emulant.Kriging()",
}


def added_seconds(folder, statement):
    command = [sys.executable, "-c", CHILD, str(folder), statement]
    return float(subprocess.check_output(command, text=True))


@pytest.mark.parametrize(
    ("name", "share"), [("import", 1 / 3), ("help", 1 / 3), ("first_model", 1)]
)
def test_startup(name, share, report, monkeypatch):
    """The baseline of all three is the released `import emulant`."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    calls = [("", STATEMENTS[name]), (released_folder(), STATEMENTS["import"])]
    times = [[added_seconds(*call) for call in calls] for _ in range(ROUNDS + 1)]
    # The first round writes the bytecode.
    ours, released = (statistics.median(own) for own in zip(*times[1:], strict=True))
    report(f"{1e3 * ours:.1f} ms, released {1e3 * released:.1f} ms ({ours / released:.2f})")
    assert ours <= share * released
