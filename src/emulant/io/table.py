"""A table of runs."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant._validation import listing
from emulant.errors import InputError
from emulant.io.identifiers import row_labels


@lru_cache(maxsize=1 << 14)  # room for the widest table, whose names are searched again and again
def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def names_like(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the names that equal this one or, if none does, that differ in case or spacing."""
    same = [name for name in names if name == wanted]
    folded = _folded(str(wanted))
    return same or [name for name in names if _folded(name) == folded]


def _as_labels(column: Array, labels: Sequence[str] | None) -> Any:
    """Return a column of indices as text, with None where it is empty. Numbers stay as they are."""
    if labels is None:
        return column
    return np.array([*labels, None], dtype=object)[np.nan_to_num(column, nan=-1).astype(int)]


@dataclass(frozen=True)
class Table:
    """A table of runs with named columns, as `read_table` returns it.

    ``table["a"]`` gives one column as an array, and ``table[["a", "b"]]`` gives a table of those
    columns. A name may differ in letter case from the file's. You can pass a table wherever an
    array is wanted, and a model that is fitted to it keeps the names.

    Attributes
    ----------
    columns : tuple of str
        The name of each column.
    values : ndarray of shape (n, columns)
        The cells, with NaN where a value is missing or is not a number. In a column of categories,
        a cell holds the index of its label.
    lines : ndarray of shape (n,)
        Each row's line in the file.
    faults : mapping from names to str
        For each column that is not all numbers, why it cannot be used.
    notes : tuple of str
        What the reader assumed or left out.
    source : str
        The file's name, for messages.
    categories : mapping from names to tuples of str
        The labels of each column that was read as categories. ``table["a"]`` gives them as text.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> table = em.io.Table.of(["depth", "flow"], np.array([[1, 5], [2, np.nan], [3, 4]]))
    >>> table.complete(["flow"])["Depth"].tolist()
    [1.0, 3.0]
    """

    columns: tuple[str, ...]
    values: Array
    lines: Indices
    faults: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    source: str = "the table"
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release's pickle has no categories.
        vars(self).update({"categories": {}} | state)

    @classmethod
    def of(cls, columns: Sequence[str], values: Array) -> "Table":
        """Make a table from an array.

        Parameters
        ----------
        columns : sequence of str
            The name of each column.
        values : ndarray of shape (n, columns)
            The cells, one run in each row.

        Returns
        -------
        Table
            The table, whose lines count from 1.
        """
        return cls(tuple(columns), values, np.arange(len(values)) + 1)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of columns."""
        return self.values.shape

    @property
    def text(self) -> tuple[str, ...]:
        """The columns that are mostly not numbers, or are empty."""
        counts = zip(self.columns, np.sum(~np.isnan(self.values), axis=0), strict=True)
        return tuple(
            name
            for name, count in counts
            if (2 * count <= len(self) and self._has(name, "has the"))
            or (count == 0 and name not in self.faults)
        )

    def _has(self, name: str, fault: str) -> bool:
        return self.faults.get(name, "").startswith(fault)

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The columns of whole numbers that seem to label rows. A swept input is not one."""
        found = row_labels(self.columns, self.values)
        return tuple(name for name in found if name not in self.categories)

    @property
    def dtypes(self) -> tuple[np.dtype[Any], ...]:
        """The type of each column, by which a model tells categories, as in a data frame."""
        return tuple(
            np.dtype(object if name in self.categories else float) for name in self.columns
        )

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        """Where each name stands. A table of curves has too many columns to search for each."""
        places: dict[str, list[int]] = {}
        for k, name in enumerate(self.columns):
            places.setdefault(name, []).append(k)
        return places

    def name(self, wanted: str) -> str:
        """Find a column, and return its name as the file spells it.

        Parameters
        ----------
        wanted : str
            The name, whose letter case and spacing may differ from the file's.

        Returns
        -------
        str
            The file's name for the column. It is an error if none, or several, match.
        """
        if len(self._places.get(wanted, ())) == 1:
            return wanted
        found = names_like(wanted, self.columns)
        if len(found) != 1:
            problem = "several columns like" if found else "no column"
            raise InputError(
                f"{self.source} has {problem} {wanted!r}; it has "
                f"{listing(map(repr, self.columns), 40)}"
            )
        return found[0]

    def __getitem__(self, key: str | Sequence[str]) -> Any:
        names = [self.name(own) for own in ([key] if isinstance(key, str) else key)]
        for name in [name for name in names if name in self.faults]:
            raise InputError(f"{self.source}: column {name!r} {self.faults[name]}")
        values = self.values[:, [self._places[name][0] for name in names]]
        if isinstance(key, str):
            return _as_labels(values[:, 0], self.categories.get(names[0]))
        asked = zip(key, names, strict=True)
        labels = {own: self.categories[name] for own, name in asked if name in self.categories}
        return replace(self, columns=tuple(key), values=values, faults={}, categories=labels)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if self.categories:
            return np.array(np.column_stack([self[name] for name in self.columns]), dtype=dtype)
        return np.array(self[self.columns].values, dtype=dtype, order="C")

    def rows(self, chosen: Mask) -> "Table":
        """Select some of the rows.

        Parameters
        ----------
        chosen : ndarray of bool, of shape (n,)
            Whether to keep each row.

        Returns
        -------
        Table
            Those rows, which keep their line numbers.
        """
        return replace(self, values=self.values[chosen], lines=self.lines[chosen])

    def responses(self, names: Sequence[str]) -> Array:
        """Return some outputs as an array, with NaN where a run lacks a finite value.

        A word in place of a value, such as "diverged", counts as a missing value.

        Parameters
        ----------
        names : sequence of str
            The columns that hold the outputs.

        Returns
        -------
        ndarray of shape (n, len(names))
            The values of those columns.
        """
        values = self._forgiving(names)[names].values
        return np.where(np.isfinite(values), values, np.nan)

    def _forgiving(self, names: Sequence[str]) -> "Table":
        wordy = {name for name in map(self.name, names) if self._has(name, "has the word")}
        faults = {name: fault for name, fault in self.faults.items() if name not in wordy}
        return replace(self, faults=faults)

    def complete(self, names: Sequence[str]) -> "Table":
        """Leave out the runs that lack an output.

        A word in place of a value, such as "diverged", counts as a missing value.

        Parameters
        ----------
        names : sequence of str
            The columns in which a run must have a finite value.

        Returns
        -------
        Table
            The other rows, with a note of how many were left out.
        """
        kept = np.isnan(self.responses(names)).sum(axis=1) == 0
        if not kept.any():
            raise InputError(
                f"{self.source} has no row with a value of {listing(map(repr, names))}"
            )
        note = (
            f"{np.sum(~kept)} of {len(self)} runs lack an output and were skipped, at lines "
            f"{listing(self.lines[~kept])}"
        )
        notes = self.notes + (note,) * (not kept.all())
        return replace(self._forgiving(names).rows(kept), notes=notes)

    def respelled(self, names: Sequence[str]) -> "Table":
        """Rename the columns that differ from some names only in letter case or spacing.

        Parameters
        ----------
        names : sequence of str
            The names as they are to be spelled. One that matches no column is ignored.

        Returns
        -------
        Table
            The same values, under those names.
        """
        found = {name: names_like(name, self.columns) for name in names}
        new = {own[0]: name for name, own in found.items() if len(own) == 1 and own[0] not in names}
        return replace(
            self,
            columns=tuple(new.get(name, name) for name in self.columns),
            faults={new.get(name, name): fault for name, fault in self.faults.items()},
            categories={new.get(name, name): own for name, own in self.categories.items()},
        )

    def finite(self, names: Sequence[str]) -> "Table":
        """Select some columns, and raise an error that names the line if one lacks a value.

        Parameters
        ----------
        names : sequence of str
            The columns, which are usually the inputs.

        Returns
        -------
        Table
            Those columns, in that order.
        """
        part: Table = self[names]
        for row, k in np.argwhere(~np.isfinite(part.values))[:1]:
            lack = "label" if names[k] in part.categories else "finite value"
            raise InputError(
                f"{self.source}: column {names[k]!r} has no {lack} at line {self.lines[row]}"
            )
        return part

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {listing(self.columns, 20)}>"
