"""The box in which free parameters are searched for, and how the parameters follow from it."""

import enum
import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from emulant._core.numerics.links import Link, Links
from emulant._typing import Array, Mask
from emulant.correlations.packing import Values, pack, places, unpack

# Stands in for zero under a logarithm.
_TINY = 1e-300


class Kind(enum.Enum):
    """What a variable of a search governs."""

    # The logarithm of about how far the correlation falls across the range of an input.
    LENGTH_SCALE = enum.auto()
    # How far a power is below 2, so the parameter falls as the variable grows.
    POWER = enum.auto()
    SHAPE = enum.auto()
    WEIGHT = enum.auto()
    NOISE = enum.auto()
    VARIANCE = enum.auto()
    # How far a curve of an input or of the output bends.
    CURVATURE = enum.auto()
    # Where the levels of a categorical input lie.
    LEVELS = enum.auto()


@dataclass(frozen=True)
class Prior:
    """A split normal prior on a variable, with one standard deviation each side of its centre."""

    center: float = 0.0
    below: float = math.inf
    above: float = math.inf


# An input may well be idle, so the prior is wide below. Above, the runs would be unrelated.
LENGTH_SCALE_PRIOR = Prior(below=8.0, above=3.0)


@dataclass(frozen=True)
class Variable:
    """One coordinate of a search, free of the user's units.

    A length scale has no `starts`, since a search starts all of those together.
    """

    name: str
    kind: Kind
    lower: float
    upper: float
    input: int | None = None
    starts: tuple[float, float, float] | None = None  # low, typical, high
    prior: Prior = Prior()
    term: int | None = None  # of a sum of correlations


@dataclass(frozen=True)
class Rule:
    """How one value of a parameter follows from the variables. `links.pxd` has the formulas."""

    link: Link
    variable: int = -1  # as `SearchSpace.add` returned it
    a: float = 0.0
    b: float = 1.0
    partner_variable: int = -1
    partner_value: tuple[str, int] | None = None  # another parameter's name, and which value

    @classmethod
    def fixed(cls, value: float) -> "Rule":
        """Return the rule of a value that is not searched for."""
        return cls(Link.FIXED, a=float(value), b=0.0)


Rules = dict[str, list[Rule]]


@dataclass
class SearchSpace:
    """The variables of a search, and a rule for each value of each named parameter.

    A *point* is an array with one entry for each variable.
    """

    variables: list[Variable] = field(default_factory=list)
    rules: Rules = field(default_factory=dict)

    def add(self, variable: Variable) -> int:
        """Add a variable, and return the handle by which rules refer to it."""
        self.variables.append(variable)
        return len(self.variables) - 1

    def claim_for_term(self, term: int) -> None:
        """Mark the variables that belong to no term yet as this one's."""
        self.variables = [
            replace(variable, term=term) if variable.term is None else variable
            for variable in self.variables
        ]

    def is_kind(self, kind: Kind) -> Mask:
        """Return which variables are of this kind."""
        return np.array([variable.kind is kind for variable in self.variables], dtype=bool)

    def bounds(self) -> tuple[Array, Array]:
        """Return the lower and the upper corner of the box."""
        lower = np.array([variable.lower for variable in self.variables], dtype=np.float64)
        upper = np.array([variable.upper for variable in self.variables], dtype=np.float64)
        return lower, upper

    def priors(self) -> list[Prior]:
        """Return each variable's prior. The inputs of a term share its fall in correlation."""
        terms = Counter(own.term for own in self.variables if own.kind is Kind.LENGTH_SCALE)
        return [
            Prior(own.prior.center - math.log(terms[own.term]), own.prior.below, own.prior.above)
            if own.kind is Kind.LENGTH_SCALE
            else own.prior
            for own in self.variables
        ]

    def carried_over(self, other: "SearchSpace", point: Array) -> Array:
        """Return a start that takes from a point of another search whatever the two share.

        A variable of a sum with no match in its own term takes its input's value in the first one.
        A new term starts with a small weight.
        """
        known: dict[tuple[object, ...], float] = {}
        for variable, value in zip(other.variables, point.tolist(), strict=True):
            known[variable.name, variable.input, variable.term] = value
            known.setdefault((variable.name, variable.input), value)
        start = []
        for own in self.variables:
            low, typical, _ = own.starts or (0.0, 0.0, 0.0)
            typical = low if own.kind is Kind.WEIGHT else typical
            loose = known.get((own.name, own.input), typical)
            start.append(known.get((own.name, own.input, own.term), loose))
        return np.clip(start, *self.bounds())

    def links(self) -> Links:
        """Compile the map from a point to the core's vector of parameters."""
        where = places(self.rules)
        entries = []
        for rules in self.rules.values():
            for rule in rules:
                partner = rule.partner_variable
                if rule.partner_value is not None:
                    name, k = rule.partner_value
                    partner = where[name].start + k
                entries.append((rule.link, rule.variable, partner, rule.a, rule.b))
        return Links(entries, len(self.variables))

    def values_at(self, point: Array) -> Values:
        """Return the parameters at a point."""
        return unpack(self.links()(point), like=self.rules)

    def point_near(self, wanted: Values, start: Array) -> Array:
        """Return a point at which some parameters are about as wanted, and the others as at start.

        It is one Gauss-Newton step in the logarithms, which is exact for the usual link. A
        coordinate, which has either sign, takes its step in itself.
        """
        vector, slopes = self.links().with_slopes(start)
        now = unpack(vector, like=self.rules)
        slopes_by_name = unpack(slopes.T, like=self.rules)
        gaps = {
            name: np.where(
                [rule.link == Link.COORDINATE for rule in self.rules[name]],
                values - now[name],
                np.log(np.maximum(values, _TINY) / np.maximum(now[name], _TINY)),
            )
            for name, values in wanted.items()
        }
        step = np.linalg.lstsq(pack({name: slopes_by_name[name] for name in wanted}), pack(gaps))[0]
        return start + step
