"""The process that reads a workbook, under limits on its memory and its time.

A workbook of a few kilobytes may describe billions of cells. The library that reads it then takes
all the memory there is, and ends its process when it gets no more. So that process is not the
user's. This file is run as a script, and imports nothing from emulant, so that it starts quickly.

It is sent a workbook, and answers with its sheets. Then it answers each sheet's name with that
sheet's cells. Every answer is a pair: what went wrong or None, and the result.
"""

import io
import pickle
import resource
import sys
from typing import Any


def _limit(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))


def _answer(fault: str | None, result: Any) -> None:
    pickle.dump((fault, result), sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _serve() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(pickle.load(sys.stdin.buffer)))
    sheets = [
        (own.name, own.typ == SheetTypeEnum.WorkSheet, own.visible == SheetVisibleEnum.Visible)
        for own in book.sheets_metadata
    ]
    _answer(None, sheets)
    while True:
        sheet = book.get_sheet_by_name(pickle.load(sys.stdin.buffer))
        _answer(None, sheet.to_python(skip_empty_area=False))


def main(library: str, most_bytes: int, most_seconds: int) -> None:
    """Answer until the user's process ends this one. `library` is the folder that has calamine."""
    sys.path.append(library)
    _limit(resource.RLIMIT_DATA, most_bytes)
    _limit(resource.RLIMIT_CPU, most_seconds)
    _limit(resource.RLIMIT_CORE, 0)
    try:
        _serve()
    except MemoryError:
        raise
    # Damage can surface as nearly any error, or as a panic of Rust, which is no Exception.
    except BaseException as error:
        _answer(str(error)[:200], None)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
