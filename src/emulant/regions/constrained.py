"""A box cut by constraints."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant.errors import InputError
from emulant.regions.box import Box, as_box
from emulant.regions.cut import CutRegion
from emulant.regions.mixed import Mixed


class Constrained(CutRegion):
    """A region of real inputs in which constraints rule out some combinations.

    Use it for limits such as a total that must not be passed, or fractions that sum to 1. An
    average over the region uses a sample of it. That sample is the Sobol points that fall in the
    region or, if it is too thin for that, the end points of random walks.

    Parameters
    ----------
    box : int, array_like of shape (d, 2), mapping or Box
        The range of each input. An int stands for so many inputs, each from 0 to 1.
    constraints : str, callable, scipy.optimize.LinearConstraint, or a list of them, default=()
        The conditions that a point must meet. Text names the inputs, as in ``"a + 2*b <= 3"``, and
        is never run as code. A callable takes (m, d) points, or one point. Where a point is
        allowed, it returns True, or numbers that are all at most 0. NaN forbids the point. Numbers
        are better, since a search can then slide along the boundary. An equality must be linear:
        text such as ``"a + b + c == 1"``, or a LinearConstraint with ``lb == ub``.
    A, b : array_like of shapes (k, d) and (k,), default=None
        Further linear constraints, ``A @ x <= b``. With None, there are none.

    Examples
    --------
    >>> import emulant as em
    >>> disc = em.Constrained([(-1, 1), (-1, 1)], lambda X: (X**2).sum(axis=1) - 1)
    >>> disc.contains([[0.5, 0.5], [0.9, 0.9]]).tolist()
    [True, False]
    >>> blend = em.Constrained({"a": (0, 1), "b": (0, 1), "c": (0, 1)}, "a + b + c == 1")
    >>> blend.sample.mean(axis=0).round(2).tolist()
    [0.33, 0.33, 0.33]
    """

    has_constraints = True

    def __init__(
        self,
        box: Any,
        constraints: str | Callable[[Array], Any] | Sequence[Any] | Any = (),
        *,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
    ) -> None:
        self._set_up(box, constraints, A, b)
        self._spread(1)  # refuses an empty region

    def _set_up(self, box: Any, constraints: Any, A: Any = None, b: Any = None) -> None:
        if isinstance(box, Mixed):
            raise InputError("Mixed takes constraints itself, as in Mixed(inputs, constraints)")
        self.box = as_box(box)
        self.names = self.box.names
        self._cut(constraints, A, b)
        if not self._sources:
            raise InputError("Constrained needs constraints, or A and b; without any, use Box")
        if len(self._pivots) == self.d:
            raise InputError("the equalities fix every input, so they leave only one point")

    @property
    def unconstrained(self) -> Box:
        """The same inputs without the constraints."""
        return self.box

    def __repr__(self) -> str:
        return f"<Constrained: part of {self.box!r}>"
