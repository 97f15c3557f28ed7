import io
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant._files import replacing, require_writable
from emulant.cli.output import check_target, is_standard_output
from emulant.io import write_table
from tests.helpers import runs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="names descriptors as Linux does")
TEXT = "a\n1.0\n"


def write(target):
    check_target(str(target))
    write_table(target, ["a"], [[1.0]])


@pytest.fixture(scope="module")
def model():
    return em.Kriging(em.Gaussian(5.0)).fit(*runs(8, 2))


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
@pytest.mark.parametrize("is_linked", [False, True])
def test_a_descriptor_is_written_at_its_position(tmp_path, mode, folder, is_linked):
    with (tmp_path / "log").open(mode, buffering=1) as log:
        target = f"{folder}/{log.fileno()}"
        if is_linked:
            (tmp_path / "inner").symlink_to(target)
            target = tmp_path / "outer"
            target.symlink_to("inner")
        log.write("before\n")
        write(target)
        log.write("after\n")
    assert (tmp_path / "log").read_text() == f"before\n{TEXT}after\n"


def test_standard_output_keeps_its_order(capfd):
    print("before")
    write("/dev/stdout")
    assert capfd.readouterr().out == f"before\n{TEXT}"


def test_standard_output_is_known_by_any_name(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as log, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log)
        assert is_standard_output(f"/dev/fd/{log.fileno()}")
        assert not is_standard_output(os.devnull)


def test_a_named_pipe_carries_a_table_and_a_model(tmp_path, model):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        text = pool.submit(pipe.read_text)
        write(pipe)
        assert text.result() == TEXT
        loaded = pool.submit(em.load, pipe)
        model.save(pipe)
        assert_array_equal(loaded.result().predict([[0.3, 0.4]]), model.predict([[0.3, 0.4]]))
    assert pipe.is_fifo()


@pytest.mark.parametrize("earlier", [b"", b"earlier results\n"])
def test_a_model_that_was_appended_loads(tmp_path, model, earlier):
    model.save(tmp_path / "plain")
    (tmp_path / "log").write_bytes(earlier)
    with (tmp_path / "log").open("ab") as log:
        model.save(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == earlier + (tmp_path / "plain").read_bytes()
    assert_array_equal(em.load(tmp_path / "log").predict([[0, 1]]), model.predict([[0, 1]]))


def test_a_stream_gets_nothing_of_output_that_fails(tmp_path):
    def fail_halfway(target):
        with replacing(target) as file:
            file.write(b"half")
            raise RuntimeError

    with (tmp_path / "log").open("ab") as log, pytest.raises(RuntimeError):
        fail_halfway(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == b""


def test_what_cannot_be_written_is_refused_beforehand(tmp_path):
    (tmp_path / "dangling").symlink_to("nowhere/runs.csv")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "file").touch()
    with (tmp_path / "file").open() as only_read:
        names = ("", "new/", "dangling", "loop", "file/runs.csv", "x" * 300)
        targets = [f"{tmp_path}/{name}" for name in names]
        for target in (*targets, f"/dev/fd/{only_read.fileno()}", "/dev/fd/999999"):
            with pytest.raises(em.InputError, match="cannot be written"):
                check_target(target)
    assert sorted(os.listdir(tmp_path)) == ["dangling", "file", "loop"]


def test_the_null_device_takes_output_but_no_checkpoint():
    check_target(os.devnull, os.devnull)
    write(os.devnull)
    with pytest.raises(em.InputError, match="cannot be read back"):
        require_writable(os.devnull, read_back=True)


def test_the_file_behind_standard_input_is_not_replaced(tmp_path, monkeypatch):
    write(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.raises(em.InputError, match="also being read"):
            check_target(str(tmp_path / "runs.csv"), "-")


def test_a_model_and_a_plot_go_down_a_pipe_unmixed(tmp_path):
    X, y = runs(12, 2)
    write_table(tmp_path / "runs.csv", ["a", "b", "y"], np.column_stack([X, y]))

    def piped(*words):
        command = [sys.executable, "-m", "emulant", *words, "-o", "/dev/stdout"]
        return subprocess.run(command, capture_output=True, check=True, cwd=tmp_path).stdout

    (tmp_path / "model").write_bytes(piped("fit", "runs.csv", "--output", "y"))
    assert b"coverage" not in (tmp_path / "model").read_bytes()
    assert piped("plot", "model", "--kind", "design").startswith(b"\x89PNG")


def test_a_table_on_standard_output_is_utf8_in_any_locale(emulant, monkeypatch):
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stdout)
    emulant("design -n 2 --method sobol --input mur=béton,acier")
    assert sorted(stdout.buffer.getvalue().decode().split()) == ["acier", "béton", "mur"]
