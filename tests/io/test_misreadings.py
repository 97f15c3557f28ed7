"""Tables that are easy to read wrongly without noticing."""

import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant.io import read_table


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_table(io.BytesIO(data), **options)


def workbook(states):
    """Return a workbook with a sheet for each name and state, where y is the sheet's number."""
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for number, (name, state) in enumerate(states.items(), 1):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        sheet.append(["x", "y"])
        sheet.append([0.5, number])
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_when_asked_for(state):
    data = workbook({"cache": state, "runs": "visible"})
    assert read(data)["y"] == 2
    assert read(data, sheet="cache")["y"] == 1
    with pytest.raises(em.InputError, match="give the sheet: 'cache'"):
        read(workbook({"cache": state}))


def test_digits_are_the_name_of_a_sheet_before_they_are_its_number():
    data = workbook({"2": "visible", "runs": "visible"})
    assert [read(data, sheet=sheet)["y"][0] for sheet in ("2", 2, "1")] == [1, 2, 1]


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "cell",
    [
        '"[0.12 0.23 0.34 0.45]"',
        "[0.12 0.23 0.34 0.45]",
        '"[0.12 0.23\n 0.34 0.45]"',
        '"0.12; 0.23; 0.34; 0.45"',
        '"(0.12, 0.23, 0.34, 0.45)"',
        "0.12 0.23 0.34 0.45",
        "took 1200.25 of 3600.75 s",
    ],
)
def test_numbers_within_a_cell_do_not_choose_the_delimiter(delimiter, cell):
    rows = [["a", "history", "y"], ["1", cell, "2"], ["3", cell, "5"]]
    table = read("".join(delimiter.join(row) + "\n" for row in rows))
    assert table[["a", "y"]].values.tolist() == [[1, 2], [3, 5]]
    assert table.text == ("history",)


def test_a_point_before_three_digits_needs_evidence_between_semicolons():
    text = "a;n\n1.200;3\n2.375;4\n950;5\n"
    with pytest.raises(em.InputError, match=r"'1\.200' at line 2.*give the decimal mark"):
        read(text)["a"]
    assert read(text, decimal=",")["a"].tolist() == [1200, 2375, 950]
    assert read(text, decimal=".")["a"].tolist() == [1.2, 2.375, 950]
    for evidence in ("0.125", "1.5", "1234.567", "1.234e5", ".125"):
        assert read(f"{text}7;{evidence}\n")["a"][0] == 1.2
    for delimiter in ",\t ":
        assert read(text.replace(";", delimiter))["a"][0] == 1.2


def test_a_failed_run_does_not_hide_a_doubt_about_the_decimal_mark():
    with pytest.raises(em.InputError, match="give the decimal mark"):
        read("a;y\n1;1,200\n2;diverged\n3;950\n4;800\n").complete(["y"])


@pytest.mark.parametrize(
    "text",
    ["a,y\n5%,1\n0.7%,2\n0,3\n", "a;y\n5 %;1\n0,7\xa0%;2\n0;3\n", "a y\n5% 1\n7e-1% 2\n0% 3\n"],
)
def test_percentages_are_fractions(text):
    table = read(text)
    assert table["a"].tolist() == [0.05, 0.007, 0]
    assert any("at line 2 was read as 0.05" in note for note in table.notes)


def test_a_percent_sign_on_only_some_values_is_refused():
    with pytest.raises(em.InputError, match="'5%' at line 2 but '7' at line 3"):
        read("a,y\n5%,1\n7,2\n")["a"]


@pytest.mark.parametrize("names", ["x,5%,95%", "5%,50%,95%"])
def test_percentages_may_be_names(names):
    assert read(f"Quantiles\n{names}\n1,2,3\n4,5,6\n").columns == tuple(names.split(","))


def labels(**columns):
    return em.io.Table.of(list(columns), np.column_stack(list(columns.values()))).identifiers


@pytest.mark.parametrize("name", ["alpha", "layers", "polynomial order"])
@pytest.mark.parametrize("sweep", [range(21), range(1, 9), range(-5, 16), [0, 1, 2, 3, 4, 6, 7]])
def test_a_swept_input_is_no_label(name, sweep):
    x = np.array(sweep, dtype=float)
    assert labels(**{name: x}, lift=np.sin(x / 9)) == ()
    assert labels(**{name: x}, lift=np.sin(x / 9), drag=x**2 / 7) == ()
    assert labels(run=np.arange(len(x)), **{name: x}, lift=np.sin(x / 9)) == ("run",)


def test_labels_beside_a_design():
    a, y = np.random.default_rng(0).random((2, 12))
    count = np.arange(1, 13)
    for name in ("Versuch", "batch no", "[run number]"):
        assert labels(**{name: count}, a=a, y=y) == (name,)
    assert labels(a=a, order=count % 3, y=y, **{"Reynolds no": 1000 * count}) == ()


CASES = "case,a,y\nbase,1.5,10\nhot,2.5,14\ncold,3.25,11\n"


@pytest.mark.parametrize(
    ("foot", "count"),
    [
        ("min,0.5,7\nmax,4,19\n", 5),
        ("min,1.5,7\nmax,3.25,19\n", 5),
        ("mean,2.42,15\nstd,2,12\n", 5),
        ("min,0.5,7\nmax,4,19\nMean,2.35,12.2\n", 5),
        ("total,2,3\ntotal,3,4\n", 5),
        ("min,1.5,10\nmax,3.25,14\n", 3),
        ("Average,2.42,11.7\nsd,0.88,2.08\nMedian,,11\nTotal,7.25,35\n", 3),
    ],
)
def test_a_row_named_like_a_summary_is_dropped_only_if_it_is_one(foot, count):
    text = CASES + foot
    assert len(read(text)) == count
    assert len(read(text.replace(",", ";").replace(".", ","))) == count


def test_a_table_may_hold_nothing_but_such_runs():
    assert read("case,a,y\nmin,1,5\nmean,2,7\nmax,3,6\n")["y"].tolist() == [5, 7, 6]


def netlogo(*table):
    top = [["BehaviorSpace results (NetLogo 6.2.0)"], ["fire.nlogo"], ["sweep"], ["01/02/2020"]]
    world = [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-9, 9, -9, 9]]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in [*top, *world, *table])


@pytest.mark.parametrize("names", [["y"], ["density", "[step]", "y"], ["a", "b", "[step]", "y"]])
def test_a_netlogo_table(names):
    table = read(netlogo(["[run number]", *names], *([n] + [n / 4] * len(names) for n in (3, 1))))
    assert table.columns == ("[run number]", *names)
    assert table["y"].tolist() == [0.75, 0.25]
    assert table.identifiers == ("[run number]",)


def test_a_netlogo_spreadsheet_is_refused():
    with pytest.raises(em.InputError, match="export the table layout"):
        read(netlogo(["[run number]", 1, 2, 3], ["density", 10, 20, 30]))


def test_a_first_run_that_failed_is_not_units():
    assert read("id,a,y\n1,N/A,N/A\n2,3,4\n3,5,6\n")["id"].tolist() == [1, 2, 3]


DAKOTA = "%eval_id interface x1 x2 f\n1 NO_ID 0.1 500 1.5\n2 NO_ID 0.2 600 2.5\n"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (DAKOTA + "%eval_id interface x2 x1 f\n1 NO_ID 700 0.3 3.5\n", 4),
        (DAKOTA + "%eval_id interface u v g\n1 NO_ID 700 0.3 3.5\n", 4),
        (DAKOTA + "%eval_id interface x2 f\n1 NO_ID 700 3.5\n", 4),
        (DAKOTA + "%eval_id interface x2 x1 f g\n" + "1 NO_ID 700 0.3 3.5 8\n" * 3, 4),
        ("# a b y\n1 2 3\n# b a y\n2 1 3\n", 3),
        ("# a,b,y\n1,2,3\n# u,v,w\n2,1,3\n", 3),
        ("a,b,y\n1,2,3\n// b,a,y\n2,1,3\n", 3),
        ("a,b,y\n1,2,3\n4,5,6\nb,y\n2,3\n", 4),
        ("a,100,200\n1,2,3\n4,5,6\na,200,100\n2,3,7\n", 4),
        ("a,y\nm,s\n1,2\na,y\nmm,s\n3000,4\n", 5),
    ],
)
def test_a_second_table_under_other_names_is_refused(text, line):
    with pytest.raises(em.InputError, match=f"line {line} .*split the file"):
        read(text)


@pytest.mark.parametrize("between", ["", "% restarted after a power cut\n", "% x1 is raised\n"])
def test_tables_under_the_same_names_are_joined(between):
    assert read(DAKOTA + between + DAKOTA)["x2"].tolist() == [500, 600, 500, 600]


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("missing", [[0], [1], [3], [0, 1, 3], [0, 1, 2, 3]])
def test_rows_of_missing_values_read_back(tmp_path, suffix, width, missing):
    values = np.arange(4.0 * width).reshape(4, width)
    values[missing] = np.nan
    em.io.write_table(tmp_path / f"runs.{suffix}", list("abc")[:width], values)
    assert_array_equal(read_table(tmp_path / f"runs.{suffix}"), values)


def test_rows_without_values_from_other_programs():
    assert_array_equal(read('y\n""\n1\n""\n')["y"], [np.nan, 1, np.nan])
    assert read("a,y\ninf,inf\n1,2\n-inf,inf\n3,4\n")["a"].tolist() == [np.inf, 1, -np.inf, 3]
    for text in ("y\n1\n\n3\n\n", "a,y\n1,2\n,\n3,4\n,\n"):
        assert read(text).notes == ("line 3 is empty, and was left out",)


def test_a_stray_byte_does_not_spoil_the_letters_of_utf8():
    content = "température,débit,note\n1,2,x\n3,4,".encode() + b"5\xb0\n"
    table = read_table(io.BytesIO(content), categories=["note"])
    assert table.columns == ("température", "débit", "note")
    assert table["note"].tolist() == ["x", "5\xb0"]
    assert any("a few bytes are not UTF-8" in note for note in table.notes)
