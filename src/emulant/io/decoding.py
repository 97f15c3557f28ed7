"""From bytes to text, whatever saved them, and the limits on a table's size."""

import codecs
import re

from emulant import _memory
from emulant.errors import InputError

MOST_BYTES = 256 << 20
MOST_CELLS = 20_000_000
MOST_COLUMNS = 10_000
# What Python's objects take while a table is read.
_BYTES_PER_CELL = 150
_BYTES_PER_ROW = 500
# In another encoding, bytes that happen to form a letter of UTF-8 are far fewer than this.
_LETTERS_PER_STRAY = 2
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def too_large(what: str) -> InputError:
    """Return the error for a table that is past a limit."""
    return InputError(
        f"{what}; the limits are {MOST_BYTES >> 20} MB, {MOST_CELLS:,} cells and "
        f"{MOST_COLUMNS:,} columns. Load it yourself, and pass arrays"
    )


def require_room(cells: int, rows: int) -> None:
    """Refuse a table of more cells than the limit, or than there is memory for."""
    if cells > MOST_CELLS:
        raise too_large("it has too many cells")
    size = _BYTES_PER_CELL * cells + _BYTES_PER_ROW * rows
    _memory.require(size / 8, "reading it", "Load it yourself, and pass arrays.")


def _decode_legacy(data: bytes, notes: list[str]) -> str:
    """Return text that is not all UTF-8. A few stray bytes do not spoil the letters that are."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    letters = len(text) - len(text.encode("ascii", "ignore")) - strays
    if letters < _LETTERS_PER_STRAY * strays:
        notes.append(
            "the text is not UTF-8, and was read as Windows-1252; give the encoding if names "
            "look wrong"
        )
        return data.decode("cp1252", "replace")
    notes.append("a few bytes are not UTF-8, and were read as Windows-1252")
    # Each stray byte has become the code point 0xDC00 more than itself.
    return text.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, with plain line ends."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of an encoding") from None
    except ValueError as error:
        if encoding or marked:
            raise InputError(f"it is not {encoding or marked} text: {error}") from None
        text = _decode_legacy(data, notes)
    text = re.sub("\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
    if re.search("[\0-\x08\x0e-\x1f]", text):
        raise InputError("it holds binary data, not a table; save it as CSV or xlsx")
    return text
