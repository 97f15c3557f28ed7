"""Tables, workbooks, study files, constraints, a simulator's output and the runner's ledger."""

import contextlib
import functools
import io
import math
from pathlib import Path

import numpy as np
import openpyxl

import emulant as em
from emulant.regions.expressions import parse_constraint
from emulant.runner.ledger import Ledger, Run
from emulant.runner.outputs import Outcome, last_words, read_outputs
from emulant.runner.placeholders import Blanks
from emulant.runner.strategy import Strategy
from tests.fuzz.cases import Case
from tests.fuzz.mutations import damaged_bytes, damaged_file, damaged_text, members_of, zipped

TABLES = [
    "id,depth,kind,flow\n1,0.5,steel,100\n2,1.5,alu,\n3,2.5,steel,98.25\n4,3.5,01,failed\n",
    "My study\n\ndepth;kind;flow\nm;-;kg/s\n0,5;alu;1.200,5\n1,5;alu;3,25\n2;ti;7\nmean;;403,6\n",
    "%eval_id interface depth flow\n1 NO_ID 0.5 1.0D+02\n2 NO_ID 1.5 -2.5-101\n3 NO_ID 2.5 NaN\n",
    '# made by hand\n"","depth (m)","kind"\n"1",5%,"a, b"\n"2",7%,"c\nd"\n"3",9%,"=""01"""\n',
    "sep=|\n0|1|2\n0.5|1.5|2.5\n3.5|4.5|5.5\n0|1|2\n6.5|7.5|8.5\nmax|7.5|8.5\n",
    '"BehaviorSpace results"\n"a.nlogo"\n"[run number]","depth"\n"1","0.5"\n"2","1.5"\n',
    "depth\tkind\tflow\n0.5\tNA\t1\n1.5\tm\t2\n2.5\tmax\t4\nsd\t\t1.53\n",
    "flow\n1\n2.5\ndiverged\n4\n",
]
TABLE_OPTIONS = [
    *[{}] * 6,
    *[{"categories": ["kind"]}] * 2,
    {"categories": {"kind": ["steel", "alu", "01"]}},
    {"categories": {"kind": []}},
    *({"header": line} for line in (0, 1, 3)),
    *({"delimiter": mark} for mark in ", "),
    {"decimal": ","},
    {"encoding": "utf-16"},
]


def use_table(path, **options):
    table = em.io.read_table(path, **options)
    assert table.values.shape == (len(table.lines), len(table.columns))
    assert {*table.text, *table.identifiers, *table.faults} <= set(table.columns)
    for name in table.columns[:5]:
        with contextlib.suppress(em.InputError):
            assert len(table[name]) == len(table)
            assert np.isfinite(table.complete([name]).finite([name]).values).all()


def table(rng):
    options = rng.choice(TABLE_OPTIONS)
    content = damaged_file(rng.choice(TABLES), rng, ["mean", "sum", "[m]", "#N/A", "kind", "1 000"])
    return Case(content, functools.partial(use_table, **options), str(options))


ROWS = [["depth", "kind", "flow"], [0.5, "steel", 100], [1.5, "alu", True], [2.5, "01", 98.25]]
ODS_CELL = '<table:table-cell table:number-columns-repeated="1" office:value-type="float" office:value="{}"/>'  # noqa: E501
ODS_ROW = '<table:table-row table:number-rows-repeated="1">{}</table:table-row>\n'


@functools.cache
def xlsx():
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.create_sheet("more").append([1, 2])
    out = io.BytesIO()
    book.save(out)
    # The properties hold the time, which would make the cases differ from one day to the next.
    return {name: own for name, own in members_of(out.getvalue()).items() if "docProps" not in name}


def ods():
    rows = (ODS_ROW.format(ODS_CELL.format(k + 0.5) + ODS_CELL.format(k * k)) for k in range(3))
    sheet = f'<table:table table:name="runs">\n{"".join(rows)}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    return {
        "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": b"<manifest:manifest></manifest:manifest>",
        "content.xml": f"<office:document-content>{body}</office:document-content>".encode(),
    }


def xls():
    """Return ROWS in Excel's binary format of 1997, as xlwt writes them."""
    return Path(__file__).with_name("runs.xls").read_bytes()


def workbook(rng):
    if rng.random() < 0.3:
        return Case(damaged_bytes(xls(), rng), use_table, "xls")
    members = dict(rng.choice([xlsx(), xlsx(), ods()]))
    names = [name for name in members if "theme" not in name]
    name = rng.choice(names + [own for own in names if own.endswith(("1.xml", "content.xml"))] * 8)
    words = [
        "XFD1048576",
        "A0",
        "ZZZZZZZZ1",
        "&#0;",
        "<c/>",
        "<row>",
        "'",
        '<c r="C9"><v>1</v></c>',
    ]
    members[name] = damaged_text(members[name].decode(), rng, words).encode()
    content = zipped(members)
    return Case(damaged_bytes(content, rng) if rng.random() < 0.1 else content, use_table, name)


INPUTS = """[inputs]
depth = [0, 10]
rate = { range = [0.01, 100], log = true }
plies = { range = [2, 12], integer = true }
mesh = { values = [1, 2, 5] }
kind = { categories = ["steel", "01", 3] }
"""
OUTPUTS = """[outputs]
cost = "minimize"
stress = { max = 250, min = 1 }
"""
STUDIES = [
    *[INPUTS + OUTPUTS] * 6,
    'constraints = ["depth + plies <= 15"]\n' + INPUTS + OUTPUTS,
    'constraints = ["a + b + c == 1"]\n[inputs]\na = [0, 1]\nb = [0, 1]\nc = [0.1, 0.8]\n',
    'constraints = "a^2 + b^2 <= 4"\n[inputs]\na = [0, 3]\nb = { range = [1, 3], log = true }\n',
    'constraints = "a + 2*b == 9"\n[inputs]\na.values = [1, 5]\nb = {range=[1, 9], integer=true}\n',
]
TOML_WORDS = ["range", "values", "log", "integer", "goal", "[[inputs]]", "1979-05-27", "{a.", "[]"]


def use_study(path):
    region = em.io.read_study(path).region
    # To spread points over a large region is a search, and no part of reading it.
    if region.has_constraints and path.stat().st_size > 1000:
        return
    X = region._spread(4)
    assert np.isfinite(X).all()
    assert region.contains(X).all()
    assert region.encode(region.decode(X)).shape == X.shape


def study(rng):
    return Case(damaged_file(rng.choice(STUDIES), rng, TOML_WORDS), use_study)


CONSTRAINTS = [
    "a + 2*b <= 3",
    "0 < a - b < 1 and 2 n == 4",
    "pi * a^2 * wall (mm) >= -10 / (b + 1.5e1)",
    "kind != 'ti' or (min(a, b, 2) <= sqrt(abs(n)) and log(a) ** 2 > 0.5)",
]
NAMES = ["a", "b", "n", "kind", "wall (mm)"]
POINTS = np.array([[0, 0, 0, 0, 0], [1, -2, 3, 1, 1e100], [0.5, 0.25, 2, 1, -1]])


def use_constraint(path):
    levels = [None, None, (), (), None]
    labels = [None, None, None, ["ti", "01"], None]
    excess = parse_constraint(path.read_bytes().decode(), NAMES, levels, labels)(POINTS)
    assert len(excess) == len(POINTS)
    assert not np.isnan(excess).any()


def constraint(rng):
    words = [*NAMES, " or ", " and ", "<=", "==", "exp(", "max(", "+a", "*a", "^9", "<a", "pi"]
    return Case(damaged_text(rng.choice(CONSTRAINTS), rng, words).encode(), use_constraint)


PRINTED = [
    "starting\ncost = 1.5 kg\nstress=2.5D+02, other=3\n",
    'step 1\n{"cost": 1.5,\n "stress": 250, "more": {"cost": [1, 2]}}\ndone\n',
    'cost=1; stress=2\r{"cost": true, "stress": "7"}',
]


def use_output(path):
    outcome = read_outputs(path, ["cost", "stress"], "its output")
    assert (outcome.reason is None) == all(map(math.isfinite, outcome.values))
    assert (outcome.reason or "").isprintable()
    assert last_words(path).isprintable()


def output(rng):
    words = ["cost=", '{"', '\n{"a":', '"\\ud800"', "null", "NaN", "[", "a=1 "]
    return Case(damaged_file(rng.choice(PRINTED), rng, words), use_output)


def use_template(path):
    values = {"depth": 1.5, "plies": 3, "kind": "a{b}"}
    text = path.read_bytes().decode(errors="surrogateescape")
    assert isinstance(Blanks(text, values, "the template").filled(values), str)


def template(rng):
    text = "d={depth:10.3e} {plies:d}\n${HOME} {{kind}} {{{kind:>8s}}} { print $1 }\n"
    return Case(damaged_file(text, rng, ["{depth}", "{a", "{{", "}}", ":9"]), use_template)


LEDGER = """run,depth,kind,cost,status
1,0.5,steel,1.25,ok
2,1.5,01,,"failed: exit status 1: no mesh, sorry"
,2.5,steel,3.0,ok
4,3.5,01,4.5,ok
"""
LEDGER_STUDY = em.io.StudyFile(
    em.Mixed({"depth": (0, 10), "kind": em.Categorical(["steel", "01"])}),
    (em.io.Output("cost", "minimize"),),
)


def use_ledger(path):
    before = path.read_bytes()
    ledger = Ledger(path, LEDGER_STUDY)
    if ledger.is_new:
        return
    try:
        ledger.load()
    except em.InputError:
        assert path.read_bytes() == before
        raise
    Strategy(LEDGER_STUDY, 50, 0, False).tell(ledger.runs)
    # The next run gets a folder that is named by its number.
    number = max((run.number or 0 for run in ledger.runs), default=0) + 1
    assert 0 < number <= 2**53
    added = Run(number, {"depth": 7.25, "kind": "01"}, Outcome((0.125,)))
    ledger.add(added)
    again = Ledger(path, LEDGER_STUDY)
    try:
        again.load()
    except em.InputError as error:
        raise AssertionError("adding a row has spoilt the file") from error
    assert again.runs[-1:] == [added]
    assert len(again.runs) == len(ledger.runs)


def ledger(rng):
    return Case(damaged_file(LEDGER, rng, ["ok", "o", "steel", "run"]), use_ledger)
