"""The posteriors of a simulator's fidelities, which answer as the highest one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from emulant._text import table
from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.models._data.links import Link
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._posterior.interface import Posterior, Prediction, ProductForm, Quantity
from emulant.models._posterior.linked import LinkedPosterior
from emulant.models._posterior.transformed import in_user_units, modelled_part
from emulant.regions import Region
from emulant.transforms import InputWarp, OutputTransform


def transforms_of(posterior: Posterior) -> Transforms:
    """Return a posterior's warp and transform."""
    return Transforms(posterior.estimates.warp, posterior.estimates.transform)


def seen_from_above(posterior: Posterior, is_transformed: bool) -> Posterior:
    """Return a level's posterior in its warped inputs, with its output transformed or not."""
    modelled = modelled_part(posterior)
    if is_transformed:
        return modelled
    only_warp = Transforms(posterior.estimates.warp, OutputTransform(posterior.runs.output))
    runs = only_warp.of_runs(posterior.runs)
    only_output = Transforms(InputWarp.identity(runs.input_labels), posterior.estimates.transform)
    return in_user_units(modelled, runs, only_output)


@dataclass(frozen=True)
class Level:
    """One fidelity. A linked one has the warp of its parent."""

    fidelity: int
    posterior: Posterior
    parent: int | None = None  # the place of the level that it is linked to
    is_parent_transformed: bool = False  # whether it is linked to that level's transformed output

    @property
    def linked(self) -> LinkedPosterior:
        """The posterior under any warp and transform, for a level that has a parent."""
        modelled = modelled_part(self.posterior)
        assert isinstance(modelled, LinkedPosterior)
        return modelled

    @property
    def link(self) -> Link:
        """How it depends on its parent."""
        return Link.NONE if self.parent is None else self.linked.link_parameters.link

    def given(self, parent: Posterior) -> Self:
        """Return the level with another posterior of its parent."""
        linked = self.linked.relinked(seen_from_above(parent, self.is_parent_transformed))
        own = self.posterior
        return replace(self, posterior=in_user_units(linked, own.runs, transforms_of(own)))


def region_around(levels: Sequence[Level]) -> Region:
    """Return the region that was given, or else the one around the runs of all these levels."""
    each = [level.posterior.runs for level in levels]
    low = np.min([runs.low for runs in each], axis=0)
    high = np.max([runs.high for runs in each], axis=0)
    return each[0].columns.region_around(low, high)


class FidelityPosterior(Posterior):
    """The posterior of the highest level, which also keeps the lower ones.

    Attributes
    ----------
    levels : tuple of Level
        The lowest first. Each is given its own runs and those of the levels below it.
    """

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels = tuple(levels)
        self.top = top = levels[-1].posterior
        self.runs = top.runs
        self.estimates = top.estimates
        self.size = top.size
        self.is_local = any(level.posterior.is_local for level in self.informative_levels())
        self.rounding_variance = top.rounding_variance
        self.shortcut = top.shortcut
        self.notes = tuple(
            replace(note, text=f"at fidelity {level.fidelity}, {note.text}")
            for level in levels
            for note in level.posterior.notes
        )

    @property
    def region(self) -> Region:
        """The region that was given to the fit, or else the one around the runs of all levels."""
        return region_around(self.levels)

    def informative_levels(self) -> list[Level]:
        """Return the levels whose runs tell of the highest, the lowest first."""
        chain = [self.levels[-1]]
        while chain[0].parent is not None:
            chain.insert(0, self.levels[chain[0].parent])
        return chain

    def joint_covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the covariance of all `informative_levels` at X, and the noise of a run at each.

        The rows go level by level. Each level is on the scale on which it is normal.
        """
        chain = self.informative_levels()
        warped = self.estimates.warp._apply(X)
        modelled = [modelled_part(level.posterior) for level in chain]
        noises = [
            own.noise_at(warped, Quantity.PROCESS) + own.rounding_variance for own in modelled
        ]
        return _joint_covariance(chain, warped), np.concatenate(noises)

    def conditioned(self, runs: Runs) -> Self:
        """Return the posterior given these runs of the highest level too."""
        return self.conditioned_levels({self.levels[-1].fidelity: runs})

    def conditioned_levels(self, runs: dict[int, Runs]) -> Self:
        """Return the posterior given more runs of some fidelities, at the same parameters."""
        levels: list[Level] = []
        for old in self.levels:
            level = old
            if old.parent is not None and levels[old.parent] is not self.levels[old.parent]:
                level = old.given(levels[old.parent].posterior)
            if old.fidelity in runs:
                level = replace(level, posterior=level.posterior.conditioned(runs[old.fidelity]))
            levels.append(level)
        return type(self)(levels)

    def summary(self) -> str:
        """Return a report of each level."""
        return "\n\n".join(self._summary_of(level) for level in self.levels)

    def _summary_of(self, level: Level) -> str:
        own = level.posterior
        if level.parent is None:
            return f"Fidelity {level.fidelity}, fitted alone. {own.summary()}"
        g = level.linked.g
        correlation = g.estimates.correlation._without_levels()
        facts = {
            "rho": f"{g.coefficients[-1]:.6g}",
            "correlation": correlation._title(),
            "inputs": str(own.estimates.warp),
            "output": str(own.estimates.transform),
            "log-likelihood": f"{own.estimates.log_likelihood:.4f}",
            "sigma2": f"{g.estimates.sigma2:.6g}, of what the link leaves",
            "noise": f"{g.estimates.noise:.6g}",
            "error bars": f"{own.estimates.std_factor:.2f} times the plain ones",
        }
        thetas = zip(g.runs.input_labels, correlation._values(g.runs.d)["theta"], strict=True)
        rows = [[name, f"{theta:.4g}"] for name, theta in thetas]
        lines = [
            *(f"{name:16}{value}" for name, value in facts.items()),
            "",
            *table([["input", "theta"], *(rows[:-1] if level.link is Link.LINEAR else rows)]),
            "",
            *(f"Note: {note.text}." for note in own.notes),
        ]
        title = (
            f"Fidelity {level.fidelity}, with a {level.link} link to fidelity "
            f"{self.levels[level.parent].fidelity}. Kriging of {own.runs.output}: "
            f"{len(own.runs.y)} runs"
        )
        return "\n".join([title, *(f"  {line}".rstrip() for line in lines)]).rstrip()

    # Every other question is the highest level's.

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean."""
        return self.top.mean(X, smooth=smooth)

    def moments(
        self, X: Array, quantity: Quantity = Quantity.RESPONSE, *, smooth: bool = True
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation."""
        return self.top.moments(X, quantity, smooth=smooth)

    def covariance(self, X: Array, quantity: Quantity = Quantity.RESPONSE) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix."""
        return self.top.covariance(X, quantity)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the response's standard deviation."""
        return self.top.gradients(X, std=std)

    def process_gradients(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean and the std of the process, and the gradient of each."""
        return self.top.process_gradients(X)

    def interval(
        self, X: Array, level: float, quantity: Quantity, *, normal: bool = False
    ) -> tuple[Array, Array]:
        """Return two quantiles with `level` between them."""
        return self.top.interval(X, level, quantity, normal=normal)

    def sample(self, X: Array, count: int, rng: np.random.Generator, quantity: Quantity) -> Array:
        """Return joint draws, one per row."""
        return self.top.sample(X, count, rng, quantity)

    def leave_one_out(self, quantity: Quantity, level: float = 0.95) -> Prediction:
        """Predict each run of the highest level without it. The lower levels keep all theirs."""
        return self.top.leave_one_out(quantity, level)

    def noise_at(self, X: Array, beyond: Quantity = Quantity.RESPONSE) -> Array:
        """Return the variance that a new run has beyond that of another quantity."""
        return self.top.noise_at(X, beyond)

    def sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum of the process's values."""
        return self.top.sum_variance(X, weights)

    def product_form(self) -> ProductForm | None:
        """Return the mean as a sum of products, if it is one."""
        return self.top.product_form()

    def normal_scale(self) -> tuple[Posterior, Callable[[Array], Array]]:
        """Return the posterior of an increasing function of y that is normal, and that function."""
        return self.top.normal_scale()

    def reach(self) -> Array:
        """Return the longest distance in each input over which the model is valid."""
        return self.top.reach()

    def growth(self) -> Indices:
        """Return the power of each input that the mean grows as, far from the runs."""
        return self.top.growth()

    @property
    def has_design_criterion(self) -> bool:
        """Whether `criterion_arguments` describes the model exactly."""
        return self.top.has_design_criterion

    def criterion_arguments(self) -> dict[str, Any]:
        """Return the arguments of the design criterion that is nearest to this model."""
        return self.top.criterion_arguments()

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Return the mean of each additive term and, if asked, its standard deviation."""
        return self.top.components(X, std=std, center=center)

    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood of the highest level's runs, given the others."""
        return self.top.log_likelihood(correlation, gradient=gradient, wrt=wrt)


def _joint_covariance(chain: Sequence[Level], warped: Array) -> Array:
    """Return the covariance of some levels, each linked to the one before, at warped points."""
    *lower, level = chain
    if not lower:
        return modelled_part(level.posterior).covariance(warped, Quantity.PROCESS)[1]
    linked = level.linked
    m = len(warped)
    points = np.vstack([warped, linked.lower.sites])
    below = _joint_covariance(lower, points)
    of_parent = np.arange(len(below) - len(points), len(below))
    at_points = np.flatnonzero(np.arange(len(below)) % len(points) < m)
    rows = np.concatenate([at_points, of_parent])
    factors = np.append(np.ones(len(at_points)), linked.lower.factors(points))
    joint = linked.joint_covariance(warped, below[np.ix_(rows, rows)] * np.outer(factors, factors))
    joint[-m:] *= linked.estimates.std_factor
    joint[:, -m:] *= linked.estimates.std_factor
    return joint
