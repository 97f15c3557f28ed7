"""The parameters of a kriging model by name, and the variables by which they are searched for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._core.numerics.links import Link
from emulant._typing import Array
from emulant._validation import listing
from emulant.correlations import Correlation
from emulant.correlations.packing import Values, pack, unpack
from emulant.correlations.space import Kind, Prior, Rule, SearchSpace, Variable
from emulant.errors import InputError
from emulant.models._data.observations import NOISES, Observations
from emulant.models._data.prepared import PreparedRuns

# A noise is searched for as the logarithm of its ratio to sigma2. Under 1e-14 it is lost in
# rounding, and at 1e4 the process is lost in it.
_LEAST_NOISE = 1e-14
_MOST_NOISE = 1e4
_NOISE_STARTS = (-12.0, -6.0, -1.0)
# Any small nugget is as likely as another, and a large one is in doubt.
_NOISE_PRIOR = Prior(center=-12.0, above=6.0)
# sigma2 is searched for as the logarithm of its ratio to the variance of the runs. A smooth
# response has a far larger one, and pure noise none.
_SIGMA2_BOUNDS = (-40.0, 25.0)
_SIGMA2_STARTS = (-1.0, 1.0, 4.0)


@dataclass(frozen=True)
class Parameters:
    """Everything that the covariance of the runs depends on. The noises are ratios to sigma2."""

    correlation: Correlation
    noise: float
    gradient_noise: float
    sigma2: float

    @classmethod
    def from_values(cls, values: Values, family: Correlation, d: int) -> Self:
        """Return the parameters that have these values, with a correlation of this family."""
        scalars = {name: float(values[name].item()) for name in (*NOISES, "sigma2")}
        return cls(family._with_values(values, d), **scalars)

    @classmethod
    def at(cls, point: Array, space: SearchSpace, data: PreparedRuns) -> Self:
        """Return the parameters at a point of a search."""
        return cls.from_values(space.values_at(point), data.settings.correlation, data.d)

    def values(self, d: int) -> Values:
        """Return every value by name, in the core's order."""
        scalars = {name: np.array([getattr(self, name)]) for name in (*NOISES, "sigma2")}
        return self.correlation._values(d) | scalars

    def packed(self, d: int) -> Array:
        """Return the core's vector."""
        return pack(self.values(d))

    @property
    def noises(self) -> Array:
        """The noise ratios, in the order of `NOISES`."""
        return np.array([getattr(self, name) for name in NOISES])

    def estimated_noise(self, observations: Observations) -> Array:
        """Return the part of each row's noise variance that was estimated, over sigma2."""
        return (self.noises[:, None] * observations.nuggets).sum(axis=0)

    def row_noise(self, observations: Observations) -> Array:
        """Return each row's noise variance, over sigma2."""
        return observations.known / self.sigma2 + self.estimated_noise(observations)


def declare(data: PreparedRuns, held: Parameters | None = None) -> SearchSpace:
    """Return the search for all that the settings leave free, or for sigma2 alone beside `held`."""
    space = SearchSpace()
    correlation = data.settings.correlation if held is None else held.correlation
    space.rules = correlation._declare(space, data.scales, range(data.d), data.n)
    for name, multiples in zip(NOISES, data.observations.nuggets, strict=True):
        if held is not None:
            space.rules[name] = [Rule.fixed(getattr(held, name))]
        else:
            space.rules[name] = [
                _noise_rule(space, data, name) if multiples.any() else Rule.fixed(0)
            ]
    space.rules["sigma2"] = [_sigma2_rule(space, data)]
    return space


def _noise_rule(space: SearchSpace, data: PreparedRuns, name: str) -> Rule:
    sigma2 = data.settings.sigma2
    # With sigma2 given, the noise may have to account for all of the variance.
    least = _LEAST_NOISE
    most = _MOST_NOISE * max(1.0, data.residual_variance / sigma2 if sigma2 else 1.0)
    if name == "noise" and data.settings.noise_ratio is not None:
        least, most = data.settings.noise_ratio
        if least == most:
            return Rule.fixed(least)
    lower, upper = np.log(np.maximum([least, most], np.finfo(float).tiny)).tolist()
    variable = Variable(name, Kind.NOISE, lower, upper, starts=_NOISE_STARTS, prior=_NOISE_PRIOR)
    return Rule(Link.LOGARITHM, space.add(variable))


def _sigma2_rule(space: SearchSpace, data: PreparedRuns) -> Rule:
    if data.settings.sigma2 is not None or data.is_profiled:
        return Rule.fixed(data.settings.sigma2 or 1.0)
    # A prior's mean may be far from the runs without that saying anything of sigma2.
    ceiling = data.y_variance if data.has_beta_prior else math.inf
    unit = max(min(data.residual_variance, ceiling), data.least_noise)
    lower, upper = _SIGMA2_BOUNDS
    upper += max(math.log(data.residual_variance / unit), 0.0)
    variable = Variable("sigma2", Kind.VARIANCE, lower, upper, starts=_SIGMA2_STARTS)
    return Rule(Link.LOGARITHM, space.add(variable), a=math.log(unit))


def sigma2_search(data: PreparedRuns, held: Parameters) -> tuple[SearchSpace, Array] | None:
    """Return the search for sigma2 alone and its start, if it is free and has no closed form."""
    if data.settings.sigma2 is not None or data.is_profiled:
        return None
    space = declare(data, held)
    return space, space.point_near({"sigma2": np.array([held.sigma2])}, np.zeros(1))


def user_gradient(
    parameters: Parameters, d: int, slopes: Array, wrt: Sequence[str] | None
) -> Array:
    """Return the slopes that `wrt` names, by default those of theta, from the core's vector."""
    by_name = unpack(slopes, like=parameters.values(d))
    found = parameters.correlation._user_slopes(by_name, d)
    found |= {name: by_name[name] for name in NOISES}
    # The terms of a sum have names such as "theta[2]".
    stems = {name: name.partition("[")[0] for name in found}
    if wrt is None:
        return pack({name: own for name, own in found.items() if name.startswith("theta")})
    known = list(dict.fromkeys(stems.values()))
    for name in wrt:
        if name not in known:
            raise InputError(f"wrt may list {listing(map(repr, known))}, not {name!r}")
    chosen = [found[name] for wanted in wrt for name in found if stems[name] == wanted]
    return np.concatenate([np.empty(0), *chosen])
