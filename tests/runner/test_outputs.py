"""Outputs, among whatever else a program writes."""

import json
import tracemalloc

import numpy as np
import pytest

from emulant.runner.outputs import last_words, read_outputs

NAMES = ["cost", "peak stress"]


@pytest.fixture
def read(tmp_path):
    def call(data):
        (tmp_path / "out").write_bytes(data)
        return read_outputs(tmp_path / "out", NAMES, "out")

    return call


@pytest.mark.parametrize(
    "data",
    [
        b"cost=1.5\npeak stress=-200",
        b"\xef\xbb\xbfcost = 1.5\r\n  peak stress\t=  -2.0D+02 MPa\r\n",
        b"cost=9\rcost=3\rcost=1.5\npeak stress=-2e2 at= 4\nrelative cost=7\ntotal_cost=8\n",
        b"step=3, cost=1.5,peak stress=-200;\n",
        b"\xff\xfe\0\x1b[1m\ncost=1.5\n\x80\0\npeak stress=-200\n\0\0",
        b'{"cost": 1.5, "peak stress": -200}',
        b'cost=9\n{"cost": 4}\n{"oops\n{"cost": "1.5",\n"peak stress": -200} done\n{"b": 1}',
        b'{"cost": 1.5, "peak stress": -200, "steps": [\n' + b'{"cost": 9},\n' * 500 + b"0]}",
        json.dumps({"cost": 1.5, "peak stress": -200, "old": {"cost": 9}}, indent=2).encode(),
    ],
    ids=range(9),
)
def test_the_last_value_of_each_output_is_read(read, data):
    outcome = read(data)
    assert (outcome.values, outcome.reason) == ((1.5, -200), None)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "no value of cost in out"),
        (b"Cost=1", "no value of cost in out"),
        (b"cost=1,5", "cost is '1,5'"),
        (b"cost=1\ncost=nan", "cost is 'nan'"),
        (b"cost=1e999", "cost is '1e999'"),
        (b"cost=1.5k", "cost is '1.5k'"),
        (b"cost=", "cost is ''"),
        (b'{"cost": null}', "cost is 'None'"),
        (b'{"cost": [1]}', "cost is '[1]'"),
        (b'{"cost": ' + b"[" * 100_000, "no value of cost"),
    ],
    ids=range(10),
)
def test_an_output_that_is_no_number_is_a_reason_and_the_others_are_kept(read, data, reason):
    outcome = read(b"peak stress=2\n" + data)
    assert reason in outcome.reason
    np.testing.assert_equal(outcome.values, (np.nan, 2))


def test_a_huge_log_takes_little_memory(tmp_path):
    with (tmp_path / "out").open("wb") as file:
        file.write(b"cost=1.5\n")
        file.seek(100 << 20)
        file.write(b"cost=7 is still on the long line\npeak stress=2\n")
    tracemalloc.start()
    outcome = read_outputs(tmp_path / "out", NAMES, "out")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.values == (1.5, 2)
    assert peak < 30 << 20


def test_last_words_are_one_printable_line(tmp_path):
    (tmp_path / "err").write_bytes(b"first\n\x1b[31mit\tbroke\xff\n\n")
    assert last_words(tmp_path / "err") == " [31mit broke\ufffd"
    assert last_words(tmp_path / "none") == ""
