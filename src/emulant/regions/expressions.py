"""Constraints written as text, such as "depth + plies <= 15". The text is never run as code."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant._text import quoted
from emulant._typing import Array
from emulant.errors import InputError
from emulant.regions.syntax import OF_ONE, Node, labels_by_column, parse

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

# Two sides that differ by less than this share of their size are equal, as 0.1 + 0.2 and 0.3 are.
_ROUNDING = 1e-12

_OF_ONE: dict[str, Callable[[Any], Any]] = {name: getattr(np, name) for name in OF_ONE}
_OF_ONE |= {"negative": np.negative, "divisor": np.reciprocal}
_OF_SEVERAL = {"+": np.add, "*": np.multiply, "^": np.power, "min": np.minimum, "max": np.maximum}


def _value(node: Node, X: Array) -> Any:
    """Return the value of a formula at each point, or one number if it reads no input."""
    if node.operator == "number":
        return np.float64(node.value)
    if node.operator == "input":
        return X[:, int(node.value)]
    if node.operator in _OF_ONE:
        return _OF_ONE[node.operator](_value(node.operands[0], X))
    values = (_value(operand, X) for operand in node.operands)
    return functools.reduce(_OF_SEVERAL[node.operator], values)


def _excess(node: Node, X: Array) -> Array:
    """Return, for each point, a number that is positive where a condition is broken."""
    if node.operator in ("or", "and"):
        combine = np.minimum if node.operator == "or" else np.maximum
        return functools.reduce(combine, (_excess(operand, X) for operand in node.operands))
    left = _value(node.operands[0], X)
    right = _value(node.operands[1], X)
    gap = left - right + np.zeros(len(X))
    is_equal = np.abs(gap) <= _ROUNDING * np.minimum(np.abs(left), np.abs(right))
    if node.operator == "<=":
        excess = np.where(is_equal, 0.0, gap)
    elif node.operator == "<":
        excess = np.where(is_equal, np.inf, gap)
    elif node.operator == "==":
        excess = np.where(is_equal, 0.0, np.abs(gap))
    else:
        excess = np.where(is_equal, np.inf, -np.abs(gap))
    return np.where(np.isnan(excess), np.inf, excess)


def _constant(node: Node) -> float:
    """Return the value of a formula that reads no input."""
    with np.errstate(all="ignore"):
        return float(_value(node, np.empty((0, 0))))


def _add_linear(node: Node, scale: float, row: Array) -> bool:
    """Add a multiple of a formula to a row of coefficients, whose last is the constant.

    Return whether the formula is linear.
    """
    if not node.inputs:
        row[-1] += scale * _constant(node)
        return True
    if node.operator == "input":
        row[int(node.value)] += scale
        return True
    if node.operator == "negative":
        return _add_linear(node.operands[0], -scale, row)
    if node.operator == "+":
        return all(_add_linear(term, scale, row) for term in node.operands)
    varying = [factor for factor in node.operands if factor.inputs]
    if node.operator != "*" or len(varying) > 1:
        return False
    scale *= math.prod(_constant(factor) for factor in node.operands if not factor.inputs)
    return _add_linear(varying[0], scale, row)


def _leaves(node: Node, joints: tuple[str, ...]) -> Iterable[Node]:
    """Yield the conditions that these words join."""
    if node.operator not in joints:
        yield node
        return
    for operand in node.operands:
        yield from _leaves(operand, joints)


def _linear(tree: Node, d: int, stepped: set[int]) -> "LinearConstraint | None":
    """Return a condition as lb <= A x <= ub, if it can be so written."""
    from scipy.optimize import LinearConstraint

    parts = list(_leaves(tree, ("and",)))
    rows = np.zeros((len(parts), d + 1))
    for part, row in zip(parts, rows, strict=True):
        # Among levels, < rules out runs that <= allows. Over a range, they are the same.
        is_strict = part.operator == "<" and part.inputs <= stepped
        if is_strict or part.operator in ("or", "!="):
            return None
        with np.errstate(all="ignore"):
            if not all(map(_add_linear, part.operands, (1.0, -1.0), (row, row))):
                return None
    if not np.isfinite(rows).all():
        raise InputError("has a coefficient that is not a finite number")
    upper = 0.0 - rows[:, -1]
    is_equality = [part.operator == "==" for part in parts]
    return LinearConstraint(rows[:, :-1], np.where(is_equality, upper, -np.inf), upper)


def _check_constants(node: Node) -> None:
    """Refuse a part, such as 1/0 or 9^9^9, that has no value at any point."""
    if not node.inputs and not node.is_condition:
        if not math.isfinite(_constant(node)):
            raise InputError("has a part that is not a finite number")
        return
    for operand in node.operands:
        _check_constants(operand)


def _check_comparisons(tree: Node, stepped: set[int], is_linear: bool) -> None:
    for comparison in _leaves(tree, ("and", "or")):
        if not comparison.inputs:
            raise InputError("compares two numbers; a comparison must name an input")
        if comparison.operator == "==" and not (is_linear or comparison.inputs <= stepped):
            raise InputError(
                "has an equality that leaves no room to search. With a real input, an equality "
                "must be linear and stand alone; use <= and >= with a gap between them"
            )


@dataclass(frozen=True)
class Expression:
    """A constraint that was read from text. Call it on (m, d) points.

    Attributes
    ----------
    text : str
        What the user wrote.
    inputs : tuple of int
        The columns that it reads.
    linear : scipy.optimize.LinearConstraint or None
        The same constraint as lb <= A x <= ub, where it is linear. An equality has lb == ub.
    """

    text: str
    inputs: tuple[int, ...]
    linear: "LinearConstraint | None" = field(compare=False, repr=False)
    _tree: Node = field(repr=False)

    def __call__(self, X: Array) -> Array:
        """Return a column for each part that "and" joins, positive where a point breaks it.

        It is infinite where a formula has no value, as the logarithm of a negative number has none.
        """
        points = np.asarray(X, dtype=float)
        with np.errstate(all="ignore"):
            parts = [_excess(part, points) for part in _leaves(self._tree, ("and",))]
        return np.column_stack(parts)


def parse_constraint(
    text: str,
    names: Sequence[str],
    levels: Sequence[Any] | None = None,
    categories: Sequence[Sequence[Any] | None] | None = None,
) -> Expression:
    """Read a constraint on named inputs from its text.

    It compares formulas with ``<=``, ``<``, ``>=``, ``>``, ``==`` or ``!=``. A formula has numbers,
    inputs, ``+ - * / ^``, brackets, ``pi``, and the functions ``abs``, ``sqrt``, ``exp``, ``log``,
    ``log10``, ``sin``, ``cos``, ``tan``, ``min`` and ``max``. A category is compared with one of
    its labels. ``and`` and ``or`` join comparisons.

    Parameters
    ----------
    text : str
        Up to 20,000 characters, nested up to 25 deep.
    names : sequence of str
        The inputs, in the order of the points' columns. A name may hold any characters.
    levels, categories : sequence, optional
        As a region has them: for each input, its allowed values and its labels, or None. By
        default, every input is continuous.

    Returns
    -------
    Expression

    Examples
    --------
    >>> from emulant.regions.expressions import parse_constraint
    >>> parse_constraint("a + 2*b <= 3", ["a", "b"]).linear.A.tolist()
    [[1.0, 2.0]]
    >>> parse_constraint("a^2 + b^2 <= 4", ["a", "b"])([[1, 1], [2, 1]]).tolist()
    [[-2.0], [1.0]]
    """
    labels = labels_by_column(categories or ())
    stepped = {k for k, own in enumerate(levels or ()) if own is not None} | set(labels)
    try:
        if not any(names):
            raise InputError("needs inputs that have names")
        tree = parse(text, names, labels)
        _check_constants(tree)
        linear = _linear(tree, len(names), stepped)
        _check_comparisons(tree, stepped, linear is not None)
    except InputError as error:
        raise InputError(f"the constraint {quoted(text)} {error}") from None
    return Expression(text, tuple(sorted(tree.inputs)), linear, tree)
