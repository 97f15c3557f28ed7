"""A correlation over inputs of which some are categorical."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np

from emulant._core.correlation.kernel import Kernel
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant.correlations.base import Correlation, Factors, Term
from emulant.correlations.levels import Levels
from emulant.correlations.names import as_correlation
from emulant.correlations.packing import Values, pack
from emulant.correlations.space import Rules, SearchSpace
from emulant.errors import InputError
from emulant.regions.tables import Categories

# These are correlations along a line only, and levels need not lie on one.
_ALONG_A_LINE = (
    FamilyCode.LINEAR,
    FamilyCode.SIGNED_LINEAR,
    FamilyCode.CUBIC,
    FamilyCode.CUBIC_SPLINE,
)


def _as_levels(value: Any) -> Levels | None:
    if value is None or isinstance(value, Levels):
        return value
    return Levels(**value) if isinstance(value, Mapping) else Levels(value)


class WithLevels(Correlation):
    """A correlation in which some inputs are categorical.

    A model that is fitted to categories builds this itself, and gives it as `correlation_`. Make
    one yourself to fix how alike the levels are, as for a design criterion.

    A categorical input holds the index of a level. The family takes the distance between two levels
    in place of the difference of their indices, and so keeps one theta for each input.

    Parameters
    ----------
    correlation : Correlation or str
        The family: Gaussian, exponential, power-exponential, Matern, or a sum of those. Its
        attributes, such as `theta`, can be read from this object too.
    levels : sequence of Levels, int or None
        For each input its `Levels`, or their number if they are exchangeable, or None if it is not
        categorical.

    Examples
    --------
    The second input has three levels, and level 0 is as like level 1 as it is like level 2:

    >>> import emulant as em
    >>> correlation = em.correlations.WithLevels(em.Gaussian(1.0), [None, 3])
    >>> correlation([[0.5, 0]], [[0.5, 1], [0.5, 2]]).round(3)
    array([[0.368, 0.368]])
    """

    def __init__(
        self, correlation: Correlation | str, levels: Sequence[Levels | int | None]
    ) -> None:
        self.correlation = as_correlation(correlation)._without_levels()
        if not isinstance(levels, list | tuple) or all(own is None for own in levels):
            raise InputError(f"levels must list the levels of each input or None, not {levels!r}")
        self.levels = tuple(map(_as_levels, levels))
        for term in self.correlation._terms(len(levels)):
            if term.family in _ALONG_A_LINE and not self._categorical.keys().isdisjoint(
                term.inputs
            ):
                raise InputError(
                    f"{self.correlation!r} is not a correlation between the levels of a category; "
                    "use a Gaussian, exponential or Matern family"
                )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "correlation" not in vars(self):
            raise AttributeError(name)
        return getattr(self.correlation, name)

    @property
    def differentiable(self) -> bool:
        """Whether the process has derivatives in the inputs that are not categorical."""
        return self.correlation.differentiable

    @property
    def _categorical(self) -> dict[int, Levels]:
        return {k: own for k, own in enumerate(self.levels) if own is not None}

    @property
    def _categories(self) -> Categories:
        return tuple(None if own is None else tuple(range(own.count)) for own in self.levels)

    def _without_levels(self) -> Correlation:
        return self.correlation

    def _for_family(self, family: Correlation) -> Correlation:
        return family if family._categorical else WithLevels(family, self.levels)

    def _changing(self, k: int, levels: Levels) -> Self:
        """Return the same correlation with other levels for input k."""
        return self._replace(levels=(*self.levels[:k], levels, *self.levels[k + 1 :]))

    def _terms(self, d: int) -> list[Term]:
        layouts = tuple(own._layout(k) for k, own in self._categorical.items())
        return [replace(term, levels=layouts) for term in self.correlation._terms(d)]

    def _level_values(self) -> Values:
        each = [own._values(k) for k, own in self._categorical.items()]
        return {name: values for own in each for name, values in own.items()}

    def _values(self, d: int) -> Values:
        if d != len(self.levels):
            raise InputError(f"levels has {len(self.levels)} entries, but there are {d} inputs")
        return self.correlation._values(d) | self._level_values()

    def _owners(self, d: int) -> dict[str, list[int | None]]:
        owners = self.correlation._owners(d)
        for k, own in self._categorical.items():
            owners |= {name: [k] * len(values) for name, values in own._values(k).items()}
        return owners

    def _with_values(self, values: Values, d: int) -> Self:
        levels = tuple(own and own._with_values(values, k) for k, own in enumerate(self.levels))
        return self._replace(correlation=self.correlation._with_values(values, d), levels=levels)

    def _user_slopes(self, slopes: Values, d: int) -> Values:
        of_levels = {name: slopes[name] for name in self._level_values()}
        return self.correlation._user_slopes(slopes, d) | of_levels

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        rules = self.correlation._declare(space, spans, inputs, n)
        for k, own in self._categorical.items():
            rules |= own._declare(space, k)
        return rules

    def _stretched(self, factors: Array) -> Self:
        factors = np.where([own is None for own in self.levels], factors, 1.0)
        return self._replace(correlation=self.correlation._stretched(factors))

    def _factors(self, d: int) -> list[Factors]:
        terms = self.correlation._factors(d)
        for term in terms:
            for k in term.kernels.keys() & self._categorical.keys():
                plain = term.kernels[k]
                levels = self._categorical[k]
                spec = replace(plain.specs[0], levels=(levels._layout(0),))
                values = {"family": plain.values} | levels._values(0)
                term.kernels[k] = Kernel([spec], pack(values), 1)
        return terms

    def _reach(self, d: int) -> Array:
        return self.correlation._reach(d)

    def _title(self) -> str:
        return self.correlation._title()

    def _arguments(self) -> dict[str, Any]:
        levels = [own and asdict(own) for own in self.levels]
        return {"correlation": self.correlation, "levels": levels}

    def __repr__(self) -> str:
        return f"WithLevels({self.correlation!r}, {list(self.levels)!r})"


def over_categories(correlation: Correlation, categories: Categories) -> Correlation:
    """Return a correlation that suits these labels of each input, or None if it has none.

    A plain family gets exchangeable levels. One that has levels already must have as many.
    """
    counts = {k: len(labels) for k, labels in enumerate(categories) if labels is not None}
    own = {k: levels.count for k, levels in correlation._categorical.items()}
    if own == counts:
        return correlation
    if own:
        raise InputError(
            f"the correlation has these numbers of levels by column, {own}, but the inputs have "
            f"{counts or 'no categories'}; give a Mixed region that matches it"
        )
    return WithLevels(correlation, [counts.get(k) for k in range(len(categories))])
