"""The warm refits, and the choice among the structures."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._archive import stored_array
from emulant._typing import Array, Indices
from emulant._validation import as_choice, as_count, as_flag, as_numbers
from emulant.errors import InputError
from emulant.models._tracking.features import Features, column_owners
from emulant.models._tracking.likelihood import DETAIL, NO_NUGGET, NOISE, Likelihood, Variable
from emulant.models._tracking.process import OutputScale, QuickProcess
from emulant.models._tracking.structures import STRUCTURES, layout_of
from emulant.regions import Region

# The structures that compete for an output, for its runs near one point, and for labels.
_CONTENDERS = {
    "global": ("matern", "gaussian", "additive", "warped"),
    "local": ("matern", "gaussian", "additive"),
    "labels": ("rough",),
}
# Up to 2^6 runs every new one brings a refit. After that it takes 1.5% to 3% more runs.
_REFIT_BITS = 6
# The likelihood has local optima, so every few refits also start afresh.
_FRESH_EVERY = 3
# Parameters are estimated from this many runs at most, and a process holds about this many.
_MOST_ESTIMATED = 250
_MOST_HELD = 1500
# The estimates are logarithms, and a search keeps far within this.
_LARGEST_ESTIMATE = 100.0


def refit_count(n: int, bits: int) -> int:
    """Return how many of n runs the last refit had: n, with all but its leading bits cleared."""
    dropped = max(n.bit_length() - bits, 0)
    return n >> dropped << dropped


def _telling_rows(y: Array, most: int) -> Indices:
    """Return up to `most` runs: a third of them the lowest, and the rest even in rank."""
    if len(y) <= most:
        return np.arange(len(y))
    lowest = most // 3
    ranks = np.append(np.arange(lowest), np.linspace(lowest, len(y) - 1, most - lowest))
    return np.sort(np.argsort(y, kind="stable")[ranks.astype(np.intp)])


@dataclass(frozen=True)
class QuickFit:
    """A process, and the map from an output to its scale."""

    process: QuickProcess
    scale: OutputScale


class Tracker:
    """Fits one output again and again, each time from where the last fit ended.

    Each refit descends for the leading structure and for one challenger in turn. Between refits,
    new runs extend the Cholesky factor. A shallow copy can go on without changing the original.

    Parameters
    ----------
    region : Region
    scope : {"global", "local", "labels"}
        The runs grow at the end, or are another few near one point each time, or are labels.
    """

    def __init__(self, region: Region, scope: str = "global") -> None:
        self.region = region
        self.scope = scope
        # In one input, an additive term would only repeat the whole.
        self.names = [n for n in _CONTENDERS[scope] if region.d > 1 or not STRUCTURES[n].has_terms]
        self.leader = self.names[0]
        self.points: dict[str, Array] = {}
        self.turn = 0
        # What the last refit was of, and the fit to just those runs.
        self.fitted_runs: Array = np.empty(0)
        self.was_noisy = False
        self._fit: QuickFit | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_fit": None}

    def __copy__(self) -> "Tracker":
        other = object.__new__(Tracker)
        vars(other).update(vars(self))
        return other

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, as plain values and arrays."""
        names = ("leader", "points", "turn", "fitted_runs", "was_noisy")
        return {name: getattr(self, name) for name in names}

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from a saved state."""
        points = {}
        for name, point in state["points"].items():
            as_choice("a structure", name, self.names)
            layout = layout_of(name, column_owners(self.region))
            points[name] = stored_array(name, point, layout.size)
            if np.abs(points[name]).max() > _LARGEST_ESTIMATE:
                raise InputError(f"the estimates of {name} are larger than any fit gives")
        self.points = points
        self.leader = as_choice("leader", state["leader"], points or self.names)
        self.turn = as_count("turn", state["turn"], 0)
        self.was_noisy = as_flag("was_noisy", state["was_noisy"])
        if points:
            self.fitted_runs = as_numbers("fitted_runs", state["fitted_runs"])

    @property
    def log_falls(self) -> Array:
        """The logarithm of how far the correlation falls across each input, or zeros at first."""
        return self.points.get(self.leader, np.zeros(self.region.d))[: self.region.d]

    def follow(self, X: Array, y: Array, *, noisy: bool = False) -> QuickFit:
        """Return the fit to these runs."""
        count = refit_count(len(y), _REFIT_BITS) if self.scope == "global" else len(y)
        runs = np.column_stack([X, y])[:count]
        if noisy != self.was_noisy or not np.array_equal(runs, self.fitted_runs):
            self._refit(X[:count], y[:count], noisy)
        if self._fit is None:
            self._fit = self._at_estimates(X[:count], y[:count])
        fit = self._fit
        return replace(fit, process=fit.process.conditioned(X[count:], fit.scale(y[count:])))

    def noise_evidence(self, X: Array, y: Array) -> float:
        """Return the log odds that the runs have a nugget. `follow` must have had them."""
        costs = []
        for nugget in (NO_NUGGET, DETAIL):
            likelihood = self._likelihood(X, y, nugget)
            costs.append(
                min(
                    likelihood.descend(name, [self.points[name]], afresh=False).cost
                    for name in {self.leader, self.names[0]}
                )
            )
        return costs[0] - costs[1]

    def _features(self, X: Array) -> Features:
        return Features.of(self.region, X, whole_region=self.scope != "local")

    def _likelihood(self, X: Array, y: Array, nugget: Variable) -> Likelihood:
        rows = _telling_rows(y, _MOST_ESTIMATED)
        return Likelihood(self._features(X), X[rows], y[rows], nugget)

    def _refit(self, X: Array, y: Array, noisy: bool) -> None:
        likelihood = self._likelihood(X, y, NOISE if noisy else DETAIL)
        challengers = [name for name in self.names if name != self.leader]
        if self.points and challengers:
            challengers = [challengers[self.turn % len(challengers)]]
        found = {}
        for name in [self.leader, *challengers]:
            warm = [self.points[name]] if name in self.points else []
            afresh = not warm or name != self.leader or self.turn % _FRESH_EVERY == 0
            found[name] = likelihood.descend(name, warm, afresh=afresh)
        # One update, so that Ctrl-C cannot leave the estimates at odds with their runs.
        vars(self).update(
            leader=min(found, key=lambda name: found[name].cost),
            points=self.points | {name: own.point for name, own in found.items()},
            turn=self.turn + 1,
            fitted_runs=np.column_stack([X, y]),
            was_noisy=noisy,
            _fit=None,
        )

    def _at_estimates(self, X: Array, y: Array) -> QuickFit:
        point = self.points[self.leader]
        layout = layout_of(self.leader, column_owners(self.region))
        features = self._features(X)
        *of_columns, of_output = np.where(layout.curves < 0, 0.0, point[layout.curves])
        if STRUCTURES[self.leader].bends_inputs:
            features = features.bent(np.array(of_columns))
        scale = OutputScale.of(y, of_output)
        rows = _telling_rows(y, _MOST_HELD)
        parameters = layout.links(point)
        process = QuickProcess(features, layout, parameters, features(X[rows]), scale(y[rows]))
        return QuickFit(process, scale)
