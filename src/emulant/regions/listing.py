"""Listing the combinations of levels that linear constraints allow, without trying them all."""

from collections.abc import Sequence

import numpy as np

from emulant._typing import Array
from emulant.regions.inputs import Input, Stepped


def combinations(inputs: Sequence[Input], A: Array, b: Array, most: int) -> Array | None:
    """Return every combination of levels for which real inputs might give A x <= b.

    The inputs are set one after another, each to the levels that the later ones can still make up
    for. Real inputs are left at their lower bounds. Return None if a step has over `most` points.
    """
    bounds = np.array([own.bounds for own in inputs])
    least_terms = np.minimum(A * bounds[:, 0], A * bounds[:, 1])
    points = bounds[None, :, 0]
    room = (b - least_terms.sum(axis=1))[None]  # in each constraint, for each point
    # A long range comes last, when the constraints may have left it few values.
    for k, own in sorted(enumerate(inputs), key=lambda item: item[1].count):
        if not isinstance(own, Stepped):
            continue
        room = room + least_terms[:, k]
        column = A[:, k]
        lowest = (room[:, column < 0] / column[column < 0]).max(axis=1, initial=bounds[k, 0])
        highest = (room[:, column > 0] / column[column > 0]).min(axis=1, initial=bounds[k, 1])
        first = own._place(lowest)
        counts = (own._place(highest) - first + 1).clip(0).astype(np.intp)
        if counts.sum(dtype=float) > most:
            return None
        parents = np.repeat(np.arange(len(points)), counts)
        turns = np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        points = points[parents]
        points[:, k] = own._value(first[parents] + turns)
        room = room[parents] - points[:, [k]] * column
        has_room = (room >= 0).all(axis=1)
        points = points[has_room]
        room = room[has_room]
    return points
