import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import emulant as em
from emulant.io import decoding, read_table, write_table
from tests.helpers import shared

CLEAN = "a,b\xe9,y\n1.5,-20,0.003\n2.25,1000.5,4\n"
VALUES = [[1.5, -20, 0.003], [2.25, 1000.5, 4]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF, end mark": CLEAN.replace("\n", "\r\r\n") + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "  " + CLEAN.replace(",", " \t  "),
    "padded": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas, spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands": EUROPEAN.replace("1000,5", "1.000,5"),
    "spaced thousands": EUROPEAN.replace("1000,5", "1\xa0000,5"),
    "quoted thousands": CLEAN.replace("1000.5", '"1,000.5"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "Fortran": CLEAN.replace("0.003", "0.3D-02")
    .replace("-20", "\u22122.0d+1")
    .replace("1.5", ".15+001"),
    "title": "Results of run 7, May\n\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "title of three words": "My new results\n" + CLEAN.replace(",", " "),
    "units": CLEAN.replace("y\n", "y\n[m],kg,m/s\n"),
    "other units": CLEAN.replace("y\n", "y\nsec,degC,ksi\n"),
    "title as wide as the names": "Wing study, second try, May\n" + CLEAN,
    "groups": "Inputs,,Results\n" + CLEAN,
    "header and units again": CLEAN.replace("y\n", "y\nm,kg,s\n").replace(
        "003\n", "003\nA,B\xc9,Y\nm,kg,s\n"
    ),
    "worded summary": CLEAN + "Mean value,1,2\n",
    "units of one": CLEAN.replace("y\n", "y\n1,-,-\n"),
    "settings": "Mach,0.8,Re,1e6\n" + CLEAN,
    "title, commented header": "Wing study, March\n# " + CLEAN,
    "remark": CLEAN.replace("003\n", "003 # ok\n"),
    "statistics": CLEAN + "Avg,1,2\nStd Dev,3,4\nMaximum,5,6\n",
    "comments": '# made "by hand\n' + CLEAN.replace("003\n", "003\n# 1,2,3\n\n,,\n") + "% end",
    "commented header": "# notes\n# " + CLEAN.replace(",", " "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading column": "," + CLEAN.replace("\n", "\n,"),
    "header again": CLEAN.replace("003\n", "003\na,b\xe9,y\n"),
    "footer": CLEAN + "Total,980.5,4.003\nExported by someone",
}


def read(content, **options):
    return read_table(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_gives_the_clean_result(name):
    table = read(VARIANTS[name])
    assert table.columns == ("a", "b\xe9", "y")
    assert_array_equal(table, VALUES)


@pytest.mark.parametrize(
    ("name", "shape", "column", "first"),
    [
        ("dakota_tabular.dat", (70, 12), "eval_id", 1),
        ("dakota_tabular_windows.dat", (47, 12), "displacement", 0.0009753196982),
        ("fortran_d_exponents.txt", (4, 5), "xdot", -0.291),
        ("header_with_units.csv", (102, 8), "SRD (MJ/kg CO2)", 3.26989),
        ("openturns_semicolon.csv", (225, 2), "crack", 0.64058629219999996),
        ("r_write_csv_rownames.csv", (150, 11), "q_inv", 0.339527130126953),
        ("spreadsheet_french_latin1.csv", (149, 6), "Pr\xe9vision mod\xe8le", 7.710814656),
        ("spreadsheet_utf8_bom.csv", (441, 3), "V1", 0),
    ],
)
def test_real_files(name, shape, column, first):
    table = read_table(shared(f"tables/{name}"))
    assert (table.shape, table[column][0]) == (shape, first)
    assert table.text == (("interface",) if "dakota" in name else ())
    assert table.identifiers == {"d": ("eval_id",), "r": ("",)}.get(name[0], ())


def test_missing_outputs_are_skipped_and_counted():
    table = read("Run,x,Y\n7,1,\n8,2,3\n9,3,NaN\n11,4,#N/A\n12,5,diverged\n13,6,inf\n14,7,5\n15,8")
    kept = table.complete(["y"])
    assert kept["x"].tolist() == [2, 7]
    assert "6 of 8 runs lack an output and were skipped, at lines 2, 4, 5, 6, 7, 9" in kept.notes
    assert table.identifiers == ("Run",)


def test_row_names_without_a_header_cell_and_no_header_at_all():
    assert read('"a" "b"\n"one" 1 2\n"two" 3 4\n')["b"].tolist() == [2, 4]
    assert read("1,2\n3,4\n")["x1"].tolist() == [2, 4]
    assert read("x\n1.5\n2\n")["x"].tolist() == [1.5, 2]


def test_odd_names_and_odd_first_runs():
    assert read("a (m)  b (s)\n1  2\n").columns == ("a (m)", "b (s)")
    assert read("%Cr,%Ni\n1,2\n").columns == ("%Cr", "%Ni")
    for first in ("1,2,diverged", "1,2", "1,,"):
        table = read(f"a,b,y\n{first}\n4,5,6\n7,8,9\n")
        assert (table["a"].tolist(), len(table.complete(["y"]))) == ([1, 4, 7], 2)
    assert read("Test ID,k,w\n9,2,1\n7,3,5\n8,4,2\n").identifiers == ("Test ID",)


def test_a_table_keeps_its_names_in_a_model():
    table = read("a,b,y\n0,0,1\n1,0,2\n0,1,4\n1,1,3\n0.5,0.4,2.5\n")
    model = em.Kriging(em.Gaussian(1.0)).fit(table[["a", "b"]], table["y"])
    assert list(model.feature_names_in_) == ["a", "b"]


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    for cells in sheets:
        sheet = book.create_sheet("runs")
        for place, value in cells.items():
            sheet[place] = value
    book.save(data)
    return data.getvalue()


def test_workbooks():
    cells = {
        "A1": "Title",
        "B3": "a",
        "C3": "y",
        "B4": 1.234,
        "C4": "2,5",
        "B5": 1e-7 / 8,
        "C5": "#N/A",
    }
    table = read(workbook(cells))
    assert_array_equal(table, [[1.234, 2.5], [1e-7 / 8, np.nan]])
    assert table.lines.tolist() == [4, 5]
    with pytest.raises(
        em.InputError, match="sheet must be the name or number of one of Sheet, runs"
    ):
        read(workbook(cells), sheet="other")
    with pytest.raises(em.InputError, match="spans too many cells"):
        read(workbook(cells | {"XFD1048576": 1}))
    with pytest.raises(em.InputError, match="not a workbook"):
        read(workbook(cells)[:900])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("a,b\n", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 255)), "binary data"),
        ("a;b\n1,234;2\n5,678;3\n", "'1,234' at line 2, which may mark decimals or thousands"),
        ("a\n1,5\n2,5\n", "one number or two"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "line 4 has 3 values, but there are 2 names"),
        ("a,b\n1,2\n3,4\n5x,6\n", "column 'a' has the text '5x' at line 4"),
        ("a,b\nabout 1,2\n3,4\n5,6\n", "column 'a' has the text 'about 1' at line 2"),
        ("a    b    y\n1    2    3\n4         6\n7    8    9\n", "line 3 has a gap"),
        ("a,b\n1,2\nb,a\n3,4\n", "line 3 repeats the names in another order"),
        ("a,b\n1,2\n\nB,A\n3,4\n", "line 4 repeats the names in another order"),
        ("a,b\n1,2\n\nc,d\n3,4\n", "line 4 starts a table with other names"),
        ("a b c d\n1 2\n3 4\n", "4 words for 2 columns"),
        ("a,a,b\n1,2,3\n", "several columns like 'a'"),
        ("c,d\n1,2\n", "no column 'a'; it has 'c', 'd'"),
        (",".join(["1"] * 10_001), "too many columns"),
    ],
)
def test_the_cause_is_named(content, message):
    with pytest.raises(em.InputError, match=message):
        read(content)["a"]


@pytest.mark.parametrize(
    ("content", "expected", "is_noted"),
    [
        ("a;n\n1.200.000;3\n900.000;4\n", [1_200_000, 900_000], True),
        ("a;n\n1.200;0,5\n2.375;4\n", [1200, 2375], True),
        ("a;n\n1.200;0,5\n2.5;4\n", [1.2, 2.5], False),
        ('a,y,note\n1.250,2,"1,5"\n2.500,3,ok\n3.750,4,ok\n', [1.25, 2.5, 3.75], False),
    ],
)
def test_a_column_has_its_own_decimal_mark_and_thousands_are_noted(content, expected, is_noted):
    table = read(content)
    assert table["a"].tolist() == expected
    assert any("give the decimal mark" in note for note in table.notes) == is_noted


@pytest.mark.parametrize("names", ["0,1,2", "0,1,y", "a,100,200"])
def test_names_that_are_numbers(names):
    table = read(f"{names}\n0.5,2,3\n1.5,4,5\n")
    assert (table.columns, len(table)) == (tuple(names.split(",")), 2)


def test_the_line_of_the_names_can_be_given():
    assert len(read("0,1,2\n1,4,5\n")) == len(read("0,1,2\n0.5,4,5\n", header=0)) == 2
    table = read("a,b\nfoo,bar\n1,2\n# 3,4\n", header=1)
    assert (table.columns, table["b"].tolist()) == (("a", "b"), [2])
    assert "line 4 was taken as a comment" in table.notes
    with pytest.raises(em.InputError, match="line 9 must hold the names"):
        read(CLEAN, header=9)


def test_the_labels_of_design_tools():
    table = read("StdOrder,RunOrder,Design Point,Serial,turns\n3,2,9,7,5\n1,3,4,2,8\n2,1,6,5,1\n")
    assert table.identifiers == table.columns[:-1]


def test_options_settle_what_is_ambiguous():
    assert read("a;b\n1,234;2\n", decimal=",")["a"] == 1.234
    assert read("a;b\n1,234;2\n", decimal=".")["a"] == 1234
    assert read("a\n1,5\n", delimiter=";")["a"] == 1.5
    assert read("\u0436,b\n1,2\n".encode("cp1251"), encoding="cp1251").columns[0] == "\u0436"


def test_a_huge_file_is_refused_without_being_read(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1 << 36)
    with pytest.raises(em.InputError, match="limits are 256 MB"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(decoding, "MOST_BYTES", 20_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(100_000))
    with pytest.raises(em.InputError, match="unpacks to too much"):
        read_table(tmp_path / "bomb.xlsx")


NAMES = st.text("ab=+-@;,|\"'#% ", max_size=5).map(lambda text: " ".join((text + "z").split()))


@settings(max_examples=200)
@given(st.lists(NAMES, min_size=1, max_size=3, unique=True), st.data())
def test_what_is_written_reads_back_exactly_and_holds_no_formula(names, data):
    row = st.lists(st.floats(-1e100, 1e100), min_size=len(names), max_size=len(names))
    values, file = data.draw(st.lists(row, min_size=1, max_size=4)), io.StringIO()
    write_table(file, names, values)
    table = read(file.getvalue())
    assert table.columns == tuple(names)
    assert_array_equal(table, values)
    for separator in ",;|":
        cells = file.getvalue().split("\n")[0].split(separator)
        assert not any(cell.lstrip('" ').startswith(tuple("=+-@")) for cell in cells)


@settings(max_examples=400)
@given(st.binary(max_size=60) | st.text('01.,;\t "\n#%-eDa', max_size=60))
def test_any_bytes_give_a_table_or_a_clear_error(content):
    with contextlib.suppress(em.InputError):
        table = read(content)
        assert table.shape == (len(table.lines), len(table.columns))
        assert set(table.text + table.identifiers) <= set(table.columns)
