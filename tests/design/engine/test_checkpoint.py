import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant import _archive
from emulant.criteria import IMSE
from emulant.design._engine import checkpoint
from emulant.design._latin import annealing
from tests.helpers import ROOT, interruptible, run_python

G = IMSE(em.Gaussian(6.0))
SEARCHES = {
    "hypercube": lambda **k: em.design.latin_hypercube(20, 4, effort=0.1, **k),
    "uniform": lambda **k: em.design.latin_hypercube(20, 4, "uniform", effort=0.1, **k),
    "optimal": lambda **k: em.design.optimal(8, 2, G, effort=0.15, **k),
    "greedy": lambda **k: em.design.optimal(8, 2, G, "greedy", effort=0.01, **k),
    "boxes": lambda **k: em.design.augment([[0.5, 0.5]], 5, 2, G, "boxes", effort=0.01, **k),
    "maximin": lambda **k: em.design.maximin(12, 3, effort=0.2, **k),
    "mixed": lambda **k: em.design.latin_hypercube(4, [(0, 1), ["a", "b"]], effort=9, **k),
}


class Crash(BaseException):
    pass


@pytest.mark.parametrize("name", SEARCHES)
def test_resuming_gives_the_unbroken_design(name, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_OVERHEAD", np.inf)
    monkeypatch.setattr(annealing, "_STAGE", 2e6)
    expected, write, writes = SEARCHES[name](), _archive.write, []

    def crashing(*arguments):
        write(*arguments)
        writes.append(None)
        if len(writes) in (3, 5):
            raise Crash

    monkeypatch.setattr(_archive, "write", crashing)
    for _ in range(2):
        with pytest.raises(Crash):
            SEARCHES[name](checkpoint=tmp_path / "c")
    for _ in range(2):
        assert_array_equal(SEARCHES[name](checkpoint=tmp_path / "c"), expected)


def test_sigkill_in_the_middle_of_a_write(tmp_path):
    path = tmp_path / "c"
    code = f"""
import os, itertools, emulant as em
from emulant.design._engine import checkpoint
checkpoint._OVERHEAD, calls = 1e9, itertools.count()
os.fsync = lambda file: next(calls) == 3 and (os.ftruncate(file, 50), os.kill(os.getpid(), 9))
em.design.optimal(8, 2, em.criteria.IMSE(em.Gaussian(6.0)), effort=0.15, checkpoint={str(path)!r})
"""
    assert run_python(code).returncode == -signal.SIGKILL
    assert path.stat().st_size > 50
    assert_array_equal(SEARCHES["optimal"](checkpoint=path), SEARCHES["optimal"]())


@pytest.mark.parametrize(
    "other",
    [
        lambda **k: em.design.optimal(9, 2, G, effort=0.02, **k),
        lambda **k: em.design.optimal(8, [(0, 1), (0, 2)], G, effort=0.02, **k),
        lambda **k: em.design.optimal(8, 2, IMSE(em.Gaussian(6.01)), effort=0.02, **k),
        lambda **k: em.design.optimal(
            8, 2, IMSE(em.Gaussian(6.0), weight=[np.exp, None]), effort=0.02, **k
        ),
        lambda **k: em.design.optimal(8, 2, G, rng=1, effort=0.02, **k),
        lambda **k: em.design.optimal(8, 2, G, effort=0.03, **k),
        lambda **k: em.design.maximin(8, 2, effort=0.02, **k),
    ],
)
def test_another_problems_checkpoint_is_refused_and_kept(other, tmp_path):
    em.design.optimal(8, 2, G, effort=0.02, checkpoint=tmp_path / "c")
    before = (tmp_path / "c").read_bytes()
    with pytest.raises(em.InputError, match="checkpoint of another search"):
        other(checkpoint=tmp_path / "c")
    assert (tmp_path / "c").read_bytes() == before


def test_other_files_are_refused(tmp_path):
    (tmp_path / "c").write_text("a,b\n1,2\n")
    with pytest.raises(em.InputError, match="not an emulant checkpoint"):
        SEARCHES["maximin"](checkpoint=tmp_path / "c")


@pytest.mark.parametrize("version", range(1, checkpoint.VERSION + 1))
def test_every_format_version_still_resumes(version, tmp_path):
    """The fixture stopped after 4 of 8 runs, which must be kept."""
    fixtures = ROOT / "tests" / "fixtures"
    shutil.copy(fixtures / f"checkpoint-{version}.emulant", tmp_path / "c")
    X = em.design.optimal(8, 2, G, "greedy", effort=0.01, checkpoint=tmp_path / "c")
    assert X.shape == (8, 2)
    assert_array_equal(X[:4], np.loadtxt(fixtures / f"checkpoint-{version}.txt"))


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_the_command_line_writes_the_best_design_so_far(sent, tmp_path):
    words = (
        "design -n 30 --input a=0:1 --input b=0:1 --input c=0:1 --effort 1e4 --checkpoint c "
        "-o out.csv"
    )
    code = "from emulant.cli import main; main()"
    with interruptible(code, *words.split(), cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while not (tmp_path / "c").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.3)
        process.send_signal(sent)
        assert b"best design so far" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    X = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    assert_array_equal(np.sort(np.floor(30 * X), axis=0).T, [np.arange(30)] * 3)
