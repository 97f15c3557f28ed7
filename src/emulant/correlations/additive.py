"""Weighted sums of correlations on subsets of the inputs."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.numerics.links import Link
from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.correlations.base import Correlation, Term
from emulant.correlations.names import as_correlation
from emulant.correlations.parameters import frozen
from emulant.correlations.space import SearchSpace, Variable
from emulant.errors import InputError

_Part = tuple[Correlation, tuple[int, ...]]


def _simple(value: Any) -> Correlation:
    correlation = as_correlation(value)
    if isinstance(correlation, Additive):
        raise InputError("a term of Additive cannot be Additive itself; list its terms instead")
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
    r"""The correlation :math:`\sum_t w_t R_t(h_{S_t})`, each term on its own inputs :math:`S_t`.

    It suits a response that is close to a sum of functions of few inputs each.
    `Kriging.predict_components` recovers those functions.

    Parameters
    ----------
    terms : correlation, or list of correlations and (correlation, inputs) pairs
        One correlation, or its name, gives a term for each input. In a list, `inputs` is a column
        number or several, and a bare correlation takes all the inputs.
    weights : array_like, optional
        Each term's share of sigma2; they are scaled to add up to 1. None is estimated.
    product : correlation, optional
        A last term on all the inputs, for what the others miss.

    Attributes
    ----------
    terms : tuple of (correlation, inputs)
        Spelled out in a fitted model's `correlation_`, with the product term last.
    weights : ndarray or None

    References
    ----------
    Mitchell and Morris (1992), Section 5; Stein's comment on Sacks, Welch, Mitchell and Wynn
    (1989), Statistical Science 4.

    Examples
    --------
    >>> main_effects = Additive("matern52", product="gaussian")
    >>> grouped = Additive([("gaussian", [0, 1]), ("matern32", 2)])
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

    def _layout(self, d: int) -> Iterator[tuple[_Part, slice, int | None]]:
        """Yield each term, and where its parameters and its weight are. A lone term has none."""
        parts, start = self._parts(d), 0
        for correlation, inputs in parts:
            stop = start + len(correlation._labels(len(inputs)))
            yield (correlation, inputs), slice(start, stop), stop if len(parts) > 1 else None
            start = stop + 1

    @property
    def differentiable(self) -> bool:
        """Whether every term is."""
        listed = [self.terms] if isinstance(self.terms, Correlation) else [c for c, _ in self.terms]
        return all(c.differentiable for c in [*listed, self.product] if c)

    def _terms(self, d: int) -> list[Term]:
        return [replace(c._terms(len(inputs))[0], inputs=inputs) for c, inputs in self._parts(d)]

    def _parameters(self, d: int) -> Array:
        values: list[float] = []
        for t, ((correlation, inputs), _, weight) in enumerate(self._layout(d)):
            values.extend(correlation._parameters(len(inputs)))
            if weight is not None:
                values.append(np.nan if self.weights is None else self.weights[t])
        return np.array(values)

    def _labels(self, d: int) -> list[tuple[str, int | None]]:
        labels: list[tuple[str, int | None]] = []
        for t, ((correlation, inputs), _, weight) in enumerate(self._layout(d)):
            for name, k in correlation._labels(len(inputs)):
                labels.append((f"{name}[{t}]", None if k is None else inputs[k]))
            if weight is not None:
                labels.append((f"weight[{t}]", None))
        return labels

    def _free_slopes(self, slopes: Array, d: int) -> Array:
        at = [weight for _, _, weight in self._layout(d) if weight is not None]
        out = slopes.copy()
        out[at] -= self._parameters(d)[at] * slopes[at].sum()
        return out

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> None:
        for t, ((correlation, columns), _, weight) in enumerate(self._layout(len(spans))):
            correlation._declare(space, spans[list(columns)], columns, n)
            if weight is None:
                continue
            if self.weights is not None:
                space.fix(self.weights[t])
            else:
                # Weights are searched relative to the first.
                variable = Variable(f"the weight of term {t}", None, -30.0, 30.0, (-2.0, 0.0, 2.0))
                space.link(Link.SHARE, space.add(variable) if t else -1)

    def _with_parameters(self, values: Array, d: int) -> Self:
        layout = list(self._layout(d))
        return self._replace(
            terms=tuple((c._with_parameters(values[at], len(i)), i) for (c, i), at, _ in layout),
            weights=frozen(np.array([1.0 if w is None else values[w] for _, _, w in layout])),
            product=None,
        )

    def _reach(self, d: int) -> Array:
        reach = super()._reach(d)
        for correlation, inputs in self._parts(d):
            np.minimum.at(reach, list(inputs), correlation._reach(len(inputs)))
        return reach
