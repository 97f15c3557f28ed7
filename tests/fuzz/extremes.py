"""Small files that are built to cost the most time or memory, which chance would seldom find."""

import functools
import io
import struct
import zipfile

from tests.fuzz import archives, texts
from tests.fuzz.cases import Case
from tests.fuzz.mutations import members_of, zipped

SHEET = "xl/worksheets/sheet1.xml"


def _names(count, form="x{}", separator=","):
    return separator.join(form.format(k) for k in range(count))


def _rewritten(members, name, *replacements):
    text = members[name].decode()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return zipped(members | {name: text})


def _xls_with_a_far_cell():
    # A record of a number has its type, its length, its row and its column.
    cell = struct.pack("<4H", 0x27E, 10, 3, 2)
    assert cell in texts.xls()
    return texts.xls().replace(cell, struct.pack("<4H", 0x27E, 10, 65535, 65535))


def study(inputs, constraints):
    listed = ", ".join(f'"{text}"' for text in constraints)
    return f"constraints = [{listed}]\n[inputs]\n" + _names(inputs, "x{} = [0, 1]", "\n")


def _deflated_model():
    members = members_of(archives.model_file("exact"))
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            extra = b'{"more": [' + b"[]," * 15_000_000 + b"0], "
            archive.writestr(name, extra + content[1:] if name == "emulant.json" else content)
    return out.getvalue()


TABLES = {
    "a wide header over short rows": lambda: _names(9000) + "\n" + "1,2\n" * 100_000,
    "remarks as wide as the header": lambda: "\n".join(
        [_names(6000), *[_names(6000, "{}"), "# " + _names(6000, "y{}")] * 8, _names(6000, "{}")]
    ),
    "a long cell like a unit": lambda: 'a,b\n"' + "/" * 120_000 + '\nx",m\n1,2\n3,4\n',
    "many columns like labels": lambda: "\n".join(
        [_names(3000, "x{} no"), *(",".join([str(row)] * 3000) for row in range(5))]
    ),
    "too many cells between spaces": lambda: ("1 " * 5000 + "\n") * 4100,
    "too many cells between bars": lambda: ("1|" * 5000 + "\n") * 4100,
    "one line of too many cells": lambda: "a b\n1 2\n" + "10 " * 5_000_000,
    "nothing but line ends": lambda: "a b\n1 2\n" + "\n" * 21_000_000,
    "xls with a far cell": _xls_with_a_far_cell,
    "xlsx with a far cell": lambda: _rewritten(texts.xlsx(), SHEET, ('r="C4"', "r='XFD1048576'")),
    "xlsx with a far row": lambda: _rewritten(
        texts.xlsx(), SHEET, ("</sheetData>", '<row r="99999999"><c><v>1</v></c></row></sheetData>')
    ),
    "ods with repeated cells": lambda: _rewritten(
        texts.ods(),
        "content.xml",
        ('columns-repeated="1"', 'columns-repeated="4000"'),
        ('rows-repeated="1"', 'rows-repeated="4000"'),
    ),
}
STUDIES = {
    "too many inputs": lambda: study(30_000, ["x0 <= x1"]),
    "many inputs, one constraint": lambda: study(500, ["x0 <= x1"]),
    "a thin region of many inputs": lambda: study(200, [_names(200, separator="+") + "<= 1"]),
    "an empty region of many inputs": lambda: study(300, ["x0^2 <= -1"]),
    "too many constraints": lambda: study(2, ["x0^2 <= 1"] * 50_000),
    "many constraints on many inputs": lambda: study(500, ["x0^2 <= 1"] * 1000),
    "a long chain of comparisons": lambda: study(2, ["x0^2 <= x1" + "<=x1" * 4900]),
    "long constraints that nothing meets": lambda: study(2, ["sin(x0)+" * 2400 + "1 <= 0"] * 2),
    "many labels": lambda: "[inputs]\na.categories = [" + _names(90_000, '"{}"') + "]",
    "deep lists": lambda: "[inputs]\na = " + "[" * 300 + "]" * 300,
}
OUTPUTS = {
    "objects that never close": lambda: '{"a":\n' * 300 + "[" + "1," * 4_000_000,
    "deep values": lambda: "".join(
        f'{{"cost": {"[" * depth}{"]" * depth}, "stress": 1}}\n' for depth in range(850, 1000)
    ),
    "a number of endless digits": lambda: "cost=" + "1" * 20_000_000,
}
TEMPLATES = {"many placeholders": lambda: "{depth}\n" * 100_000}
MODELS = {"a document that unpacks to too much": _deflated_model}

EXTREMES = [
    (story, make, use)
    for use, cases in [
        (texts.use_table, TABLES),
        (texts.use_study, STUDIES),
        (texts.use_output, OUTPUTS),
        (texts.use_template, TEMPLATES),
        (functools.partial(archives.use_model, X=[[1.0, 0.5]]), MODELS),
    ]
    for story, make in cases.items()
]


def extreme(seed):
    story, make, use = EXTREMES[seed % len(EXTREMES)]
    content = make()
    return Case(content.encode() if isinstance(content, str) else content, use, story)
