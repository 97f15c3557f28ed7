"""The ways to damage text, and the inside of an archive. `rng` is a `random.Random`."""

import copy
import functools
import io
import json
import math
import operator
import re
import zipfile

import numpy as np

NUMBERS = [
    *("0", "-0", "-1", "1e308", "-1e308", "1e-320", "1e999", "1e99", "nan", "inf", "-inf", "1e"),
    *("9" * 30, "9" * 5000, "1,5", "1.234", "1D3", "5%", "1e999%", "0x10", "1_0", "\u0663", "\xb2"),
    *("4294967296", "1048576", "2147483647", "0.5"),
]
MARKS = [
    *" \t\n\r,;|\"'#%!=.:-+*/^<>()[]{}\\$_eE\0\x1a\x85\xa0\ufeff\u2028\u2212\u0130",
    *("\r\n", '""', "//", "NA", "failed", "max", "total", "true", "sep=", "\U0001f600"),
]
# Long enough that work which grows with the square of the length passes the time limit.
LONG = 200_000


def _edited(text, rng, words):
    start = rng.randint(0, len(text))
    stop = start + rng.choice([1, 1, 3, 10, 60])
    word = rng.choice(rng.choice([NUMBERS, MARKS, words or MARKS]))
    lines = text.split("\n")
    match rng.randrange(9):
        case 0 | 1:
            return text[:start] + word + text[start:]
        case 2:
            return text[:start] + text[stop:]
        case 3:
            return text[:start]
        case 4:
            lines.insert(rng.randint(0, len(lines)), rng.choice(lines))
            return "\n".join(lines)
        case 5:
            lines[rng.randrange(len(lines))] = word
            return "\n".join(lines)
        case 6:
            found = list(re.finditer(r"\w+", text))
        case _:
            found = list(re.finditer(r"\d+(\.\d+)?", text))
            word = rng.choice(NUMBERS)
    start, stop = rng.choice(found).span() if found else (start, stop)
    return text[:start] + word + text[stop:]


def _stretched(text, rng, words):
    start = rng.randint(0, len(text))
    piece = rng.choice([text[start : start + rng.choice([1, 2, 8, 40])], *rng.sample(MARKS, 1)])
    piece = rng.choice(words) if words and rng.random() < 0.3 else piece or " "
    return text[:start] + piece * (rng.choice([LONG, LONG // 12]) // len(piece)) + text[start:]


def damaged_text(text, rng, words=()):
    """Return text after a few edits, which may use the format's own `words`."""
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        text = _edited(text, rng, words)
    return _stretched(text, rng, words) if rng.random() < 0.04 else text


def damaged_bytes(data, rng):
    """Return bytes with a few of them overwritten, and perhaps cut short."""
    data = bytearray(data)
    filled = [i for i, byte in enumerate(data) if 0 < byte < 255] or [0]
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.choice(filled) + rng.choice([0, 0, 1, 2])
        patch = rng.choice([rng.randbytes(1), rng.randbytes(4), b"\0", b"\xff\xff", b"\xff\x7f"])
        data[start : start + len(patch)] = patch
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)


def damaged_file(text, rng, words=()):
    """Return the bytes of damaged text, now and then in another encoding or with damaged bytes."""
    encoding = rng.choice(["utf-8"] * 12 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    data = damaged_text(text, rng, words).encode(encoding, "replace")
    return damaged_bytes(data, rng) if rng.random() < 0.05 else data


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return out.getvalue()


EXTREMES = [0, -1, 1, 2, 7, 0.5, 1e-300, 1e30, -1e30, 1e99, 1e308, 10**6, 2**31, 2**62, 10**30]
NOT_FINITE = [math.nan, math.inf, -math.inf]
OTHER_VALUES = [None, True, False, "", "fit", "log", [], {}, [None], [[]], [1, 2, 3], {"a": 1}]


def _damaged_array(array, rng):
    """Return an array of another shape, type or order, or with other values, and say which."""
    index = tuple(rng.randrange(size) for size in array.shape) if array.size else ...
    axis = rng.randrange(array.ndim) if array.ndim else None
    value = rng.choice(EXTREMES + NOT_FINITE * 2)
    dtype = rng.choice(["f2", "f4", ">f8", "g", "i1", "i4", "i8", "u8", "?", "c16", "U3"])

    def with_value(place):
        changed = array.copy()
        changed[place] = np.array(float(value)).astype(array.dtype)
        return changed

    changes = {
        f"{value} at {index}": lambda: with_value(index),
        f"{value} at {index}, again": lambda: with_value(index),
        f"all {value}": lambda: with_value(...),
        f"times {value}": lambda: array * float(value),
        f"as {dtype}": lambda: array.astype(dtype),
        f"shorter along {axis}": lambda: np.delete(array, np.s_[-1:], axis),
        f"longer along {axis}": lambda: np.concatenate([array, array], axis),
        f"empty along {axis}": lambda: np.delete(array, np.s_[:], axis),
        f"reversed along {axis}": lambda: np.flip(array, axis),
        "flat": array.ravel,
        "with another axis": lambda: array[..., None],
        "transposed": lambda: array.T,
        "in Fortran's order": lambda: np.asfortranarray(array),
    }
    story = rng.choice(list(changes))
    with np.errstate(all="ignore"):
        return changes[story](), story


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def _damaged_member(data, rng):
    if rng.random() < 0.05:
        shape = rng.choice(["(2**40,)", "(-1,)", "(0, 10000000000000)", "(1000000000, 0)", "()"])
        header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}\n".encode()
        return data[:8] + len(header).to_bytes(2, "little") + header, f"shape {shape}"
    array, story = _damaged_array(np.load(io.BytesIO(data)), rng)
    return npy(array), story


def _is_array(value):
    return isinstance(value, dict) and "$array" in value


def _places(value, path=""):
    """Yield each value's container, its key there, and its path."""
    for key in list(value) if isinstance(value, dict) else range(min(len(value), 4)):
        yield value, key, f"{path}/{key}"
        if isinstance(value[key], dict | list) and not _is_array(value[key]):
            yield from _places(value[key], f"{path}/{key}")


def _other_value(value, places, rng):
    choices = [rng.choice(OTHER_VALUES), rng.choice(EXTREMES + NOT_FINITE)]
    container, key, _ = rng.choice(places)
    choices.append(container[key])
    if isinstance(value, int | float):
        choices += [-value, value + 1, *rng.sample(EXTREMES, 3)]
    if isinstance(value, list):
        choices += [value[:-1], value + value[-1:], value[::-1]]
    return copy.deepcopy(rng.choice(choices))


def with_change(data, path, change):
    """Return an archive in which `change` has replaced the value or the array at a path."""
    members = members_of(data)
    document = json.loads(members["emulant.json"])
    *parents, key = [int(part) if part.isdecimal() else part for part in path.split("/")[1:]]
    container = functools.reduce(operator.getitem, parents, document)
    if _is_array(container[key]):
        name = container[key]["$array"]
        members[name] = npy(change(np.load(io.BytesIO(members[name]))))
    else:
        container[key] = change(container[key])
    return zipped(members | {"emulant.json": json.dumps(document)})


def paths_of_numbers(data):
    """Return the path of each float and each array in an archive."""
    places = _places(json.loads(members_of(data)["emulant.json"]))
    return [path for own, key, path in places if isinstance(own[key], float) or _is_array(own[key])]


def damaged_archive(data, rng):
    """Return one of emulant's archives with one thing changed, and say what.

    Nearly all have true checksums, so that the damage gets past the reader of the zip.
    """
    if rng.random() < 0.03:
        return damaged_bytes(data, rng), "bytes overwritten"
    members = members_of(data)
    document = json.loads(members["emulant.json"])
    places = list(_places(document))
    arrays = [(own, key, path) for own, key, path in places if _is_array(own[key])]
    if arrays and rng.random() < 0.45:
        container, key, path = rng.choice(arrays)
        name = container[key]["$array"]
        members[name], story = _damaged_member(members[name], rng)
        return zipped(members), f"{path}: {story}"
    container, key, path = rng.choice(places)
    if rng.random() < 0.1:
        del container[key]
        story = "removed"
    else:
        container[key] = _other_value(container[key], places, rng)
        story = repr(container[key])[:60]
    return zipped(members | {"emulant.json": json.dumps(document)}), f"{path}: {story}"
