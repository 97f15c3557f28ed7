"""The first few cases of each target of `make fuzz`. Each gives a result or an InputError."""

import functools
import random

import pytest

from tests.fuzz import archives
from tests.fuzz.cases import Case
from tests.fuzz.targets import TARGETS

COUNTS = {
    "table": 150,
    "workbook": 8,
    "study": 120,
    "constraint": 200,
    "template": 60,
    "ledger": 60,
    "output": 100,
}
# These samples are quick to make.
ARCHIVES = {
    "model": (archives.model, ["exact", "patches", "mixed, cut", "gradients.emulant"], 120),
    "optimizer": (archives.optimizer, ["box"], 40),
    "checkpoint": (archives.checkpoint, ["maximin"], 40),
}


def outcomes(cases, folder):
    found = set()
    for seed, case in enumerate(cases):
        try:
            found.add(case.is_accepted(folder))
        except Exception as error:
            error.add_note(f"seed {seed}: {case.story}")
            raise
    return found


@pytest.mark.parametrize("name", COUNTS)
def test_damaged_text(name, tmp_path):
    # A simulator's output is never refused: the run has failed, and its outcome says why.
    expected = {True} if name == "output" else {True, False}
    assert outcomes(map(TARGETS[name].case, range(COUNTS[name])), tmp_path) == expected


@pytest.mark.parametrize("name", ARCHIVES)
def test_damaged_archives(name, tmp_path):
    make, samples, count = ARCHIVES[name]
    cases = map(functools.partial(make, names=samples), map(random.Random, range(count)))
    assert outcomes(cases, tmp_path) == {True, False}


def test_any_other_error_is_a_fault(tmp_path):
    with pytest.raises(IndexError):
        Case(b"", lambda path: path.read_bytes()[0]).is_accepted(tmp_path)
