"""Constraints that are read from text."""

import pickle

import numpy as np
import pytest

from emulant.errors import InputError
from emulant.regions.expressions import parse_constraint
from emulant.regions.syntax import MOST_CHARACTERS, MOST_DEPTH

NAMES = ["a", "b", "plies", "material"]
LEVELS = [None, None, np.arange(2, 13), np.arange(3)]
CATEGORIES = [None, None, None, ("steel", "01", "Ti 6-4")]


def parsed(text):
    return parse_constraint(text, NAMES, LEVELS, CATEGORIES)


def points():
    rng = np.random.default_rng(0)
    columns = [rng.uniform(-2, 2, 400), rng.uniform(-2, 2, 400)]
    return np.column_stack([*columns, rng.integers(2, 13, 400), rng.integers(0, 3, 400)])


@pytest.mark.parametrize(
    ("text", "A", "lb", "ub"),
    [
        ("a + plies <= 15", [[1, 0, 1, 0]], [-np.inf], [15]),
        ("2a - 3 b>1e-1", [[-2, 3, 0, 0]], [-np.inf], [-0.1]),
        ("a + b == 1", [[1, 1, 0, 0]], [1], [1]),
        ("-(a - 2*(b + 1))/4 = sqrt(4) * a", [[-2.25, 0.5, 0, 0]], [-0.5], [-0.5]),
        ("0 \u2264 a - b \u2264 2^3", [[-1, 1, 0, 0], [1, -1, 0, 0]], [-np.inf] * 2, [0, 8]),
    ],
)
def test_linear_text_gives_its_coefficients(text, A, lb, ub):
    linear = parsed(text).linear
    assert (linear.A.tolist(), linear.lb.tolist(), linear.ub.tolist()) == (A, lb, ub)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a^2 + b**2 <= 2", lambda a, b, n, m: a**2 + b**2 <= 2),
        ("-a^2 >= -2^-1", lambda a, b, n, m: a**2 <= 0.5),
        ("1 / a / b < 2", lambda a, b, n, m: 1 / a / b < 2),
        ("a * b <= sin(pi / 6)", lambda a, b, n, m: a * b <= 0.5),
        ("max(a, b, 0) - min(a, b) < 1", lambda a, b, n, m: max(a, b, 0) - min(a, b) < 1),
        ("log(a) <= 0", lambda a, b, n, m: 0 < a <= 1),
        ("sqrt(a) <= 1 or b > 0", lambda a, b, n, m: 0 <= a <= 1 or b > 0),
        ("3 < plies < 6", lambda a, b, n, m: n in (4, 5)),
        ("plies != 7", lambda a, b, n, m: n != 7),
        ("(plies * 0.1)^2 == 0.09", lambda a, b, n, m: n == 3),
        ("material != 'steel' or plies <= 4", lambda a, b, n, m: m != 0 or n <= 4),
        ("material == 01 or material == Ti 6-4", lambda a, b, n, m: m > 0),
        ("a < 0 and b < 0 or a > 1", lambda a, b, n, m: (a < 0 and b < 0) or a > 1),
        ("a < 0 AND (b < 0 OR b > 1)", lambda a, b, n, m: a < 0 and not 0 <= b <= 1),
    ],
)
def test_other_text_allows_the_points_that_it_says(text, holds):
    constraint = pickle.loads(pickle.dumps(parsed(text)))
    expected = [holds(*point) for point in points()]
    assert (constraint.text, constraint.linear) == (text, None)
    assert (constraint(points()) <= 0).all(axis=1).tolist() == expected
    assert 0 < sum(expected) < len(expected)


def test_a_name_may_hold_any_characters():
    names = ["wall (mm)", "wall", "x-1", "x", "2nd", "lambda", "max", "a<b"]
    text = "wall (mm) + 2wall + 3 x-1 + 4*x - 10 + 5*2nd + 6 lambda + 7 max + 8 a<b <= max(1, 2)"
    linear = parse_constraint(text, names).linear
    assert (linear.A.tolist(), linear.ub.tolist()) == ([[1, 2, 3, 4, 5, 6, 7, 8]], [12])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a + Plys <= 3", "'Plys', which is no input; the nearest is 'plies'"),
        ("ab <= 3", "'ab', which is no input"),
        ("material == 'Steal'", "no category of 'material'; the nearest is 'steel'"),
        ("material <= 1", "uses the category 'material' as a number"),
        ("a + material == 1", "uses the category 'material' as a number"),
        ("a + b", "lacks a comparison"),
        ("a < 1 or b", "lacks a comparison"),
        ("(a < 1) + b <= 1", "uses a comparison as a number"),
        ("", "needs an input or a number at its end"),
        ("a <= 1,5", "needs an operator, such as + or <=, before ',5'"),
        ("(a + b <= 1", "needs ')' at its end"),
        ("1 <= 2", "must name an input"),
        ("a * b == 1", "must be linear"),
        ("a <= 9^9^9^9", "not a finite number"),
        ("a / 0 <= 1", "not a finite number"),
        ("1e200 * a * 1e200 <= 1", "not a finite number"),
        ("__import__('os').getpid() <= a", "the functions are abs"),
        ("a.real <= 1\n\n!", "needs an operator"),
        ("(" * 5000 + "a", "nested more than"),
        ("-" * 5000 + "a <= 1", "nested more than"),
        ("a^" * 5000 + "a <= 1", "nested more than"),
        ("abs(" * 4000, "nested more than"),
        ("a+" * 20_000 + "a <= 1", "the most is 20,000"),
        ("z" * 19_000, "which is no input"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_gets_one_short_line(text, words):
    with pytest.raises(InputError) as caught:
        parsed(text)
    message = str(caught.value)
    assert words in message
    assert "\n" not in message
    assert len(message) < 300


def test_the_longest_and_deepest_texts_can_be_used_and_pickled():
    terms = MOST_CHARACTERS // 2 - 4
    assert parsed("a+" * terms + "b <= 1").linear.A.tolist() == [[terms, 1, 0, 0]]
    deepest = parsed("abs(0-1/" * MOST_DEPTH + "a" + ")" * MOST_DEPTH + " <= 0")
    excess = pickle.loads(pickle.dumps(deepest))(points())
    np.testing.assert_allclose(excess[:, 0], 1 / np.abs(points()[:, 0]))


def test_any_text_is_read_or_refused():
    rng = np.random.default_rng(0)
    operands = ["a", "b", "plies", "2", "0", "1e308", "(a", "b)", "log(a)", "material", "'01'", ""]
    operators = ["+", "-", "*", "/", "^", "<=", "<", "==", "!=", " or ", " and ", ",", "\0", ""]
    X = points()[:5]
    read = 0
    for _ in range(3000):
        pairs = [rng.choice(operands) + rng.choice(operators) for _ in range(rng.integers(1, 4))]
        try:
            constraint = parsed("".join(pairs) + rng.choice(operands))
        except InputError:
            continue
        read += 1
        assert not np.isnan(constraint(X)).any()
    assert read > 100
