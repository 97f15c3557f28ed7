"""From a study file's TOML to a `StudyFile`. A mistake gets one line that names its key."""

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from emulant._files import PathLike, as_path
from emulant._text import nearest, quoted, within
from emulant._validation import LARGEST, listing, warn
from emulant.errors import InputError
from emulant.io.decoding import MOST_COLUMNS, decode
from emulant.io.study import GOALS, Output, StudyFile
from emulant.regions import Categorical, Discrete, Integer, Real
from emulant.regions.assembly import assemble
from emulant.regions.inputs import Input

_MOST_BYTES = 1 << 20  # room for thousands of inputs
# Constraints are held as dense matrices, and tried at two points for each input.
_MOST_CONSTRAINED_INPUTS = 500
_MOST_CONSTRAINTS = 1000
_MOST_CONSTRAINT_CHARACTERS = 50_000
# Python's parser takes time and memory that grow with the square of the parts of a dotted key.
_LONG_KEY = re.compile(r"""(\. *+([\w-]++|"[^"\n]*+"|'[^'\n]*+') *+){50}""")
_SECTIONS = ("constraints", "inputs", "outputs")
# The keys that give an input's kind, each with the others that it allows.
_KINDS = {"range": ("integer", "log"), "values": ("log",), "categories": ()}
_INPUT_FORMS = (
    '[0, 10], { range = [2, 12], integer = true }, { values = [1, 2, 5] } or { categories = ["a", '
    '"b"] }'
)
# Words that people try, which are spelled nothing like the right ones.
_MEANT = {
    **dict.fromkeys(("bounds", "limits", "low", "high", "lower", "upper", "min", "max"), "range"),
    **dict.fromkeys(("labels", "choices", "options"), "categories"),
    **dict.fromkeys(("parameters", "variables", "factors"), "inputs"),
    **dict.fromkeys(("objectives", "responses", "results"), "outputs"),
    "levels": "values",
}
_MEANT_OF_OUTPUTS = {"upper": "max", "lower": "min"}


def _shown(value: Any) -> str:
    return quoted(value) if isinstance(value, str) else quoted(str(value))[1:-1]


def _check_keys(table: Mapping[str, Any], valid: Collection[str]) -> None:
    for key in (key for key in table if key not in valid):
        meant = _MEANT_OF_OUTPUTS if "max" in valid else _MEANT
        hint = meant[key] if meant.get(key) in valid else nearest(key, valid)
        raise InputError(f"{quoted(key)} is not a valid key; the nearest is {hint!r}")


def check_text(what: str, text: str) -> None:
    """Refuse a name or a label that a table could not hold as it is."""
    if not text or not text.isprintable() or text != " ".join(text.split()):
        raise InputError(
            f"the {what} {quoted(text)} must be printable text, with single spaces and none at "
            "either end"
        )


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST:
        remedy = ", without quotes" if isinstance(value, str) else ""
        raise InputError(f"{key} has {_shown(value)}, but needs a finite number{remedy}")
    return value


def _items(key: str, value: Any) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError(f"{key} must be a list in square brackets, with something in it")
    return value


def _flag(entry: Mapping[str, Any], key: str) -> bool:
    value = entry.get(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, without quotes, not {_shown(value)}")
    return value


def _label(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"categories has {_shown(value)}; put each label in quotes")
    check_text("label", str(value))
    return str(value)


def _range(entry: Mapping[str, Any]) -> Input:
    ends = _items("range", entry["range"])
    if all(isinstance(end, str) for end in ends):
        raise InputError(
            "a range needs numbers without quotes; for labels, write { categories = [...] }"
        )
    if len(ends) != 2:
        raise InputError(
            f"a range needs 2 numbers, not {len(ends)}; for levels, write {{ values = [...] }}"
        )
    lower, upper = (_number("range", end) for end in ends)
    kind: Any = Integer if _flag(entry, "integer") else Real
    if lower > upper or (lower == upper and kind is Real):
        raise InputError(
            f"the range [{lower}, {upper}] must rise; for one value, write {{ values = [...] }}"
        )
    return kind(lower, upper, _flag(entry, "log"))


def _input(entry: Any) -> Input:
    entry = {"range": entry} if isinstance(entry, list) else entry
    if not isinstance(entry, dict):
        raise InputError(f"it is {_shown(entry)}, but must be like {_INPUT_FORMS}")
    _check_keys(entry, [*_KINDS, "integer", "log"])
    kinds = [key for key in entry if key in _KINDS]
    if len(kinds) != 1:
        raise InputError(f"it needs exactly one of the keys {listing(_KINDS)}")
    for key in entry.keys() - {kinds[0], *_KINDS[kinds[0]]}:
        raise InputError(f"{key} does not go with {kinds[0]}; remove it")
    if "range" in entry:
        return _range(entry)
    if "values" in entry:
        values = _items("values", entry["values"])
        if all(isinstance(value, str) for value in values):
            raise InputError("values needs numbers without quotes; for labels, use 'categories'")
        return Discrete([_number("values", value) for value in values], _flag(entry, "log"))
    return Categorical(map(_label, _items("categories", entry["categories"])))


def _output(name: str, entry: Any) -> Output:
    entry = {"goal": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, dict):
        raise InputError(
            f'it is {_shown(entry)}, but must be "minimize", "maximize", "predict", or limits '
            "such as { max = 250 }"
        )
    _check_keys(entry, ("goal", "min", "max"))
    goal = entry.get("goal", "predict")
    if goal not in GOALS:
        raise InputError(
            f"{_shown(goal)} is not a goal; the nearest is {nearest(str(goal), GOALS)!r}"
        )
    lower, upper = (_number(key, entry[key]) if key in entry else None for key in ("min", "max"))
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(f"min must be below max, but they are {lower} and {upper}")
    return Output(name, goal, lower, upper)


def _section(document: Mapping[str, Any], section: str) -> dict[str, Any]:
    entries = document.get(section, {})
    if not isinstance(entries, dict):
        raise InputError(f"{section} must be a heading, [{section}], with a line for each below it")
    for name, entry in entries.items():
        is_list_of_text = isinstance(entry, list) and all(isinstance(own, str) for own in entry)
        if name == "constraints" and is_list_of_text:
            raise InputError(f"constraints is under [{section}]; move it to the top of the file")
        with within(section):
            check_text("name", name)
        if isinstance(entry, dict) and not entry.keys() & {*_KINDS, "goal", "min", "max"}:
            for key in (key for key, own in entry.items() if isinstance(own, dict)):
                raise InputError(
                    f'{section}.{name}.{key}: write a name with a dot as "{name}.{key}"'
                )
    return entries


def _constraints(document: Mapping[str, Any], outputs: Collection[str]) -> list[str]:
    texts = document.get("constraints", [])
    texts = [texts] if isinstance(texts, str) else texts
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise InputError('constraints must be a list of texts, such as ["a + b <= 15"]')
    if len(texts) > _MOST_CONSTRAINTS or sum(map(len, texts)) > _MOST_CONSTRAINT_CHARACTERS:
        raise InputError(
            f"it may have {_MOST_CONSTRAINTS:,} constraints, of {_MOST_CONSTRAINT_CHARACTERS:,} "
            "characters in all; for more, make the region in Python"
        )
    for text in texts:
        if (name := re.split("[<>=]", text)[0].strip()) in outputs:
            raise InputError(
                f"the constraint {quoted(text)} is on an output; under [outputs], write "
                f"{name} = {{ max = ... }}, or min"
            )
    return texts


def _study(document: Mapping[str, Any], source: str) -> StudyFile:
    _check_keys(document, _SECTIONS)
    inputs = {}
    for name, entry in _section(document, "inputs").items():
        with within(f"inputs.{name}"):
            inputs[name] = _input(entry)
    if not inputs:
        raise InputError("it has no inputs; write [inputs], and below it a line such as a = [0, 1]")
    outputs = {}
    for name, entry in _section(document, "outputs").items():
        with within(f"outputs.{name}"):
            if name in inputs:
                raise InputError("it is an input too; rename one of them")
            outputs[name] = _output(name, entry)
    constraints = _constraints(document, outputs)
    if len(inputs) > (_MOST_CONSTRAINED_INPUTS if constraints else MOST_COLUMNS):
        raise InputError(
            f"it may have {MOST_COLUMNS:,} inputs, or {_MOST_CONSTRAINED_INPUTS} with constraints; "
            "for more, make the region in Python"
        )
    region = assemble(inputs, constraints)
    return StudyFile(region, tuple(outputs.values()), source)


def _document(text: str) -> dict[str, Any]:
    try:
        if _LONG_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply to be a study file") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f", in {quoted(text.split(chr(10))[int(place[1]) - 1].strip())}" if place else ""
        raise InputError(f"it is not valid TOML: {str(error)[:200]}{line}") from None


def read_study(path: PathLike) -> StudyFile:
    r"""Read a study file, which describes a simulator's inputs and outputs in TOML.

    The command ``emulant init`` writes one to edit, and the manual's page on study files gives its
    form and its limits.

    Parameters
    ----------
    path : str or path
        The study file, of up to 1 MB.

    Returns
    -------
    StudyFile
        The region of the inputs, and what is wanted of each output.

    Examples
    --------
    >>> import pathlib
    >>> import emulant as em
    >>> text = '[inputs]\ndepth = [0, 10]\n[outputs]\ncost = "minimize"'
    >>> _ = pathlib.Path("study.toml").write_text(text)
    >>> study = em.io.read_study("study.toml")
    >>> study.region, study.objectives
    (Box([[0.0, 10.0]], names=['depth']), {'cost': 'minimize'})
    """
    with as_path(path).open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    with within(str(path)):
        if len(data) > _MOST_BYTES:
            raise InputError(
                f"it is over {_MOST_BYTES >> 20} MB, which is too large for a study file"
            )
        notes: list[str] = []
        try:
            text = decode(data, None, notes)
        except InputError:
            raise InputError("it is not text; save it as UTF-8") from None
        if notes:
            warn(f"{path} is not UTF-8, and was read as Windows-1252, wholly or in part")
        return _study(_document(text), str(path))
