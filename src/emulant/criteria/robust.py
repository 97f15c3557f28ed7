"""One criterion from several, for designs that do not depend on guessing theta."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.optimal.exchange import Exchange
from emulant._core.optimal.incremental_kriging import IncrementalKriging
from emulant._typing import Array
from emulant._validation import as_choice, as_numbers
from emulant.criteria.base import Criterion, ProcessCriterion
from emulant.criteria.objective import FAILED, Objective, Single, Value
from emulant.errors import InputError
from emulant.regions import Region
from emulant.regions.axes import Sample


class Combined(Objective):
    """The mean or the worst of several objectives, each relative to its best value."""

    def __init__(self, parts: list[Single], best: Array | None, worst: bool) -> None:
        self.parts = parts
        self.worst = worst
        self.sharpness = 30.0
        self.is_variance = parts[0].is_variance
        self.measure = parts[0].measure
        self.processes = [part.process for part in parts]
        self.shifts = np.zeros(len(parts))
        self.scales = np.ones(len(parts))
        if best is not None and self.is_variance:
            self.scales = best
        elif best is not None:
            self.shifts = -best

    def _combine(self, found: list[Value], sharpness: float | None) -> Value:
        values = (np.array([own.value for own in found]) - self.shifts) / self.scales
        if not np.isfinite(values).all():
            return FAILED
        shares = np.full(len(found), 1 / len(found))
        value = float(values.mean())
        if self.worst and (sharpness is None or (self.is_variance and values.min() <= 0)):
            value = float(values.max())
            shares = 1.0 * (np.arange(len(found)) == values.argmax())
        elif self.worst and sharpness is not None:
            # A soft maximum, of the logarithms in the case of variances.
            levels = np.log(values) if self.is_variance else values
            terms = np.exp(sharpness * (levels - levels.max()))
            value = levels.max() + np.log(terms.sum()) / sharpness
            shares = terms / terms.sum()
            if self.is_variance:
                value = float(np.exp(value))
                shares *= value / values
        shares /= self.scales
        error = float(sum(share * own.error for share, own in zip(shares, found, strict=True)))
        if found[0].gradient is None:
            return Value(value, error)
        gradients = np.array([own.gradient for own in found])
        return Value(value, error, (shares[:, None, None] * gradients).sum(axis=0))

    def exact(self, X: Array, gradient: bool = False) -> Value:
        """Return the criterion itself."""
        return self._combine([part.exact(X, gradient) for part in self.parts], None)

    def smooth(self, X: Array, gradient: bool = False) -> Value:
        """Return a differentiable stand-in for it."""
        return self._combine([part.smooth(X, gradient) for part in self.parts], self.sharpness)

    def sharpen(self, X: Array) -> bool:
        """Harden the soft maximum, and sharpen each part."""
        changes = [part.sharpen(X) for part in self.parts] + [self.worst and self.sharpness < 1000]
        self.sharpness = min(10 * self.sharpness, 3000.0)
        return any(changes)

    def use_first_edition(self) -> None:
        """Compute each part as release 0.1.0 did."""
        for part in self.parts:
            part.use_first_edition()

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return a tracker for each process."""
        return [part.trackers(capacity, local)[0] for part in self.parts]

    def exchange(self, capacity: int, local: bool = False) -> Exchange:
        """Return an empty design with room for this many runs."""
        shifts = self.shifts - np.array([part.tracker_offset() for part in self.parts])
        return Exchange(self.trackers(capacity, local), shifts, self.scales, self.worst)

    def focus(self, trackers: list[IncrementalKriging], sample: Sample) -> None:
        """Judge by these points alone from now on."""
        for part, tracker in zip(self.parts, trackers, strict=True):
            part.focus([tracker], sample)

    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient."""
        return sum(part.flops(n) for part in self.parts) * (2 if self.worst else 1)


class Robust(Criterion):
    """The mean or the worst of several criteria, such as `IMSE` at several values of theta.

    Use it to judge a design when you are unsure of the model. To find a design, use
    `emulant.design.robust`, which works out `best` for you.

    Given the best value :math:`C_i^*` that any design has under each criterion, it combines the
    ratios :math:`C_i / C_i^*`, which are the reciprocals of the efficiencies. For entropies it
    combines the differences :math:`C_i - C_i^*`.

    Parameters
    ----------
    criteria : sequence of Criterion
        The criteria. Either all of them are `Entropy`, or none is.
    combine : {"mean", "worst"}, default="mean"
        Whether to take their mean or the worst of them.
    best : array_like, default=None
        The best attainable value of each criterion. With None they are combined as they are.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 7.4.

    Examples
    --------
    >>> import emulant as em
    >>> guesses = [em.criteria.IMSE(em.Gaussian(theta)) for theta in (2.0, 20.0)]
    >>> X = [[0.25], [0.75]]
    >>> [round(guess(X, 1), 3) for guess in guesses]
    [0.042, 0.5]
    >>> round(em.criteria.Robust(guesses, "worst")(X, 1), 3)
    0.5
    """

    def __init__(
        self,
        criteria: Sequence[ProcessCriterion],
        combine: str = "mean",
        best: ArrayLike | None = None,
    ) -> None:
        self.criteria = tuple(criteria) if isinstance(criteria, list | tuple) else ()
        if not self.criteria or not all(isinstance(c, ProcessCriterion) for c in self.criteria):
            raise InputError(f"criteria must be a list of criteria such as IMSE, not {criteria!r}")
        self.maximised = self.criteria[0].maximised
        self.region = self.criteria[0].region
        if any(c.maximised != self.maximised for c in self.criteria):
            raise InputError("Entropy cannot be combined with criteria that are minimised")
        self.combine = as_choice("combine", combine, ("mean", "worst"))
        self.best = None if best is None else np.array(as_numbers("best", best))
        if self.best is not None and (
            self.best.shape != (len(self.criteria),) or not (self.maximised or self.best.min() > 0)
        ):
            raise InputError("best must hold one value a criterion, and a variance is positive")

    def _objective(self, region: Region, n: int) -> Objective:
        parts = [criterion._objective(region, n) for criterion in self.criteria]
        return Combined(parts, self.best, self.combine == "worst")

    def __repr__(self) -> str:
        best = "" if self.best is None else f", best={self.best.tolist()}"
        return f"Robust({list(self.criteria)}, {self.combine!r}{best})"
