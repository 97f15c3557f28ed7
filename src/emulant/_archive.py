"""Files of plain values and arrays: a zip of one JSON document and .npy members, with no pickle."""

import io
import json
import math
import re
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant import _memory
from emulant._files import PathLike, as_path, replacing
from emulant._typing import Array
from emulant._validation import as_count, as_numbers
from emulant.errors import InputError

_DOCUMENT = "emulant.json"
# The kind of an optimiser's file.
OPTIMIZER = "emulant optimizer"
# Our members are not compressed. If a user zips them again, the document shrinks about tenfold.
_MOST_SHRINKING = 50
# Python's objects take up to this many bytes for each byte of JSON.
_DOCUMENT_GROWTH = 32
# An empty array takes no room in a file, yet its other lengths may decide what is allocated.
_LONGEST_EMPTY = 1 << 20


class Refusal(Exception):
    """What is wrong with a file, as a phrase to follow its name."""


def write(
    path: PathLike, kind: str, version: int, content: Any, encode: Callable[[Any], Any]
) -> None:
    """Write `content` atomically. `encode` turns other objects into values that can be stored."""
    arrays: dict[int, tuple[str, Any]] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return float(value) if isinstance(value, np.floating) else value.item()
        if not isinstance(value, np.ndarray):
            return encode(value)
        if value.dtype.kind not in "fiub":
            return value.tolist()
        # Outputs share their inputs, which are then stored once.
        return {"$array": arrays.setdefault(id(value), (f"{len(arrays)}.npy", value))[0]}

    document = {"format": kind, "version": version, "content": content}
    text = json.dumps(document, default=plain, allow_nan=False, indent=1)
    # Members carry no date, so the same content gives the same bytes.
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.values():
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        is_hollow = size == 0 and max(shape, default=0) > _LONGEST_EMPTY
        if dtype.kind not in "fiub" or math.prod(shape) * dtype.itemsize != size or is_hollow:
            raise ValueError(f"{name} is not the array of numbers that its header describes")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _finite(text: str) -> float:
    """Return a number of the document, which `write` lets hold no NaN or infinity."""
    if not math.isfinite(number := float(text)):
        raise ValueError(f"it has {text[:20]} where a finite number belongs")
    return number


def _document(archive: zipfile.ZipFile, kind: str, version: int) -> bytes:
    """Return the JSON text, once it is known to be of a kind and version that can be read."""
    if _DOCUMENT not in archive.namelist():
        raise Refusal(f"is not an {kind} file")
    document = archive.getinfo(_DOCUMENT)
    if document.file_size > _MOST_SHRINKING * document.compress_size:
        raise ValueError(f"{_DOCUMENT} unpacks to far too much")
    # An array is held twice while a model is rebuilt from it.
    size = 2 * sum(member.file_size for member in archive.infolist())
    size += _DOCUMENT_GROWTH * document.file_size
    _memory.require(size / 8, "Reading this file", "Use a larger machine.")
    text = archive.read(_DOCUMENT)
    head = json.loads(text)
    if head["format"] != kind:
        raise Refusal(f"is an {head['format']} file, not an {kind} file")
    if as_count("its version", head["version"]) > version:
        raise Refusal(
            f"has format version {head['version']}, and this emulant reads up to {version}; "
            "upgrade emulant"
        )
    return text


def kind_of(path: PathLike) -> str | None:
    """Return the kind of a regular file, if it shows one. `read` says what is wrong with others."""
    # A pipe can be read only once.
    if not as_path(path).is_file():
        return None
    try:
        with zipfile.ZipFile(as_path(path)) as archive, archive.open(_DOCUMENT) as document:
            # `write` puts the kind first.
            found = re.search(rb'"format": "([\w ]+)"', document.read(200))
    except Exception:
        return None
    return found[1].decode() if found else None


def read(
    path: PathLike,
    kind: str,
    version: int,
    build: Callable[[int, Any], Any],
    decode: Callable[[Any], Any],
) -> Any:
    """Return build(the file's version, its content). `decode` undoes `encode` on each object."""
    with as_path(path).open("rb") as opened:
        # A zip is read from its end, which a pipe does not allow.
        file = opened if opened.seekable() else io.BytesIO(opened.read())
        start = file.read(2)
        has_end = not as_path(path).is_char_device()
        try:
            # Other text may stand before a zip that was written to standard output.
            if start != b"PK" and not (has_end and zipfile.is_zipfile(file)):
                raise Refusal(f"is not an {kind} file" if start else "is empty")
            with zipfile.ZipFile(file) as archive:
                arrays: dict[str, Any] = {}

                def hook(value: dict[str, Any]) -> Any:
                    if (name := value.get("$array")) is None:
                        return decode(value)
                    if name not in arrays:
                        arrays[name] = _read_array(archive, name)
                    return arrays[name]

                document = json.loads(
                    _document(archive, kind, version),
                    object_hook=hook,
                    parse_float=_finite,
                    parse_constant=_finite,
                )
            # Arithmetic on damaged numbers ends in an error, which says more than its warnings.
            with np.errstate(all="ignore"):
                return build(document["version"], document["content"])
        except Refusal as refusal:
            raise InputError(f"{path} {refusal}") from None
        except MemoryError:
            raise
        # Damage can surface as nearly any error of the zip, JSON or array readers.
        except Exception as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise InputError(f"{path} is truncated or damaged: {cause[:300]}") from error


def stored_array(name: str, value: Any, *shape: int, missing: bool = False) -> Array:
    """Return a file's finite numbers, NaN allowed if `missing`, in a form that the core can take.

    They must have this shape, in which -1 stands for any length.
    """
    array = as_numbers(name, value, missing=missing)
    lengths = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (-1, own) for wanted, own in lengths):
        raise InputError(f"{name} has the shape {array.shape}, but needs {shape}")
    return np.asarray(array, order="C")
