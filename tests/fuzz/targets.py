"""Each reader by name, with how many cases it is given."""

import random
from collections.abc import Callable
from dataclasses import dataclass

from tests.fuzz import archives, extremes, texts
from tests.fuzz.cases import Case


@dataclass(frozen=True)
class Target:
    case: Callable[[int], Case]  # that of a seed
    count: int  # in `make fuzz`


def _random(make, count):
    return Target(lambda seed: make(random.Random(seed)), count)


TARGETS = {
    "table": _random(texts.table, 4000),
    "workbook": _random(texts.workbook, 1000),
    "study": _random(texts.study, 3000),
    "constraint": _random(texts.constraint, 5000),
    "output": _random(texts.output, 5000),
    "template": _random(texts.template, 2000),
    "ledger": _random(texts.ledger, 2000),
    "model": _random(archives.model, 6000),
    "scaled": Target(archives.scaled_model, 1900),
    "optimizer": _random(archives.optimizer, 1000),
    "checkpoint": _random(archives.checkpoint, 1000),
    "extreme": Target(extremes.extreme, len(extremes.EXTREMES)),
}
