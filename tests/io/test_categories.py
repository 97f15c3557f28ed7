"""Labels stay text through every reader and writer."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from emulant.errors import InputError
from emulant.io import read_table, write_table

AWKWARD = [
    *("01", "1", "1.0", "NA", "nan", "failed", "-", "-1", "1,5", "5%", "m", "max", "total"),
    *("=1+1", "'=x", "@a", "+a", "a;=b", "#1", "%Cr", "No 1 # 2", "Ti 6 4", 'a "b"', "\xe9"),
    "material",
]


def read(text, categories, **options):
    return read_table(io.BytesIO(text.encode()), categories=categories, **options)


@pytest.mark.parametrize(("suffix", "are_known"), [("csv", True), ("tsv", False)])
def test_any_labels_in_any_place_come_back_as_they_were_written(tmp_path, suffix, are_known):
    rng = np.random.default_rng(0)
    path = tmp_path / f"runs.{suffix}"
    for _ in range(100):
        n = rng.integers(1, 7)
        # Without a list, a last row called "total" or "max" may be just that.
        labels = AWKWARD if are_known else sorted({*AWKWARD} - {"max", "total"})
        others = {"solver": rng.choice(labels, n), "depth": rng.random(n), "plies": np.arange(n)}
        others["cost"] = np.where(rng.random(n) < 0.3, np.nan, rng.random(n))
        names = list(rng.permutation(["grade", *rng.choice(list(others), rng.integers(5), False)]))
        columns = {"grade": rng.choice(labels, n), **others}
        write_table(path, names, columns)
        asked = dict.fromkeys(["grade", "solver"], labels if are_known else None)
        table = read_table(path, categories=asked)
        assert table.columns == tuple(names), path.read_text()
        for name in names:
            np.testing.assert_equal(table[name].tolist(), columns[name].tolist(), path.read_text())


def test_integers_and_labels_are_written_as_such_and_no_label_is_a_formula():
    columns = {"n": np.array([3, 4]), "x": [1.0, np.nan], "kind": ["=A1", "banana"]}
    for values in (columns, pd.DataFrame(columns), [[3, 1.0, "=A1"], [4, None, "banana"]]):
        out = io.StringIO()
        write_table(out, ["n", "x", "kind"], values)
        assert out.getvalue() == "n,x,kind\n3,1.0,'=A1\n4,,banana\n"
    with pytest.raises(InputError, match="no column 'y'"):
        write_table(io.StringIO(), ["y"], columns)
    with pytest.raises(InputError, match="of one length"):
        write_table(io.StringIO(), ["a", "b"], {"a": [1], "b": [1, 2]})


@pytest.mark.parametrize(
    "text",
    [
        "Grade,x\n01,0.5\n#2,1.5\nNA,2.5\n",
        "grade, study 3\n\nx;grade\nmm;-\n0,5;'01\n1,5;#2\nx;grade\n2,5;NA\n",
        'grade,x\n="01",0.5\n#2,1.5\nNA,2.5\ntotal,4.5\n# checked on Monday\n',
        "# x grade\n0.5 01\n1.5 #2\n2.5 NA\n",
        '"x","grade"\n"r1",0.5,"01"\n"r2",1.5,"#2"\n"r3",2.5,"NA"\n',
    ],
)
def test_labels_are_read_among_titles_units_and_totals(text):
    table = read(text, {"grade": ["1", "01", "#2", "NA"]})
    assert table["grade"].tolist() == ["01", "#2", "NA"]
    assert table[["x", "grade"]].values.tolist() == [[0.5, 1], [1.5, 2], [2.5, 3]]


def test_a_workbook_keeps_labels_whether_typed_as_text_or_as_numbers(tmp_path):
    book = Workbook()
    for row in (["grade"], ["01"], [1], [1.5], ["NA"]):
        book.active.append(row)
    book.create_sheet("empty")
    book.save(tmp_path / "runs.xlsx")
    table = read_table(tmp_path / "runs.xlsx", categories=["grade"])
    assert table.categories == {"grade": ("01", "1", "1.5", "NA")}


@pytest.mark.parametrize("text", ["kind,x\nsteel,1\nSteal,2\n", "kind\nsteel\nSteal\nalu\n"])
def test_an_unknown_label_is_named_with_the_known_ones(text):
    table = read(text, {"kind": ["alu", "steel"]})
    words = "'Steal' at line 3, but its categories are 'alu', 'steel'; the nearest is 'steel'"
    with pytest.raises(InputError, match=words):
        table["kind"]


def test_an_empty_label_is_missing():
    table = read("x,kind\n1,b\n2,\n3,a\n", ["kind"])
    assert np.asarray(pickle.loads(pickle.dumps(table))).tolist() == [[1, "b"], [2, None], [3, "a"]]
    with pytest.raises(InputError, match="'kind' has no label at line 3"):
        table.finite(["kind"])


def test_a_second_table_is_still_refused():
    with pytest.raises(InputError, match="line 3 repeats the names in another order"):
        read("kind,x\na,1\nx,kind\n2,a\n", ["kind"])
