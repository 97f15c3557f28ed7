"""Weighted sums of correlations on subsets of the inputs."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.numerics.links import Link
from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.correlations.base import Correlation, Factors, Term
from emulant.correlations.names import as_correlation
from emulant.correlations.packing import Values
from emulant.correlations.parameters import frozen
from emulant.correlations.space import Kind, Prior, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError

_Part = tuple[Correlation, tuple[int, ...]]
_Item = TypeVar("_Item")

# Weights are searched for as logarithms of their ratio to the first. At e^-30 a term is lost.
_WEIGHT_BOUNDS = (-30.0, 30.0)
_WEIGHT_STARTS = (-2.0, 0.0, 2.0)
# Any term may dominate, or be a small correction to the first.
_WEIGHT_PRIOR = Prior(below=4.0, above=4.0)


def _numbered(t: int, by_name: Mapping[str, _Item]) -> dict[str, _Item]:
    """Give the parameters of term t the names that they have in the sum, such as "theta[2]"."""
    return {f"{name}[{t}]": item for name, item in by_name.items()}


def _of_term(t: int, term: Correlation, values: Values) -> Values:
    """Return the parameters of term t under their own names."""
    return {name: values[f"{name}[{t}]"] for name in term._names}


def _in_term(t: int, rule: Rule) -> Rule:
    if rule.partner_value is None:
        return rule
    name, k = rule.partner_value
    return replace(rule, partner_value=(f"{name}[{t}]", k))


def _simple(value: Any) -> Correlation:
    correlation = as_correlation(value)
    if isinstance(correlation, Additive):
        raise InputError("a term of Additive cannot be Additive itself; list its terms instead")
    if correlation._categorical:
        raise InputError("the terms of Additive share their levels; put WithLevels around the sum")
    return correlation


def _term(t: int, item: Any) -> tuple[Correlation, tuple[int, ...] | None]:
    if isinstance(item, Correlation | str):
        return _simple(item), None
    if not isinstance(item, list | tuple) or len(item) != 2:
        raise InputError(f"term {t} must be a correlation or (correlation, inputs), not {item!r}")
    if item[1] is None:
        return _simple(item[0]), None
    inputs = np.array(item[1], dtype=object, ndmin=1).tolist()
    numbered = all(isinstance(k, numbers.Integral) and not isinstance(k, bool) for k in inputs)
    if not (inputs and numbered and min(inputs) >= 0 and len(set(inputs)) == len(inputs)):
        raise InputError(
            f"term {t} must be (correlation, inputs), with distinct column numbers as its inputs, "
            f"not {item!r}"
        )
    return _simple(item[0]), tuple(map(int, inputs))


def _shares(weights: ArrayLike) -> Array:
    values = as_numbers("weights", weights)
    if values.ndim != 1 or (values < 0).any() or not values.any():
        raise InputError(f"weights must be one non-negative number a term, not {weights!r}")
    # Shares that have been normalised once must survive copying bit for bit.
    return frozen(values if abs(values.sum() - 1) < 1e-12 else values / values.sum())


class Additive(Correlation):
    r"""A weighted sum of correlations, each of which acts on some of the inputs.

    .. math:: R(h) = \sum_t w_t R_t(h_{S_t})

    Here :math:`S_t` holds the inputs of term t. Use it when the response is close to a sum of
    functions of a few inputs each, since such a model needs far fewer runs.
    `Kriging.predict_components` then recovers those functions.

    Parameters
    ----------
    terms : Correlation, str or list, default="gaussian"
        One correlation, or its name, gives a term for each input. Otherwise list the terms, each as
        ``(correlation, inputs)``, where `inputs` is a column number or a list of them. A
        correlation alone in the list takes all the inputs.
    weights : array_like, default=None
        Each term's share of the variance. They are scaled to add up to 1. None estimates them.
    product : Correlation or str, default=None
        A last term on all the inputs, for any interactions that the others miss. None adds no such
        term.

    Attributes
    ----------
    terms : tuple of (correlation, inputs)
        The terms. In a fitted model's `correlation_` they are all listed, with the product term
        last.
    weights : ndarray or None
        The share of each term, or None if they are yet to be estimated.

    References
    ----------
    Mitchell and Morris (1992), Section 5; Stein's comment on Sacks, Welch, Mitchell and Wynn
    (1989), Statistical Science 4.

    Examples
    --------
    Points that are far apart in one input still share the other's half of the variance:

    >>> import emulant as em
    >>> em.Additive(em.Gaussian(9.0), weights=[1, 1])([[0, 0]], [[0, 1], [1, 1]]).round(2)
    array([[0.5, 0. ]])

    A term for inputs 0 and 1 together, and another for input 2, with all to be estimated:

    >>> correlation = em.Additive([("gaussian", [0, 1]), ("matern32", 2)])
    """

    terms: Any
    weights: Any

    def __init__(
        self,
        terms: Correlation | str | Sequence[Any] = "gaussian",
        weights: ArrayLike | None = None,
        *,
        product: Correlation | str | None = None,
    ) -> None:
        if isinstance(terms, Correlation | str):
            self.terms = _simple(terms)
        elif isinstance(terms, list | tuple) and terms:
            self.terms = tuple(_term(t, item) for t, item in enumerate(terms))
        else:
            raise InputError(f"terms must be a correlation or a list of terms, not {terms!r}")
        self.weights = None if weights is None else _shares(weights)
        self.product = None if product is None else _simple(product)

    def _parts(self, d: int) -> list[_Part]:
        """Spell the terms out for d inputs."""
        everything = tuple(range(d))
        parts: list[_Part]
        if isinstance(self.terms, Correlation):
            parts = [(self.terms, (k,)) for k in everything]
        else:
            parts = [(correlation, inputs or everything) for correlation, inputs in self.terms]
        parts += [(self.product, everything)] if self.product else []
        for t, (_, inputs) in enumerate(parts):
            if max(inputs) >= d:
                raise InputError(f"term {t} uses column {max(inputs)}, but there are {d} inputs")
        if self.weights is not None and len(self.weights) != len(parts):
            raise InputError(f"weights has {len(self.weights)} values, for {len(parts)} terms")
        return parts

    @property
    def differentiable(self) -> bool:
        """Whether every term is."""
        listed = [self.terms] if isinstance(self.terms, Correlation) else [c for c, _ in self.terms]
        return all(c.differentiable for c in [*listed, self.product] if c)

    def _terms(self, d: int) -> list[Term]:
        return [replace(c._terms(len(inputs))[0], inputs=inputs) for c, inputs in self._parts(d)]

    def _values(self, d: int) -> Values:
        parts = self._parts(d)
        values: Values = {}
        for t, (term, inputs) in enumerate(parts):
            values |= _numbered(t, term._values(len(inputs)))
            # A lone term has no weight.
            if len(parts) > 1:
                weight = np.nan if self.weights is None else self.weights[t]
                values |= _numbered(t, {"weight": np.array([weight])})
        return values

    def _owners(self, d: int) -> dict[str, list[int | None]]:
        owners: dict[str, list[int | None]] = {name: [None] for name in self._values(d)}
        for t, (term, inputs) in enumerate(self._parts(d)):
            for name, own in _numbered(t, term._owners(len(inputs))).items():
                owners[name] = [None if k is None else inputs[k] for k in own]
        return owners

    def _user_slopes(self, slopes: Values, d: int) -> Values:
        parts = self._parts(d)
        found = {name: slopes[name] for name in self._values(d)}
        for t, (term, inputs) in enumerate(parts):
            found |= _numbered(t, term._user_slopes(_of_term(t, term, slopes), len(inputs)))
        if len(parts) > 1:
            # The weights add up to 1, so raising one lowers them all.
            total = sum(slopes[f"weight[{t}]"] for t in range(len(parts)))
            for t, weight in enumerate(self.weights):
                found[f"weight[{t}]"] = slopes[f"weight[{t}]"] - weight * total
        return found

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        parts = self._parts(len(spans))
        rules: Rules = {}
        for t, (term, columns) in enumerate(parts):
            own = term._declare(space, spans[list(columns)], columns, n)
            if len(parts) > 1:
                own["weight"] = [self._declare_weight(space, t)]
            space.claim_for_term(t)
            for name, of_name in _numbered(t, own).items():
                rules[name] = [_in_term(t, rule) for rule in of_name]
        return rules

    def _declare_weight(self, space: SearchSpace, t: int) -> Rule:
        if self.weights is not None:
            return Rule.fixed(self.weights[t])
        if t == 0:
            return Rule(Link.SHARE)
        name = f"the weight of term {t}"
        variable = Variable(
            name, Kind.WEIGHT, *_WEIGHT_BOUNDS, starts=_WEIGHT_STARTS, prior=_WEIGHT_PRIOR
        )
        return Rule(Link.SHARE, space.add(variable))

    def _with_values(self, values: Values, d: int) -> Self:
        parts = self._parts(d)
        terms = tuple(
            (term._with_values(_of_term(t, term, values), len(inputs)), inputs)
            for t, (term, inputs) in enumerate(parts)
        )
        weights = [values.get(f"weight[{t}]", np.ones(1)) for t in range(len(parts))]
        return self._replace(terms=terms, weights=frozen(np.concatenate(weights)), product=None)

    def _stretched(self, factors: Array) -> Self:
        parts = self._parts(len(factors))
        terms = tuple((term._stretched(factors[list(inputs)]), inputs) for term, inputs in parts)
        return self._replace(terms=terms, product=None)

    def _factors(self, d: int) -> list[Factors]:
        parts = self._parts(d)
        found = []
        for t, (term, inputs) in enumerate(parts):
            (own,) = term._factors(len(inputs))
            weight = float(self.weights[t]) if len(parts) > 1 else 1.0
            found.append(Factors(weight, {inputs[k]: kernel for k, kernel in own.kernels.items()}))
        return found

    def _reach(self, d: int) -> Array:
        reach = super()._reach(d)
        for correlation, inputs in self._parts(d):
            np.minimum.at(reach, list(inputs), correlation._reach(len(inputs)))
        return reach
