"""From standard normal scores to the simulator's inputs, and to the model's."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._labels import in_order
from emulant._lazy import cached_property
from emulant._typing import Array
from emulant._validation import LARGEST, as_numbers, as_symmetric
from emulant.errors import InputError
from emulant.regions import Box, Categorical, Mixed, Real, Region
from emulant.regions.distributions import (
    discrete_rule,
    has_heavy_tail,
    is_discrete,
    is_distribution,
    quantile_function,
    quantiles,
    upper_quantiles,
)
from emulant.regions.inputs import Input, Stepped
from emulant.regions.kinds import as_input_kind

# Quantiles are tabulated at these scores, since some of SciPy's take a millisecond each. Between
# them a straight line errs by 1e-5 of a std or so. The last is that of a probability of 1e-16.
_SCORES = np.linspace(-8.2, 8.2, 2049)


@dataclass(frozen=True)
class Marginal:
    """One random input, as increasing values at increasing scores."""

    scores: Array
    values: Array
    edges: Array | None = None  # if it is discrete, the scores at which it takes its next value
    has_heavy_tail: bool = False
    is_category: bool = False

    def at(self, u: Array) -> Array:
        """Return the input at some scores."""
        if self.edges is None:
            return np.interp(u, self.scores, self.values)
        return self.values[np.searchsorted(self.edges, u)]

    def score(self, x: Array) -> Array:
        """Return scores at which the input has these values, or is nearest to them."""
        return np.interp(x, self.values, self.scores)


def _discrete(values: Array, below: Array, above: Array) -> Marginal:
    """Return an input of these values, given the probabilities up to each and beyond it."""
    from scipy.special import ndtri

    edges = np.where(below < 0.5, ndtri(below), -ndtri(above))[:-1]
    ends = np.r_[_SCORES[0], edges, _SCORES[-1]].clip(_SCORES[0], _SCORES[-1])
    # The point of each stretch that is nearest to the origin is its most probable.
    return Marginal(np.clip(0.0, ends[:-1], ends[1:]), values, edges)


def _of_distribution(distribution: Any, name: str) -> Marginal:
    from scipy.special import ndtr

    # This refuses a family that lacks its parameters, or has impossible ones.
    quantiles(distribution, np.array([0.5]), name)
    quantile: Any = quantile_function(distribution)
    is_low = _SCORES <= 0
    with np.errstate(all="ignore"):
        low = quantile(ndtr(_SCORES[is_low]))
        values = np.r_[low, upper_quantiles(distribution, ndtr(-_SCORES[~is_low]))]
    is_usable = np.abs(values) < LARGEST
    values = np.maximum.accumulate(values[is_usable])
    if not is_discrete(distribution):
        return Marginal(_SCORES[is_usable], values, None, has_heavy_tail(distribution))
    # The table alone would step over a value of small probability.
    values = np.union1d(values, discrete_rule(distribution)[0])
    beyond = getattr(distribution, "sf", None) or distribution.ccdf
    return _discrete(values, distribution.cdf(values), beyond(values))


def _of_input(kind: Input) -> Marginal:
    """Return an input that is spread evenly, as in a region."""
    from scipy.special import ndtr

    values = kind._at(ndtr(_SCORES))
    if not isinstance(kind, Stepped):
        return Marginal(_SCORES, values, has_heavy_tail=kind.log)
    values = np.unique(values) if kind.levels is None else kind.levels
    below = kind._cell(values)[1].clip(0.0, 1.0)
    marginal = _discrete(values, below, 1 - below)
    return replace(marginal, is_category=isinstance(kind, Categorical))


@dataclass(frozen=True)
class RandomInputs:
    """The simulator's inputs. Those that are not random keep their values in `fixed`."""

    names: tuple[str, ...]
    fixed: Array
    random: list[int]
    marginals: tuple[Marginal, ...]
    mixing: Array | None  # takes rows of independent scores to those of the marginals

    @property
    def d(self) -> int:
        """The number of random inputs."""
        return len(self.random)

    def at(self, U: Array) -> Array:
        """Return the simulator's inputs at some scores."""
        X = np.tile(self.fixed, (len(U), 1))
        mixed = U if self.mixing is None else U @ self.mixing
        for k, marginal, u in zip(self.random, self.marginals, mixed.T, strict=True):
            X[:, k] = marginal.at(u)
        return X

    def scores(self, X: Array) -> Array:
        """Return the scores of some runs."""
        pairs = zip(self.random, self.marginals, strict=True)
        mixed = np.column_stack([marginal.score(X[:, k]) for k, marginal in pairs])
        return mixed if self.mixing is None else mixed @ np.linalg.inv(self.mixing)

    def modelled(self, X: Array) -> Array:
        """Return the model's inputs: the random ones, with its score for one with a heavy tail.

        A stationary model could not span such a tail and still resolve the bulk.
        """
        V = X[:, self.random]
        for column, marginal in enumerate(self.marginals):
            if marginal.has_heavy_tail:
                V[:, column] = marginal.score(V[:, column])
        return np.ascontiguousarray(V)

    @cached_property
    def modelled_region(self) -> Region:
        """The region of those."""
        kinds: list[Input] = []
        for own in self.marginals:
            values = own.scores if own.has_heavy_tail else own.values
            labels = range(len(values))
            kinds.append(Categorical(labels) if own.is_category else Real(values[0], values[-1]))
        return Mixed(kinds)


def _entries(distributions: Any) -> dict[str, Any]:
    """Return what describes each input, by its name."""
    if isinstance(distributions, Region):
        if distributions.has_constraints or not isinstance(distributions, Box | Mixed):
            raise InputError(
                f"distributions may be a Box or a Mixed without constraints, not {distributions!r}"
            )
        if isinstance(distributions, Box):
            pairs = zip(distributions.bounds, distributions.log.tolist(), strict=True)
            kinds: Sequence[Input] = [Real(low, high, log=log) for (low, high), log in pairs]
        else:
            kinds = distributions.inputs
        return dict(zip(distributions._names, kinds, strict=True))
    if hasattr(distributions, "items"):
        return {str(name): entry for name, entry in distributions.items()}
    if isinstance(distributions, list | tuple):
        return {f"x{k}": entry for k, entry in enumerate(distributions)}
    raise InputError(
        "distributions must be a list or a mapping with an entry for each input, such as "
        f"[stats.norm(0, 1)] * 2, not a {type(distributions).__name__}. Dependent inputs take "
        "correlation="
    )


def _marginal(name: str, entry: Any) -> Marginal:
    if isinstance(entry, numbers.Real):
        return Marginal(np.zeros(1), as_numbers(name, [entry]))
    if is_distribution(entry):
        return _of_distribution(entry, name)
    if isinstance(entry, Input | list | tuple):
        return _of_input(as_input_kind(name, entry))
    raise InputError(
        f"{name} is {entry!r}, but must be a SciPy distribution of one variable, a number, or an "
        "input such as Integer(1, 6)"
    )


def _mixing(correlation: Any, names: tuple[str, ...], random: list[int]) -> Array | None:
    if correlation is None:
        return None
    matrix = as_symmetric("correlation", in_order("correlation", correlation, names))
    if len(matrix) != len(names) or not np.allclose(matrix.diagonal(), 1.0):
        raise InputError(f"correlation must be {len(names)} by {len(names)}, with a diagonal of 1")
    try:
        return np.asarray(np.linalg.cholesky(matrix[np.ix_(random, random)]).T, dtype=float)
    except np.linalg.LinAlgError:
        raise InputError("correlation must be positive definite; weaken some entries") from None


def read_inputs(distributions: Any, correlation: Any) -> RandomInputs:
    """Return the inputs that a user describes."""
    entries = _entries(distributions)
    marginals = [_marginal(name, entry) for name, entry in entries.items()]
    random = [k for k, own in enumerate(marginals) if own.values[0] < own.values[-1]]
    if not random:
        raise InputError("distributions must make at least one input random")
    return RandomInputs(
        names=tuple(entries),
        fixed=np.array([own.values[0] for own in marginals]),
        random=random,
        marginals=tuple(marginals[k] for k in random),
        mixing=_mixing(correlation, tuple(entries), random),
    )
