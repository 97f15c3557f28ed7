"""The measurements of a curve, averaged over stretches of it.

A curve may have 10^5 values, and a likelihood can afford a few hundred. Averages of neighbours
keep nearly all that a smooth curve says. What they lose only makes the intervals wider.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.models import CurvePosterior, Quantity
from emulant.sequential._calibration.basis import Basis
from emulant.sequential._calibration.series import (
    ROUNDINGS,
    Merged,
    Series,
    first_positive,
    merge_replicates,
    relative_variances,
)

# The curves of all the sites share about this many stretches, within these limits for each.
_STRETCHES_IN_ALL = 256
_FEWEST_STRETCHES = 12
_MOST_STRETCHES = 96
# The noise shows in the scatter within up to this many stretches, too short to hold a discrepancy.
_SHORT_STRETCHES = 2048


def _unit_positions(positions: Any, q: int) -> Array:
    """Return where each output lies, in the unit cube."""
    given = np.arange(float(q)) if positions is None else as_numbers("positions", positions)
    if given.ndim not in (1, 2) or len(given) != q or given.size == 0:
        raise InputError(
            f"positions must have a value or a row for each of the {q} outputs, not the shape "
            f"{given.shape}"
        )
    columns = given.reshape(q, -1)
    spans = np.ptp(columns, axis=0)
    return (columns - columns.min(axis=0)) / np.where(spans > 0, spans, 1.0)


def _split(positions: Array, rows: Indices, count: int) -> list[Indices]:
    """Cut rows into so many compact sets of like size, each time across their longest side."""
    if count == 1:
        return [rows]
    own = positions[rows]
    ordered = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    half = count // 2
    cut = len(rows) * half // count
    return _split(positions, ordered[:cut], half) + _split(positions, ordered[cut:], count - half)


class _Stretches:
    """Sets of neighbouring positions."""

    def __init__(self, positions: Array, count: int) -> None:
        sets = _split(positions, np.arange(len(positions)), min(count, len(positions)))
        self.order = np.concatenate(sets)
        self.sizes = np.array([len(rows) for rows in sets])

    def average(self, values: Array) -> Array:
        """Return the mean over each set, along the last axis."""
        starts = np.cumsum(self.sizes) - self.sizes
        return np.add.reduceat(values[..., self.order], starts, axis=-1) / self.sizes

    def deviations(self, values: Array) -> Array:
        """Return values less those means, set by set."""
        return values[..., self.order] - np.repeat(self.average(values), self.sizes, axis=-1)


def _with_scatter(merged: Merged, basis: Basis) -> Merged:
    """Add the scatter between neighbours that no curve of the simulator's could account for."""
    short = _Stretches(basis.positions, min(len(basis) // 2, _SHORT_STRETCHES))
    shapes = short.deviations(basis.loadings).T
    deviations = short.deviations(merged.values - basis.center).T
    scores, _, rank, _ = np.linalg.lstsq(shapes, deviations)
    scatter = np.sum((deviations - shapes @ scores) ** 2 / merged.variances[:, 0])
    freedom = len(merged.sites) * (len(basis) - len(short.sizes) - int(rank))
    return replace(merged, scatter=merged.scatter + scatter, freedom=merged.freedom + freedom)


def _measured_outputs(z: Array) -> Mask:
    is_gap = np.isnan(z)
    is_measured = np.asarray(~is_gap.all(axis=0))
    for row, column in np.argwhere(is_gap & is_measured)[:1]:
        raise InputError(
            f"observed has NaN at row {row}, column {column}, where other curves have a value. "
            "Curves must all be measured at the same outputs; fill the gap or make the column NaN"
        )
    return is_measured


def curve_series(
    curve: CurvePosterior, sites: Array, z: Array, variances: Array | None, positions: Any
) -> Series:
    """Return the series of some measured curves, one to a row of z."""
    left_out = curve.left_out_factor(Quantity.RESPONSE)
    whole = Basis(
        center=curve.center,
        loadings=curve.loadings,
        error_loadings=curve.error_loadings,
        left_out=curve.left_out_variance(Quantity.RESPONSE),
        positions=_unit_positions(positions, z.shape[1]),
    )
    is_measured = _measured_outputs(z)
    basis = whole.part(is_measured)
    values = z[:, is_measured]
    known = None if variances is None else variances[:, is_measured]
    scale = first_positive(np.sqrt(curve.runs.y.var(axis=0).mean()), values.std())
    rounding = ROUNDINGS * curve.rounding_variance
    merged = merge_replicates(sites, values, relative_variances(known, values, scale, rounding))

    share = _STRETCHES_IN_ALL // len(merged.sites)
    count = int(np.clip(share, _FEWEST_STRETCHES, _MOST_STRETCHES))
    stretches = _Stretches(basis.positions, count)
    if known is None and len(basis) >= 2 * count:
        merged = _with_scatter(merged, basis)
    average = stretches.average
    return Series(
        name="curve",
        output=None,
        measured=replace(
            merged,
            values=average(merged.values),
            variances=average(merged.variances) / stretches.sizes,
        ),
        basis=Basis(
            center=average(basis.center),
            loadings=average(basis.loadings),
            error_loadings=average(basis.error_loadings),
            left_out=np.sum(average(left_out[:, is_measured]) ** 2, axis=0),
            positions=average(basis.positions.T).T,
        ),
        whole_basis=whole,
        noise=None if known is None else float(known.mean()),
        scale=scale,
        rounding=rounding,
    )
