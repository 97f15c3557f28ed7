"""The smallest box around the points that meet some linear constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant.errors import InputError
from emulant.regions.base import Region
from emulant.regions.constraints import EMPTY, Linear

# A region that holds no ball of this radius, in the unit cube, has no volume.
_LEAST_RADIUS = 1e-9
# The linear programs are solved to this tolerance, so the box is widened by it.
_SOLVER_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Enclosure:
    """The tightest bounds, as two rows, and a point well inside. Levels are ignored."""

    ends: Array
    centre: Array


def enclose(region: Region, inequalities: list[Linear], equalities: Linear | None) -> Enclosure:
    """Return the enclosure of linear constraints, or refuse them if they leave no room."""
    from scipy.optimize import linprog

    d = region.d
    lower = region.box.bounds[:, 0]
    length = np.diff(region.box.bounds)[:, 0]
    eye = np.eye(d)
    A = np.vstack([*(own.A * length for own in inequalities), eye, -eye])
    b = np.concatenate([*(-own(lower[None])[0] for own in inequalities), np.repeat([1.0, 0.0], d)])

    def solve(cost: Array, matrix: Array) -> Any:
        if equalities is None:
            return linprog(cost, matrix, b)
        plane = np.pad(equalities.A * length, [(0, 0), (0, len(cost) - d)])
        return linprog(cost, matrix, b, plane, -equalities(lower[None])[0])

    # The ball lies in the real inputs: levels need no room, and nor does what an equality fixes.
    directions = eye[:, ~region._is_stepped]
    if equalities is not None and directions.size:
        from scipy.linalg import null_space

        directions = directions @ null_space(equalities.A * length @ directions)
    has_ball = directions.size > 0
    with_radius = np.column_stack([A, np.linalg.norm(A @ directions, axis=1)])
    ball = solve(np.append(np.zeros(d), -float(has_ball)), with_radius)
    if ball.x is None or (has_ball and ball.x[-1] < _LEAST_RADIUS):
        raise InputError(
            f"{EMPTY}: the linear constraints leave no room within the bounds. Write an equality "
            'as one, such as "a + b == 1", and not as two inequalities'
        )
    # An input that is in no constraint keeps its whole range.
    planes = [*inequalities, *([] if equalities is None else [equalities])]
    ends = np.array([[0.0], [-1.0]]).repeat(d, axis=1)
    for k in np.flatnonzero(np.vstack([own.A for own in planes]).any(axis=0)):
        ends[:, k] = [solve(sign * eye[k], A).fun for sign in (1, -1)]
    ends = (np.array([[1.0], [-1.0]]) * (ends - _SOLVER_TOLERANCE)).clip(0, 1)
    return Enclosure(lower + length * ends, lower + length * ball.x[:-1])
