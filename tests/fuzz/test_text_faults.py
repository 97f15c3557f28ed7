"""The right answers to the kinds of damaged and extreme text that have gone wrong."""

import io
import math

import pytest

import emulant as em
from emulant import _memory
from emulant.io import decoding
from emulant.runner.ledger import Ledger
from emulant.runner.outputs import read_outputs
from tests.fuzz import extremes, texts


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return em.io.read_table(io.BytesIO(data), **options)


def test_an_open_quote_does_not_swallow_the_runs_below_it():
    with pytest.raises(em.InputError, match="line 3 has a quote that is never closed"):
        read('a,b,note\n1,2,x\n3,4,"oops\n5,6,y\n7,8,z\n')
    assert read('a,b,note\n1,2,x\n3,4,"two\nlines"\n')["b"].tolist() == [2, 4]


def test_the_start_of_a_long_cell_is_not_taken_for_the_whole(tmp_path):
    cell = "1." + "0" * 500 + "D5"
    with pytest.raises(em.InputError, match="has the text"):
        read(f"a,b\n1,2\n3,4\n{cell},6\n")["a"]
    (tmp_path / "out").write_text(f"cost={cell}")
    assert "not a usable number" in read_outputs(tmp_path / "out", ["cost"], "out").reason


def test_an_empty_list_of_labels_is_refused():
    with pytest.raises(em.InputError, match="categories of 'a' are empty"):
        read("a,b\nx,2\n", categories={"a": []})


@pytest.mark.parametrize("separator", ", |")
def test_too_many_cells_are_refused_whatever_parts_them(separator, monkeypatch):
    monkeypatch.setattr(decoding, "MOST_CELLS", 100)
    monkeypatch.setattr("emulant.io.reading._table", None)  # which must not be reached
    with pytest.raises(em.InputError, match="too many cells"):
        read((separator.join("12345") + "\n") * 30)


def test_a_table_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "capacity", lambda: 100 << 20)
    with pytest.raises(em.InputError, match=r"reading it needs 0\.2 GB"):
        read("1,2\n" * 300_000, delimiter=",")


@pytest.mark.parametrize("name", ["xlsx with a far cell", "ods with repeated cells"])
def test_a_small_workbook_cannot_take_all_the_memory(name):
    with pytest.raises(em.InputError, match="spans too many cells"):
        read(extremes.TABLES[name]())


def test_an_old_binary_workbook():
    assert read(texts.xls())["depth"].tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize(
    ("inputs", "constraints", "cause"),
    [(501, 1, "500 with constraints"), (2, 1001, "1,000 constraints")],
)
def test_a_study_past_its_limits(inputs, constraints, cause, tmp_path):
    (tmp_path / "study.toml").write_text(extremes.study(inputs, ["x0 <= x1"] * constraints))
    with pytest.raises(em.InputError, match=cause):
        em.io.read_study(tmp_path / "study.toml")


def test_a_large_region_is_sampled_only_when_it_is_searched(tmp_path):
    (tmp_path / "study.toml").write_text(extremes.study(13, ["x0 + x1 <= -1"]))
    region = em.io.read_study(tmp_path / "study.toml").region
    assert not region.contains([[0.0] * 13])[0]
    with pytest.raises(em.InputError, match="region is empty"):
        em.design.maximin(4, region)


def test_a_result_is_found_after_much_that_only_looks_like_json(tmp_path, monkeypatch):
    monkeypatch.setattr("emulant.runner.outputs._JSON_PASSES", 0)
    (tmp_path / "out").write_text('{"a":\n' * 9 + '?\n{"cost": 2.5, "stress": [[1]]}')
    outcome = read_outputs(tmp_path / "out", ["cost", "stress"], "out")
    assert outcome.values == pytest.approx((2.5, math.nan), nan_ok=True)
    assert outcome.reason == "stress is '[[1]]' and not a usable number"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        *(
            (f"{number},1,steel,2,ok", "run number .* at line 6")
            for number in ("inf", -1, 2.5, 1e30)
        ),
        ("5,1,steel,5%,ok", "percentage at line 6"),
        ('5,1,steel,,"failed: no mesh', "quote at line 6 that is never closed"),
    ],
)
def test_a_ledger_that_could_lose_runs_is_refused_and_kept(row, cause, tmp_path):
    path = tmp_path / "results.csv"
    path.write_text(f"{texts.LEDGER}{row}\n")
    with pytest.raises(em.InputError, match=cause):
        Ledger(path, texts.LEDGER_STUDY).load()
    assert path.read_text() == f"{texts.LEDGER}{row}\n"
