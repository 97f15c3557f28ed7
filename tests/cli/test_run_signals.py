"""emulant run, when it is interrupted, killed, started twice or spread over ranks."""

import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from emulant import cli
from tests.cli.helpers import is_running, rows, script, wait_for

pytestmark = [
    pytest.mark.filterwarnings("always::emulant.EmulantWarning"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork"),
]

RUN = "run study.toml -o results.csv --max-runs 4 --workers 2 -- ./sim {x} {run}"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
SET_SIGNAL = signal.signal  # which the fixture `emulant` replaces
# The first two runs start a child of their own, and last until the test lets them finish.
HELD = """
if [ $2 -le 2 ]; then
    sleep 600 &
    echo $$ $! > pids.tmp && mv pids.tmp pids
    until [ -e ../../finish-$2 ]; do sleep 0.05; done
    kill $!
fi
"""


def prepare(body=""):
    Path("study.toml").write_text('[inputs]\nx = [0, 1]\n[outputs]\ny = "minimize"\n')
    script("sim", f"{body}\necho $1 >> ../../finished; echo y=$1")


def results():
    return rows(Path("results.csv").read_text())


def assert_each_finished_run_has_one_row():
    finished = Path("finished").read_text().split()
    assert sorted(run["x"] for run in results()) == sorted(finished)
    assert len(set(finished)) == 4
    assert all(run["x"] == run["y"] for run in results())


def held_processes(count=2):
    wait_for(lambda: len(list(Path().glob("*.runs/*/pids"))) == count)
    return [int(pid) for path in Path().glob("*.runs/*/pids") for pid in path.read_text().split()]


def signal_at_line(count, number):
    """Have this process signal itself, once it has run so many lines that touch the disk."""
    lines = itertools.count()
    files = tuple(f"runner/{name}.py" for name in ("loop", "ledger", "tickets"))

    def trace(frame, event, _):
        if not frame.f_code.co_filename.endswith(files):
            return None
        if event == "line" and next(lines) == count:
            os.kill(os.getpid(), number)
        return trace

    sys.settrace(trace)
    threading.settrace(trace)


@contextmanager
def runner(before=lambda: None):
    """Start a runner as a copy of this process, which has imported everything already."""

    def main():
        os.setsid()
        signal.signal = SET_SIGNAL
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.argv = ["emulant", *RUN.split()]
        before()
        cli.main()

    process = multiprocessing.get_context("fork").Process(target=main)
    process.start()
    try:
        yield process
    except BaseException:
        Path("finish-1").touch()
        Path("finish-2").touch()
        raise
    finally:
        process.kill()
        process.join()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_after_a_signal_at_any_line_no_finished_run_is_lost_or_repeated(emulant, tmp_path, number):
    prepare()
    emulant(RUN)  # loads the modules
    struck = 0
    for trial, counts in enumerate(np.random.default_rng(number).integers(450, size=(5, 2))):
        os.mkdir(tmp_path / str(trial))
        os.chdir(tmp_path / str(trial))
        prepare()
        for count in counts:
            with runner(lambda count=count: signal_at_line(count, number)) as process:
                process.join(120)
                assert process.exitcode in (0, 130, -signal.SIGKILL)
                struck += process.exitcode != 0
        emulant(RUN)
        if number == signal.SIGKILL:
            assert_each_finished_run_has_one_row()
        else:
            # Ctrl-C may end a program between its last line and its exit.
            assert len({run["x"] for run in results()}) == len(results()) == 4
    assert struck >= 5


def test_runs_that_outlive_a_killed_runner_are_taken_over(emulant):
    prepare(HELD)
    with runner() as first:
        held_processes()
        assert "another emulant run is already writing results.csv" in emulant(RUN, 1)[1]
        os.killpg(first.pid, signal.SIGKILL)
    Path("finish-1").touch()
    wait_for(Path("finished").exists)
    with runner() as second:
        wait_for(lambda: len(results()) == 3)
        assert second.is_alive()
        Path("finish-2").touch()
        second.join(120)
        assert second.exitcode == 0
    assert [run["run"] for run in results()][-1] == "2"
    assert_each_finished_run_has_one_row()


@pytest.mark.parametrize("how", ["Ctrl-C", "a scheduler", "Ctrl-C after a kill"])
def test_an_interrupt_ends_every_process_and_counts_no_failure(emulant, how):
    prepare(HELD)
    if how == "Ctrl-C after a kill":
        with runner():
            held_processes()
    with runner() as process:
        held = held_processes()
        if how == "Ctrl-C after a kill":
            wait_for(lambda: len(os.listdir(f"/proc/{process.pid}/task")) >= 3)
        if how == "a scheduler":
            supervisors = {psutil.Process(pid).ppid() for pid in held} - {*held}
            for pid in (process.pid, *supervisors):
                os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(process.pid, signal.SIGINT)
        process.join(120)
        assert process.exitcode == 130
    assert not any(map(is_running, held))
    assert results() == []
    emulant(RUN)
    assert_each_finished_run_has_one_row()


@pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")
def test_runs_are_made_on_the_other_ranks(tmp_path, monkeypatch):
    pytest.importorskip("mpi4py")
    monkeypatch.chdir(tmp_path)
    prepare(
        '[ -z "$PMI_RANK" ] || exit 1\n'
        "rank=$(cut -d' ' -f4 /proc/$PPID/stat)\n"
        "tr '\\0' '\\n' < /proc/$rank/environ | grep -E '^(PMIX?|OMPI_COMM_WORLD)_RANK=' > rank"
    )
    words = RUN.replace("--workers 2", "--mpi").split()
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "emulant", *words]
    subprocess.run(command, check=True, timeout=120)
    assert_each_finished_run_has_one_row()
    assert {path.read_text()[-3:] for path in Path().glob("*.runs/*/rank")} == {"=1\n"}
