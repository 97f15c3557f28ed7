"""Values in commands and input decks."""

import pytest

from emulant.errors import InputError
from emulant.runner.placeholders import Blanks

VALUES = {"depth": 0.1 + 0.2, "n": 3, "kind": "{n} \\1", "wall (mm)": -1e-7}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("--d={depth},{n}{n}", "--d=0.30000000000000004,33"),
        ("{kind}", "{n} \\1"),
        ("{wall (mm)}", "-1e-07"),
        ("{depth:8.3f}|{n:03d}|{wall (mm):.1E}", "   0.300|003|-1.0E-07"),
        ('{"a": {"b": {n}}}', '{"a": {"b": 3}}'),
        ("{{n}} {{rload}} {{{n}}}", "{n} {rload} {3}"),
        (
            "${HOME} ${n} { print $1 } {} {0} {{1,2},{3}}",
            "${HOME} $3 { print $1 } {} {0} {{1,2},{3}}",
        ),
    ],
)
def test_only_braces_around_a_name_are_filled(text, filled):
    assert Blanks(text, VALUES, "deck").filled(VALUES) == filled


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "a\nb {Dept}",
            r"deck, line 2, has the unknown placeholder '{Dept}'; the nearest is {depth}",
        ),
        ("{kind:.2f}", "format does not suit"),
        ("{depth:d}", "format does not suit"),
    ],
)
def test_a_wrong_placeholder_is_named(text, words):
    with pytest.raises(InputError, match=words):
        Blanks(text, VALUES, "deck")
