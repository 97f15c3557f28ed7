"""Designs side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._text import table
from emulant._typing import Array
from emulant.correlations import Correlation, Gaussian
from emulant.criteria import geometric
from emulant.criteria.entropy import Entropy
from emulant.criteria.integrated import IMSE, IntegralVariance
from emulant.criteria.maximum import MaxMSE
from emulant.errors import InputError
from emulant.regions import RegionLike, as_region

Judge = Callable[[Array, Any], float]
_GEOMETRIC: tuple[Judge, ...] = (
    geometric.min_distance,
    geometric.phi_p,
    geometric.fill_distance,
    geometric.discrepancy,
    geometric.maxpro,
    geometric.max_correlation,
)


@dataclass(frozen=True)
class Comparison:
    """A table of designs under several criteria, which `compare` returns.

    Print it to see the table, with the best design marked in each row. Index it by a design's name
    to get that design's values.

    Attributes
    ----------
    designs : tuple of str
        The names of the designs.
    criteria : tuple of str
        The names of the criteria.
    values : ndarray of shape (designs, criteria)
        The value of each design under each criterion, or NaN where it could not be computed.
    maximised : tuple of bool
        For each criterion, whether a larger value is better.
    notes : tuple of str
        Which model was assumed, and why any value is missing.

    Examples
    --------
    >>> import emulant as em
    >>> comparison = em.criteria.compare({"ends": [[0], [1]], "inner": [[0.25], [0.75]]}, 1)
    >>> comparison["inner"]["min_distance"]
    0.5
    """

    designs: tuple[str, ...]
    criteria: tuple[str, ...]
    values: Array
    maximised: tuple[bool, ...]
    notes: tuple[str, ...]

    def __getitem__(self, design: str) -> dict[str, float]:
        if design not in self.designs:
            raise KeyError(design)
        return dict(
            zip(self.criteria, self.values[self.designs.index(design)].tolist(), strict=True)
        )

    def to_pandas(self) -> Any:
        """Return the values as a data frame, with a row for each design."""
        import pandas

        return pandas.DataFrame(self.values, list(self.designs), list(self.criteria))

    def __repr__(self) -> str:
        rows = [["", *(f"{name} " for name in self.designs)]]
        for name, values, up in zip(self.criteria, self.values.T, self.maximised, strict=True):
            best = np.isclose(
                values, np.fmax.reduce(values) if up else np.fmin.reduce(values), 1e-9, 0
            )
            marks = np.where(best & np.isfinite(values), "*", " ")
            rows.append([name, *(f"{v:.4g}{mark}" for v, mark in zip(values, marks, strict=True))])
        return "\n".join([*table(rows), "* best", *(f"Note: {note}." for note in self.notes)])


def _named(items: Any) -> dict[str, Judge]:
    if isinstance(items, Mapping):
        return {str(name): judge for name, judge in items.items()}
    listed = list(items) if isinstance(items, list | tuple) else [items]
    names = [getattr(judge, "__name__", type(judge).__name__) for judge in listed]
    return {n if names.count(n) == 1 else repr(j): j for n, j in zip(names, listed, strict=True)}


def compare(
    designs: Mapping[str, ArrayLike] | Sequence[ArrayLike],
    region: RegionLike,
    criteria: Mapping[str, Judge] | Sequence[Judge] | None = None,
    *,
    correlation: Correlation | None = None,
) -> Comparison:
    """Return a table that judges several designs by several criteria.

    Use it to choose among designs before you make any runs. The table has the six geometric
    criteria of this module, and then those that assume a model.

    Parameters
    ----------
    designs : mapping or list
        The designs, each an (n, d) array, by name or in a list. They may differ in size.
    region : int, array_like of shape (d, 2), mapping or Region
        The region that they are for. An int is the unit cube in that many inputs.
    criteria : list or mapping, default=None
        The criteria that follow the geometric ones, each of which is called with a design and the
        region. None gives `IMSE`, `MaxMSE`, `IntegralVariance` and `Entropy`.
    correlation : Correlation, default=None
        The correlation that those four assume. None is the Gaussian whose correlation length is the
        spacing of the largest design.

    Returns
    -------
    Comparison
        The table. A value that cannot be computed is NaN, with a note that says why.

    References
    ----------
    Silvestrini, Montgomery and Jones (2013), Quality Engineering 25.

    Examples
    --------
    >>> import emulant as em
    >>> designs = {"ends": [[0], [0.5], [1]], "inner": [[0.2], [0.5], [0.8]]}
    >>> em.criteria.compare(designs, [(0, 1)], [em.criteria.IMSE(em.Gaussian(8.0))])
                        ends     inner
    min_distance         0.5*      0.3
    phi_p              2.028*     3.38
    fill_distance       0.25       0.2*
    discrepancy      0.02778      0.01*
    maxpro                 3*    8.333
    max_correlation        0*        0*
    IMSE              0.1749   0.07494*
    * best
    """
    where = as_region(region)
    notes = []
    if not isinstance(designs, Mapping | list | tuple) or not designs:
        raise InputError("designs must be a mapping from names to designs, or a list of designs")
    if not isinstance(designs, Mapping):
        designs = {f"design {i}": X for i, X in enumerate(designs)}
    arrays = {str(name): where._check(f"the design {name!r}", X) for name, X in designs.items()}
    if criteria is None:
        if correlation is None:
            spacing = max(map(len, arrays.values())) ** (-1 / where.d)
            theta = 1 / (spacing * np.diff(where.box.bounds)[:, 0]) ** 2
            correlation = Gaussian(np.where(where._is_categorical, 1.0, theta))
            notes.append(f"the model has theta = {spacing**-2:.3g} / range^2, Gaussian")
            if any(where.categories):
                notes.append("its correlation between two labels is exp(-1)")
        criteria = [kind(correlation) for kind in (IMSE, MaxMSE, IntegralVariance, Entropy)]
    judges = _named(_GEOMETRIC) | _named(criteria)
    values = np.full((len(arrays), len(judges)), math.nan)
    for j, (title, judge) in enumerate(judges.items()):
        if not callable(judge):
            raise InputError(f"a criterion must take a design and a region, not be {judge!r}")
        for i, (name, X) in enumerate(arrays.items()):
            try:
                values[i, j] = judge(X, where)
            except InputError as error:
                notes.append(f"no {title} for {name}: {error}")
    maximised = [getattr(j, "maximised", j is geometric.min_distance) for j in judges.values()]
    return Comparison(tuple(arrays), tuple(judges), values, tuple(maximised), tuple(notes))
