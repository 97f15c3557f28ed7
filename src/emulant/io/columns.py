"""From columns of cells to numbers."""

import re

import numpy as np

from emulant._typing import Array
from emulant.io.numbers import is_missing, looks_numeric, readings


def _plain(cells: list[str]) -> Array | None:
    """Convert a column of ordinary numbers at once."""
    try:
        return (
            None
            if re.search(r"[^-+.\deE]", "".join(cells), re.ASCII)
            else np.array([c or "nan" for c in cells], dtype=float)
        )
    except ValueError:
        return None


def _may_use_commas(cells: list[str]) -> bool:
    """Return whether a column of numbers has one that a decimal point alone does not explain."""
    is_odd = any(("," in cell or cell.count(".") > 1) and readings(cell) for cell in cells)
    return is_odd and 2 * sum(map(looks_numeric, cells)) > sum(not is_missing(c) for c in cells)


def _read_column(
    cells: list[str], lines: list[int], values: Array
) -> tuple[dict[int, dict[str, float]], set[str], str | None]:
    """Fill in the sure values. Return the others' readings, the marks in use, and any fault."""
    unsure, marks, fault = {}, set[str](), None
    for i, cell in enumerate(cells):
        found = {} if is_missing(cell) else readings(cell)
        marks.update(found if len(found) == 1 else ())
        if len(set(found.values())) > 1:
            unsure[i] = found
        elif found:
            values[i] = next(iter(found.values()))
        elif not is_missing(cell):
            # A word may say that a run failed. Text with a digit is a mistake.
            kind = "text" if re.search(r"\d", cell) else "word"
            if fault is None or (kind == "text" and fault.startswith("has the word")):
                fault = f"has the {kind} {cell[:40]!r} at line {lines[i]}"
    return unsure, marks, fault


def convert(
    columns: list[list[str]], lines: list[int], decimal: str | None, notes: list[str]
) -> tuple[Array, dict[int, str]]:
    """Return the values, and what is wrong with each column that is not all numbers.

    A column's decimal mark is the one that its own cells show, or else the other columns'.
    """
    has_commas = decimal == "," or any(map(_may_use_commas, columns))
    values, faults = np.full((len(lines), len(columns)), np.nan), dict[int, str]()
    doubts, common = [], set() if has_commas else {"."}
    for k, cells in enumerate(columns):
        if not has_commas and (plain := _plain(cells)) is not None:
            values[:, k] = plain
            continue
        unsure, marks, fault = _read_column(cells, lines, values[:, k])
        faults |= {k: fault} if fault else {}
        doubts += [(k, unsure, marks)] if unsure else []
        if fault is None or 2 * np.isfinite(values[:, k]).sum() > len(cells):
            common |= marks
    for k, unsure, marks in doubts:
        mark, *others = {decimal} if decimal else marks or common or {".", ","}
        if others:
            i = min(unsure)
            faults.setdefault(
                k,
                f"has {columns[k][i]!r} at line {lines[i]}, which may mark decimals or "
                "thousands; give the decimal mark",
            )
            continue
        values[list(unsure), k] = [found[mark] for found in unsure.values()]
        if decimal is None and (grouped := [i for i in unsure if mark not in columns[k][i]]):
            i = grouped[0]
            notes.append(
                f"{columns[k][i]!r} at line {lines[i]} was read as {values[i, k]:.0f}; if that is "
                "wrong, give the decimal mark"
            )
    return values, faults
