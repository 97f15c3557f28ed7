"""A scheduler's signal ends every process of a job, and the job keeps what it has found."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import click
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant.cli import commands
from emulant.design._latin import annealing
from tests.helpers import run_python

EMULANT = [sys.executable, "-m", "emulant"]
INPUTS = ["--input", "a=0:1", "--input", "b=0:1", "--input", "c=0:1"]
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
# The command line, with tasks that leave a file as they begin. They end only if asked to, and a
# deaf one never does.
JOB = """
import os, pathlib, time
from emulant import cli
from emulant.design._engine import runner
from emulant.design._latin.annealing import HypercubeAnnealing

def advance(self, state, stage, rng, advance=HypercubeAnnealing.advance):
    pathlib.Path(f"busy-{os.getpid()}").touch()
    while not stage.is_halted() or (stage.lane == 1 and os.path.exists("deaf")):
        time.sleep(0.01)
    return advance(self, state, stage, rng)

HypercubeAnnealing.advance = advance
if os.path.exists("deaf"):
    runner._PATIENCE_WITHOUT_A_DESIGN = 5
if __name__ == "__main__":
    cli.main()
"""


@contextmanager
def busy_job(folder, how):
    """Start a search of two lanes, and yield it and its processes once both are running."""
    (folder / "job.py").write_text(JOB)
    words = ["job.py", "design", "-n", "30", *INPUTS, how, "--checkpoint", "c", "-o", "out.csv"]
    launcher = [MPIEXEC, "-n", "4"] if how == "--mpi" else []  # one rank stays idle
    command = [*launcher, sys.executable, *words]
    with psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as job:
        try:
            deadline = time.monotonic() + 120
            while len(list(folder.glob("busy-*"))) < 2:
                assert job.poll() is None, job.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            family = [job, *job.children(recursive=True)]
            yield job, [own for own in family if own.cmdline()[0] == sys.executable]
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in [*job.children(recursive=True), job]:
                    process.kill()


def assert_ended_with_a_design(job, processes, folder):
    message = job.communicate(timeout=60)[1]
    assert job.returncode == 130, message
    assert "best design so far" in message
    assert "Traceback" not in message
    for process in psutil.wait_procs(processes, 1)[1]:
        assert process.status() == psutil.STATUS_ZOMBIE
    X = np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1)
    assert_array_equal(np.sort(np.floor(30 * X), axis=0).T, [np.arange(30)] * 3)
    return message


@pytest.mark.parametrize("how", ["--mpi", "--workers=2"])
def test_sigterm_to_every_process_and_a_resume(how, tmp_path):
    with busy_job(tmp_path, how) as (job, processes):
        for process in [*reversed(processes), *processes]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        assert "still busy" not in assert_ended_with_a_design(job, processes, tmp_path)
    words = ["design", "-n", "30", *INPUTS, "--checkpoint", "c"]
    resumed = subprocess.check_output([*EMULANT, *words], cwd=tmp_path, text=True, timeout=120)
    X = np.loadtxt(resumed.splitlines()[1:], delimiter=",")
    assert_array_equal(X, em.design.latin_hypercube(30, 3))


@pytest.mark.parametrize("rank", ["director", "worker"])
def test_sigterm_to_one_rank(rank, tmp_path):
    with busy_job(tmp_path, "--mpi") as (job, processes):
        if rank == "director":
            next(own for own in processes if own.environ().get("PMI_RANK") == "0").terminate()
        else:
            os.kill(int(next(tmp_path.glob("busy-*")).name[5:]), signal.SIGTERM)
        assert "still busy" not in assert_ended_with_a_design(job, processes, tmp_path)


def test_a_rank_that_does_not_stop_is_ended(tmp_path):
    (tmp_path / "deaf").touch()
    with busy_job(tmp_path, "--mpi") as (job, processes):
        for process in processes:
            process.terminate()
        assert "still busy" in assert_ended_with_a_design(job, processes, tmp_path)


def test_workers_end_while_cancelled_tasks_are_queued():
    result = run_python("""
import time
from emulant.cli.workers import _processes
with _processes(1) as team:
    team.submit(time.sleep, 0).result()
    tasks = [team.submit(time.sleep, 600) for _ in range(9)]
    print(tasks[-1].cancel())
""")
    assert (result.stdout.strip(), result.stderr) == ("True", "")


@pytest.mark.parametrize(
    ("environment", "status", "message"),
    [
        ({"SLURM_STEP_NUM_TASKS": "64"}, 1, "64 processes were started"),
        ({"SLURM_NTASKS": "64"}, 0, "only one rank"),  # a batch script that lacks srun
    ],
)
def test_a_world_of_one_rank_is_reported(environment, status, message):
    done = subprocess.run(
        [*EMULANT, "design", "--mpi", "-n", "3", "--input", "a=0:1"],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == status
    assert message in done.stderr
    assert bool(done.stdout) == (status == 0)


@pytest.mark.parametrize(
    "words",
    [
        "--checkpoint missing/c",
        "--checkpoint .",
        "--checkpoint pipe",
        "--checkpoint -",
        "--checkpoint same -o same",
        "-o missing/out.csv",
    ],
)
def test_files_are_checked_before_the_search(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        annealing.HypercubeAnnealing, "plan", lambda _: pytest.fail("the search began")
    )
    os.mkfifo("pipe")
    with pytest.raises((em.InputError, click.UsageError)):
        commands.main(["design", "-n", "30", *INPUTS, *words.split()], standalone_mode=False)
    assert os.listdir() == ["pipe"]
