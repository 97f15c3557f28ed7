"""Settings that stay good whatever the inputs that cannot be controlled do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_choice, as_numbers
from emulant.analysis.surface import Output, ResponseSurface
from emulant.analysis.weights import tail_sample
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.regions.axes import Sample
from emulant.regions.distributions import is_distribution
from emulant.regions.extremes import with_boundary
from emulant.regions.measures import Measure
from emulant.sequential._subregions import part_of
from emulant.sequential.acquisition import ranked

# The search costs the number of settings times that of noise cases, so both are small. An average
# takes so many cases per noise input, for up to two, and a worst case starts with fewer.
_CASES_PER_INPUT = 128
_FIRST_WORST_CASES = 64
# Each search tries this many points, and climbs from the best few in case there are several peaks.
_STARTS = 512
_CLIMBS = 4
# So many times, the worst cases of the answer join those that the next answer must withstand.
_WORST_CASE_ROUNDS = 4
# The search's small sample misses the tails of distributions. This many points refine its answer.
_FINE_POINTS = 1 << 12


@dataclass(frozen=True)
class RobustSetting:
    """The best setting of the inputs that you control, which `robust_setting` returns.

    Attributes
    ----------
    x : ndarray
        The setting, in the order of the model's inputs. A category is the index of its label.
    names : tuple of str
        The inputs that it sets.
    loss : float
        The mean or the worst loss at that setting.
    mean, std : float
        The mean and the standard deviation of the predicted response at that setting, as the noise
        inputs vary.
    model_std : float
        The root mean squared error of those predictions. If it is large, add runs.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(32, 2)
    >>> model = em.Kriging().fit(X, 5 + (X[:, 0] - 0.3) * (X[:, 1] - 0.5))
    >>> best = em.sequential.robust_setting(model, 2, noise_inputs=[1], target=5)
    >>> best.names, round(best.mean, 2), round(best.std, 2)
    (('x0',), 5.0, 0.0)
    """

    x: Array
    names: tuple[str, ...]
    loss: float
    mean: float
    std: float
    model_std: float

    def __repr__(self) -> str:
        setting = ", ".join(f"{name} = {x:.6g}" for name, x in zip(self.names, self.x, strict=True))
        return (
            f"{setting}: loss {self.loss:.6g}; the response has mean {self.mean:.6g} and std "
            f"{self.std:.4g}, and is known to about {self.model_std:.2g}"
        )


def _evenly(points: Array) -> Sample:
    return Sample(points, np.full(len(points), 1 / len(points)))


def _noise_distributions(surface: ResponseSurface, noise_inputs: Any) -> dict[int, Any]:
    """Return the distribution of each noise input by its number, or None if it has none."""
    if isinstance(noise_inputs, str) or not isinstance(noise_inputs, Iterable):
        noise_inputs = [noise_inputs]
    # A Series counts as a mapping if it holds distributions, and as a list if it holds inputs.
    is_mapping = isinstance(noise_inputs, Mapping) or (
        hasattr(noise_inputs, "items") and any(map(is_distribution, noise_inputs))
    )
    return surface.by_input(noise_inputs if is_mapping else dict.fromkeys(noise_inputs))


def _as_loss(loss: Callable[[Array], Any] | None, target: float | None) -> Callable[[Array], Array]:
    """Return the loss that the arguments ask for, as a function of an array of responses."""
    if loss is not None and (target is not None or not callable(loss)):
        raise InputError("give either loss, a function of the response, or target")
    if target is not None:
        goal = as_numbers("target", target)
        if goal.ndim:
            raise InputError(f"target must be one number, not {target!r}")
        return lambda y: (y - goal) ** 2
    if loss is None:
        return np.asarray

    def checked(y: Array) -> Array:
        values = as_numbers("the loss", loss(y))
        if values.shape != y.shape:
            raise InputError(f"loss must return one value a response, not shape {values.shape}")
        return values

    return checked


def robust_setting(
    model: Model,
    region: RegionLike | None,
    noise_inputs: Sequence[int | str] | Mapping[Any, Any],
    loss: Callable[[Array], Any] | None = None,
    over: str = "mean",
    *,
    target: float | None = None,
    output: Output = None,
) -> RobustSetting:
    r"""Return the setting of the controlled inputs that copes best with the uncontrolled ones.

    Some inputs, such as the temperature in service or a manufacturing error, vary beyond your
    control. They are called noise inputs. This function uses a fitted model, and no new runs, to
    choose the other inputs so that a loss is small on average, or in the worst case.

    For the controlled inputs c, the noise inputs e and the loss L, it minimises
    :math:`E_e L(\hat y(c, e))` or :math:`\max_e L(\hat y(c, e))`.

    Parameters
    ----------
    model : Model
        A fitted model, whose inputs are of both kinds.
    region : int, array_like of shape (d, 2), Box, Grid, Mixed or None
        The ranges of all the inputs, with no constraints. None is the model's `region_`.
    noise_inputs : list or mapping
        The inputs that you cannot control, by name or number. In a list, each is uniform over its
        range. A mapping gives each a SciPy distribution, which is taken whole even if it reaches
        beyond the region.
    loss : callable, default=None
        A function from an array of responses to an array of their losses. With None the loss is the
        response itself, unless there is a `target`.
    over : {"mean", "worst"}, default="mean"
        Whether to minimise the average loss, or the worst one over the ranges of the noise inputs.
    target : float, default=None
        A value that the response should stay close to. It stands for the loss ``(y - target)**2``,
        so do not give `loss` too.
    output : int or str, default=None
        The number or name of the output. It may be None if the model has only one.

    Returns
    -------
    RobustSetting
        The setting, its loss, and how much the response then varies.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 2; Mitchell and Morris
    (1992), Section 4.2.

    Examples
    --------
    Input 1 cannot be controlled, but it has no effect if input 0 is set to 0.3:

    >>> import emulant as em
    >>> X = em.design.sobol(32, 2)
    >>> model = em.Kriging().fit(X, 5 + (X[:, 0] - 0.3) * (X[:, 1] - 0.5))
    >>> best = em.sequential.robust_setting(model, 2, noise_inputs=[1], target=5)
    >>> best.x.round(2)
    array([0.3])
    """
    surface = ResponseSurface(model, region, output)
    is_worst = as_choice("over", over, ("mean", "worst")) == "worst"
    loss_of = _as_loss(loss, target)
    given = _noise_distributions(surface, noise_inputs)
    noisy = sorted(given)
    controlled = [k for k in range(surface.d) if k not in given]
    if not noisy or not controlled:
        raise InputError("noise_inputs must list some of the inputs, but not all")
    settings = part_of(surface.region, controlled, "robust_setting")
    noises = part_of(surface.region, noisy, "robust_setting")
    distributions = {k: given[k] for k in given if given[k] is not None}
    if is_worst and distributions:
        raise InputError(
            'over="worst" ranges over the region, so list noise_inputs without distributions'
        )

    whole = {k: surface.whole_axis(k, distributions[k]) for k in distributions}
    axes = [whole.get(k, even) for k, even in zip(noisy, Measure(noises).axes or (), strict=True)]
    count = _CASES_PER_INPUT * min(len(noisy), 2)
    sample = tail_sample(axes, count) if whole else _evenly(noises._spread(count))

    def joined(C: Array, E: Array) -> Array:
        """Return every setting in C with every noise case in E."""
        X = np.empty((len(C), len(E), surface.d))
        X[:, :, controlled] = C[:, None]
        X[:, :, noisy] = E
        return X.reshape(-1, surface.d)

    def losses(C: Array, E: Array) -> Array:
        return loss_of(surface.predict(joined(C, E))).reshape(len(C), -1)

    cases = with_boundary(noises, _FIRST_WORST_CASES) if is_worst else sample.points
    starts = with_boundary(settings, _STARTS)
    best = starts[:1]

    def merit(C: Array) -> Array:
        """Return minus the loss of each setting, over the present cases."""
        values = losses(C, cases)
        return -(values.max(axis=1) if is_worst else (values * sample.weights).sum(axis=1))

    def harm(E: Array) -> Array:
        """Return the loss of the present best setting in each noise case."""
        return losses(best, E)[0]

    for _ in range(_WORST_CASE_ROUNDS if is_worst else 1):
        best = ranked(merit, settings, np.vstack([best, starts]), _CLIMBS)[:1]
        if is_worst:
            worst = ranked(harm, noises, with_boundary(noises, _STARTS), _CLIMBS)
            cases = np.vstack([cases, worst[:_CLIMBS]])
    if whole:
        sample = tail_sample(axes, _FINE_POINTS)
        cases = sample.points
        best = ranked(merit, settings, best, 1)[:1]
    X = joined(best, sample.points)
    surface.warn_if_beyond(X, surface.divergent(whole, 2), sample.weights)
    mean, std = surface.posterior.moments(X)
    center = float(np.average(mean, weights=sample.weights))
    return RobustSetting(
        x=surface.in_given_coding(X[:1])[0, controlled],
        names=tuple(surface.names[k] for k in controlled),
        loss=-float(merit(best)[0]),
        mean=center,
        std=float(np.average((mean - center) ** 2, weights=sample.weights) ** 0.5),
        model_std=float(np.average(std**2, weights=sample.weights) ** 0.5),
    )
