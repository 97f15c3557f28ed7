"""The table of results on disk, to which rows are only ever added."""

import csv
import io
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

from emulant._files import replacing
from emulant._text import within
from emulant._validation import listing
from emulant.errors import InputError
from emulant.io import StudyFile, Table, read_table
from emulant.io.formulas import restored
from emulant.io.reading import content_of
from emulant.io.splitting import has_open_quote
from emulant.io.writing import line_of_cells, line_of_names, separator_for
from emulant.runner.outputs import Outcome
from emulant.runner.placeholders import Value
from emulant.sequential.simulation import is_failure

_LARGEST_NUMBER = 10**9  # of a run, which names its folder


@dataclass(frozen=True)
class Run:
    """A run that is over. One that was made by other means has no number."""

    number: int | None
    inputs: dict[str, Value]
    outcome: Outcome


def runs_in(table: Table, study: StudyFile) -> list[Run]:
    """Return the rows of a table as runs without numbers. One that lacks an output has failed."""
    X = table.finite(study.input_names).values
    Y = table.responses(study.output_names)
    Y[is_failure(Y)] = math.nan
    runs = []
    for x, y in zip(X, Y.tolist(), strict=True):
        reason = "it lacks an output" if any(map(math.isnan, y)) else None
        runs.append(Run(None, study.region.decode(x), Outcome(tuple(y), reason)))
    return runs


def _unused(name: str, taken: list[str]) -> str:
    while name in map(str.casefold, taken):
        name += "_"
    return name


class Ledger:
    """The results file: each run's number, inputs and outputs, and "ok" or why it failed.

    The status comes last, so a row that has begun it has all of its numbers.
    """

    def __init__(self, path: Path, study: StudyFile) -> None:
        self._path = path
        self._study = study
        self._separator = separator_for(path)
        names = [*study.input_names, *study.output_names]
        self._number = _unused("run", names)
        self._status = _unused("status", names)
        self.columns = [self._number, *names, self._status]
        self.runs: list[Run] = []

    @property
    def _header(self) -> bytes:
        return f"{line_of_names(self.columns, self._separator)}\n".encode()

    @property
    def is_new(self) -> bool:
        """Whether the file has yet to be written, so that no run belongs to it."""
        if not self._path.exists():
            return True
        with self._path.open("rb") as file:
            return self._header[:-1].startswith(file.read(len(self._header)))

    def create(self) -> None:
        """Write the names of the columns."""
        with replacing(self._path) as file:
            file.write(self._header)

    def _cells(self, line: bytes) -> list[str]:
        text = line.decode("utf-8-sig", "replace").strip("\r\n\0")
        try:
            return next(csv.reader([text], delimiter=self._separator))
        except csv.Error:
            return []

    def _take_columns(self, header: bytes) -> None:
        """Follow the file's order of the columns, or refuse a file that has others."""
        found = [restored(cell) for cell in self._cells(header)]
        has_ends = found[:1] + found[-1:] == [self._number, self._status]
        if not has_ends or sorted(found) != sorted(self.columns):
            raise InputError(
                f"{self._path} does not have the columns {listing(self.columns, 30)}, so it is not "
                "the results of this study. Give -o a new file, and to build on the runs in this "
                f"one, give --existing {self._path}"
            )
        self.columns = found

    def _is_whole(self, line: bytes) -> bool:
        """Return whether a last line that lacks its end is a row all the same."""
        cells = self._cells(line)
        has_all = len(cells) == len(self.columns) and line.count(b'"') % 2 == 0
        return has_all and cells[-1] not in ("", "o")

    def load(self) -> list[str] | None:
        """Read the runs. If the last row was cut short, remove it, and return its cells."""
        with within(str(self._path)):
            data = content_of(self._path)
        self._take_columns(data.partition(b"\n")[0])
        whole, end, rest = data.rpartition(b"\n")
        is_cut = bool(end and rest) and not self._is_whole(rest)
        self.runs = self._read(whole if is_cut else data)
        if is_cut:
            os.truncate(self._path, len(whole + end))
            return self._cells(rest) or [""]
        if rest:
            self._write(b"")
        return None

    def _refuse_open_quotes(self, data: bytes) -> None:
        """Refuse a row that would swallow those below it, including those yet to be added."""
        for number, line in enumerate(data.splitlines(), 1):
            if b'"' in line and has_open_quote(line.decode(errors="replace"), self._separator):
                raise InputError(
                    f"{self._path} has a quote at line {number} that is never closed; close it, "
                    "or remove that row"
                )

    def _refuse_percentages(self, data: bytes) -> None:
        """Refuse a value such as 5%, below which the reader would not take plain numbers."""
        labelled = {*self._study.categories, self._status}
        for number, line in enumerate(data.splitlines()[1:], 2):
            for name, cell in zip(self.columns, self._cells(line), strict=False):
                if name not in labelled and cell.rstrip().endswith("%"):
                    raise InputError(
                        f"{self._path} has a percentage at line {number}; write a plain number"
                    )

    def _read(self, data: bytes) -> list[Run]:
        if not data.partition(b"\n")[2].strip():
            return []
        self._refuse_open_quotes(data)
        self._refuse_percentages(data)
        file = io.BytesIO(data)
        file.name = str(self._path)
        categories = {**self._study.categories, self._status: None}
        table = read_table(
            file, delimiter=self._separator, decimal=".", header=1, categories=categories
        )
        numbers = map(self._as_number, table[self._number].tolist(), table.lines)
        return [
            replace(run, number=number)
            for number, run in zip(numbers, runs_in(table, self._study), strict=True)
        ]

    def _as_number(self, cell: float, line: int) -> int | None:
        if math.isnan(cell):
            return None
        if not (cell.is_integer() and 0 <= cell <= _LARGEST_NUMBER):
            raise InputError(
                f"{self._path} has the run number {cell:g} at line {line}; make it a whole number "
                f"from 0 to {_LARGEST_NUMBER:,}, or leave it empty"
            )
        return int(cell)

    def row(self, run: Run) -> list[Value]:
        """Return a run's cells."""
        cells: dict[str, Value] = {
            self._number: math.nan if run.number is None else run.number,
            **run.inputs,
            **dict(zip(self._study.output_names, run.outcome.values, strict=True)),
            self._status: "ok" if run.outcome.reason is None else f"failed: {run.outcome.reason}",
        }
        return [cells[name] for name in self.columns]

    def add(self, run: Run) -> None:
        """Add a row, and return once it is on the disk."""
        self._write(f"{line_of_cells(self.row(run), self._separator)}\n".encode(errors="replace"))
        self.runs.append(run)

    def _write(self, data: bytes) -> None:
        """Add to the file, after ending its last line if need be."""
        # It is opened each time, since an editor that saves it makes a new file under the name.
        with open(os.open(self._path, os.O_RDWR | os.O_APPEND), "r+b") as file:
            file.seek(-1, os.SEEK_END)
            file.write(data if file.read(1) == b"\n" else b"\n" + data)
            file.flush()
            os.fsync(file.fileno())
