"""Rows at the foot of a table that summarise its runs."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from emulant._typing import Array
from emulant._validation import listing
from emulant.io.identifiers import is_label_name
from emulant.io.numbers import is_missing, looks_numeric, readings
from emulant.io.rows import Row

_Statistic: TypeAlias = Callable[[Array], Any]

_FOOT_ROWS = 12  # room for every statistic below
_MEAN_SHARE = 1e-3  # by which a mean may differ, if it was taken before the runs were rounded
_EXTREME_SHARE = 5e-3  # by which rounding to three digits may move a minimum or a maximum


def _label(words: str) -> re.Pattern[str]:
    return re.compile(rf"({words})( values?)?[.:]?", re.IGNORECASE)


_NEVER_A_RUN = _label(r"(grand )?totals?|sum|count|variance|st(d|andard)?\.? ?dev(iation)?")
_EXTREMES = (np.min, np.max)
# These may as well be the names of cases. Each has the statistics that it may stand for.
_STATISTICS: dict[re.Pattern[str], tuple[_Statistic, ...]] = {
    _label("min(imum)?"): (np.min,),
    _label("max(imum)?"): (np.max,),
    _label("mean|average|avg"): (np.mean,),
    _label("median"): (np.median,),
    _label("range"): (np.ptp,),
    _label("var"): (np.var, lambda values: np.var(values, ddof=1)),
    _label("sd|std"): (np.std, lambda values: np.std(values, ddof=1)),
}


def _rounding(cell: str, mark: str) -> float:
    """Return half a unit in the last digit of a number as it is written."""
    digits = re.split("[eEdD]", cell)[0]
    last = max(i for i, letter in enumerate(digits) if letter.isdigit())
    low = readings(f"{cell[:last]}0{cell[last + 1 :]}").get(mark, 0.0)
    high = readings(f"{cell[:last]}5{cell[last + 1 :]}").get(mark, 0.0)
    return abs(high - low) / 10


def _column(rows: list[Row], k: int, mark: str) -> Array:
    cells = (row.cells[k] for row in rows if k < len(row.cells))
    values = np.array([readings(cell).get(mark, np.nan) for cell in cells])
    return values[np.isfinite(values)]


def _states(row: Row, statistic: _Statistic, runs: list[Row], mark: str) -> bool:
    """Return whether every number in a row is this statistic of the runs, but for rounding."""
    for k, cell in enumerate(row.cells):
        if not looks_numeric(cell):
            continue
        stated = readings(cell).get(mark)
        values = _column(runs, k, mark)
        if stated is None or len(values) < 2:
            return False
        if statistic in _EXTREMES:
            slack = min(_rounding(cell, mark), _EXTREME_SHARE * abs(stated))
        else:
            slack = _rounding(cell, mark) + _MEAN_SHARE * abs(stated)
        with np.errstate(all="ignore"):
            if not abs(statistic(values) - stated) <= slack + 1e-12 * np.abs(values).max():
                return False
    return True


def _stands_among_values(row: Row, runs: list[Row], header: Row | None) -> bool:
    """Return whether a row's label is in a column of quantities, where no run can have a word."""
    k = row.cells.index(row.filled[0])
    cells = [run.cells[k] for run in runs if k < len(run.cells) and not is_missing(run.cells[k])]
    is_labels = header is not None and k < len(header.cells) and is_label_name(header.cells[k])
    return bool(cells) and not is_labels and all(map(looks_numeric, cells))


def find_summaries(rows: list[Row], header: Row | None, notes: list[str]) -> set[int]:
    """Return the lines that summarise the others. A row called "max" may be a run all the same."""
    patterns = (_NEVER_A_RUN, *_STATISTICS)
    suspects = {
        row.line: pattern
        for row in rows[-_FOOT_ROWS:]
        for pattern in patterns
        if pattern.fullmatch(row.filled[0])
    }
    if not suspects:
        return set()
    uses = Counter(row.filled[0] for row in rows)
    plain = [row for row in rows if row.line not in suspects]
    summaries: set[int] = set()
    kept = []
    for row in (row for row in rows if row.line in suspects):
        pattern = suspects[row.line]
        above = [own for own in rows if own.line < row.line and own.line not in summaries]
        if _stands_among_values(row, plain, header):
            summaries.add(row.line)
        elif uses[row.filled[0]] > 1:
            continue  # a kind of run
        elif pattern is _NEVER_A_RUN or any(
            _states(row, statistic, runs, mark)
            for statistic in _STATISTICS[pattern]
            for mark in ".,"
            for runs in (plain, above)
        ):
            summaries.add(row.line)
        else:
            kept.append(row.line)
    if kept:
        notes.append(f"line {listing(kept)} is no summary of the other rows, and was kept as a run")
    return summaries
