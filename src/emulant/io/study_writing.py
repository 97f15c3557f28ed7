"""The text of a study file, laid out for a person to edit."""

import json
import re
from collections.abc import Mapping, Sequence

from emulant.regions import Categorical, Discrete, Integer
from emulant.regions.inputs import Input

_HEAD = """\
# A study for emulant. Edit it, and give it to any command as --study.

# Limits on the inputs, such as "a + 2*b <= 15". This line must stay above [inputs].
"""
_INPUTS = """
[inputs]
# The forms are  [0, 10]  { range = [0.01, 100], log = true }  { range = [2, 12], integer = true }
#                { values = [1, 2, 5] }  { categories = ["steel", "alu"] }
"""
_OUTPUTS = """
[outputs]
# The forms are  "minimize"  "maximize"  "predict"  { max = 250 }  { min = 1 }
"""
_LARGEST_PLAIN = 1e15  # a larger whole number is shorter with an exponent


def _text(text: str) -> str:
    # TOML has the escapes of JSON.
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _text(name)


def _numbers(values: Sequence[float]) -> str:
    plain = (int(x) if x.is_integer() and abs(x) < _LARGEST_PLAIN else x for x in values)
    return f"[{', '.join(map(repr, plain))}]"


def _texts(texts: Sequence[object]) -> str:
    return f"[{', '.join(_text(str(text)) for text in texts)}]"


def _entry(kind: Input) -> str:
    if isinstance(kind, Categorical):
        return f"{{ categories = {_texts(kind.labels)} }}"
    flags = ", integer = true" * isinstance(kind, Integer) + ", log = true" * kind.log
    if isinstance(kind, Discrete):
        return f"{{ values = {_numbers(kind.values)}{flags} }}"
    ends = _numbers(kind.bounds)
    return f"{{ range = {ends}{flags} }}" if flags else ends


def study_text(
    inputs: Mapping[str, Input], constraints: Sequence[str], outputs: Mapping[str, str]
) -> str:
    """Return a study file. `outputs` has the goal of each."""
    return "".join(
        [
            f"{_HEAD}constraints = {_texts(constraints)}\n",
            _INPUTS,
            *(f"{_key(name)} = {_entry(kind)}\n" for name, kind in inputs.items()),
            _OUTPUTS,
            *(f"{_key(name)} = {_text(goal)}\n" for name, goal in outputs.items()),
        ]
    )
