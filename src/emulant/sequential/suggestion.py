"""Where to run next, for a model that is already fitted."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import in_order
from emulant._typing import Array, Seed
from emulant._validation import _convert, as_choice, as_count, as_generator, as_numbers
from emulant.analysis.surface import Output, ResponseSurface
from emulant.design._shared.existing import as_fixed, require_points
from emulant.errors import InputError
from emulant.models import CurvePosterior, Model, Posterior
from emulant.regions import Box, Region, RegionLike, as_region
from emulant.regions.recoding import recode
from emulant.sequential._planning.clearance import Clearance
from emulant.sequential._planning.failures import success_limit
from emulant.sequential._planning.fidelities import as_costs, fidelities_for, for_prediction_by_cost
from emulant.sequential._planning.improvement import Chooser
from emulant.sequential._planning.outlook import Outlook
from emulant.sequential._planning.prediction import for_prediction
from emulant.sequential.acquisition.climbing import Effort, Window
from emulant.sequential.acquisition.scores import Forecast, Limit

GOALS = ("predict", "minimize", "maximize", "contour")
_SIGNS = {"minimize": 1.0, "maximize": -1.0}
# A suggestion is asked for once, so it can afford a far closer search than a step of a loop can.
_EFFORT = Effort(points=4096, climbs=12, steps=60, tolerance=1e-6)
# From this many runs on, predicting them all is slow, so only this many of the best are.
_MANY_RUNS = 5000
# Runs are chosen for the errors of this many outputs at most, since each holds a covariance matrix.
_MOST_OUTPUTS = 24


def _on_scale(X: Array, region: Region) -> Array:
    """Return the points that are positive wherever the region has a log scale."""
    return X[(X[:, region.box.log] > 0).all(axis=1)]


def _given_runs(name: str, X: Any, surface: ResponseSurface, region: RegionLike | None) -> Array:
    """Return a user's points, with labels numbered as in the model and not as in their region."""
    if region is not None and surface.given_categories != surface.region.categories:
        points = as_fixed(name, X, as_region(region))
        return recode(points, surface.given_categories, surface.region.categories)
    if hasattr(X, "columns") and not any(surface.region.categories):
        X = np.asarray(in_order(name, X, surface.labels))
    return as_fixed(name, X, surface.region)


def _on_model_scales(surface: ResponseSurface) -> Region:
    """Return the region, which if it is a box gets a log scale wherever the model has one."""
    region = surface.region
    if not isinstance(region, Box) or not surface.takes_logarithm.any():
        return region
    low, high = region.bounds.T
    return Box._around(low, high, region.names, (region.log | surface.takes_logarithm).tolist())


def _as_mapping(name: str, value: Any, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{name} must be a mapping from outputs, such as {example}, not {value!r}")
    return value


def _all_posteriors(model: Model) -> list[Posterior]:
    """Return the posterior of each output, or of an even sample of very many."""
    if isinstance(curves := model._fitted[0], CurvePosterior):
        return [curves.pooled()]
    count = len(model._outputs)
    return [model._posterior(j) for j in range(0, count, math.ceil(count / _MOST_OUTPUTS))]


def _signs(goal: str, output: Output, objectives: Any) -> dict[Output, float]:
    """Return the outputs to be improved, each with the sign under which less is better."""
    if objectives is None:
        return {output: _SIGNS[goal]} if goal in _SIGNS else {}
    if goal != "predict" or output is not None:
        raise InputError("give either objectives, or goal and output")
    return {
        key: _SIGNS[as_choice(f"objectives[{key!r}]", sense, _SIGNS)]
        for key, sense in _as_mapping("objectives", objectives, "{'cost': 'minimize'}").items()
    }


def output_bounds(key: Any, pair: Any) -> list[float]:
    """Return (lower, upper) from an entry of `constraints`. An open side is not finite."""
    bounds = _convert(f"constraints[{key!r}]", pair)
    if bounds.shape != (2,) or not np.isfinite(bounds).any() or bounds[0] >= bounds[1]:
        raise InputError(
            f"constraints[{key!r}] must be (lower, upper), with lower < upper or one of them "
            f"None, not {pair!r}"
        )
    return bounds.tolist()


def _limits(model: Model, constraints: Any) -> tuple[Limit, ...]:
    """Return a limit for each bound on an output."""
    if constraints is None or constraints == {}:
        return ()
    limits = []
    for key, pair in _as_mapping("constraints", constraints, "{'stress': (None, 250)}").items():
        limits += [
            Limit(Forecast.of(model._posterior(key), sign), sign * bound)
            for sign, bound in zip((-1.0, 1.0), output_bounds(key, pair), strict=True)
            if np.isfinite(bound)
        ]
    return tuple(limits)


def _outlook(
    model: Model,
    surface: ResponseSurface,
    signs: dict[Output, float],
    limits: tuple[Limit, ...],
    success: Limit | None,
) -> Outlook:
    """Return the outlook of a model, in which each run has its predicted values."""
    objectives = tuple(Forecast.of(model._posterior(key), sign) for key, sign in signs.items())
    runs = surface.runs
    X = runs.X[np.sort(np.argsort(objectives[0].sign * runs.y, kind="stable")[:_MANY_RUNS])]
    outlook = Outlook(objectives, limits, success, X, X[:, :0], surface.region._admits(X))
    return replace(outlook, Y=outlook.predict(X))


def _chooser(surface: ResponseSurface, clearance: Clearance, rng: np.random.Generator) -> Chooser:
    """Return the chooser over the whole region, in which an input that is held has no room."""
    low, high = surface.held(surface.region.box.bounds.T)
    window = Window(np.zeros(surface.d), (low < high).astype(float))
    return Chooser(surface.region, window, clearance, _EFFORT, rng)


def suggest(
    model: Model,
    region: RegionLike | None = None,
    n: int = 1,
    goal: str = "predict",
    threshold: float | None = None,
    rng: Seed = 0,
    *,
    avoid: ArrayLike | None = None,
    output: Output = None,
    pending: ArrayLike | None = None,
    objectives: Mapping[Any, str] | None = None,
    constraints: Mapping[Any, tuple[float | None, float | None]] | None = None,
    costs: ArrayLike | Mapping[int, float] | None = None,
) -> Any:
    r"""Return where to run the simulator next, given a model of the runs so far.

    Use it when you work in batches by hand: fit a model, ask for some runs, make them, and fit
    again. The runs can improve the model, seek an optimum, or trace a boundary. For a long search,
    `Optimizer` is quicker and keeps track of the runs for you.

    Parameters
    ----------
    model : Model
        A model that is fitted to the runs so far.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        Where the new runs may lie. None is the model's `region_`.
    n : int, default=1
        The number of runs. They are chosen to add to each other.
    goal : {"predict", "minimize", "maximize", "contour"}, default="predict"
        What the runs are for. "predict" lowers the average error of prediction. "minimize" and
        "maximize" go where the expected improvement on the best run is greatest, which for a
        minimum is :math:`E \max(y_\mathrm{best} - Y(x), 0)`. "contour" finds where the response
        equals `threshold`.
    threshold : float, default=None
        The value of the response that "contour" seeks. No other goal takes one.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same runs each time.
    avoid : array_like of shape (m, d), default=None
        The inputs of any runs that failed, besides the model's own `failed_`. The new runs keep
        away from where a model of those expects failure.
    output : int or str, default=None
        The number or name of the output, if the model has several. With None, "predict" serves them
        all.
    pending : array_like of shape (m, d), default=None
        The inputs of any runs that are under way. The new ones are chosen to add to these.
    objectives : mapping, default=None
        The outputs to improve, in place of `goal` and `output`, as in
        ``{"cost": "minimize", "life": "maximize"}``. With several, the runs seek better trade-offs
        between them.
    constraints : mapping, default=None
        Bounds on outputs that an improvement must keep to, as in ``{"stress": (None, 250)}``, where
        None leaves a side open. If no run meets them yet, the new runs are those most likely to.
    costs : sequence of float, or a mapping from fidelities to floats, default=None
        For a `MultiFidelityKriging`, the cost of a run at each level, the lowest first. With None
        the runs are of the highest level, as `pending` ones always are.

    Returns
    -------
    X : ndarray of shape (n, d)
        The new runs. Under a noise that varies, "predict" may repeat an old run where that tells as
        much as a new one.
    fidelity : ndarray of shape (n,)
        The level at which to make each run. It is returned only if `costs` are given.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3; Jones, Schonlau and
    Welch (1998), Journal of Global Optimization 13; Mitchell and Morris (1992), Section 4.3.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> X = np.linspace(0, 1, 8)[:, None]
    >>> model = em.Kriging().fit(X, (X[:, 0] - 0.35) ** 2)
    >>> em.sequential.suggest(model, goal="minimize").round(2)
    array([[0.35]])
    """
    signs = _signs(as_choice("goal", goal, GOALS), output, objectives)
    is_of_all = goal == "predict" and not signs and output is None
    surface = ResponseSurface(model, region, 0 if is_of_all else next(iter(signs), output))
    generator = as_generator("rng", rng)
    if (goal == "contour") != (threshold is not None):
        raise InputError('goal="contour" needs a threshold, and no other goal takes one')
    if threshold is not None and as_numbers("threshold", threshold).ndim:
        raise InputError(f"threshold must be one number, not {threshold!r}")
    prices = None if costs is None else as_costs(model, costs)
    limits = _limits(model, constraints)
    if limits and not signs:
        raise InputError("constraints need something to improve; give objectives, or such a goal")

    known = as_fixed(
        "failed_", _on_scale(surface.runs.without_result, surface.region), surface.region
    )
    failed = np.vstack([_given_runs("avoid", avoid, surface, region), known])
    waiting = _given_runs("pending", pending, surface, region)
    require_points(as_count("n", n), surface.region, np.vstack([surface.runs.X, failed, waiting]))
    if signs or goal == "contour":
        # These goals average over nothing, and an even search would miss the lower decades.
        surface.region = _on_model_scales(surface)
    done = surface.region.box._positive(surface.runs.X)
    failed = _on_scale(failed, surface.region)
    clearance = Clearance.around(surface.region, done, failed)
    success = success_limit(done, failed, surface.region)

    if threshold is not None:
        chooser = _chooser(surface, clearance, generator)
        X = chooser.on_contour(Forecast.of(surface.posterior), threshold, success, n, waiting)
    elif signs:
        outlook = _outlook(model, surface, signs, limits, success).incurious(failed)
        X = _chooser(surface, clearance, generator).global_steps(outlook, n, waiting)
    else:
        posteriors = _all_posteriors(model) if is_of_all else [surface.posterior]
        request = (surface, n, waiting, clearance, success, generator)
        if prices is not None:
            X, fidelities = for_prediction_by_cost(posteriors, prices, *request)
            return surface.in_given_coding(X), fidelities
        X = for_prediction(posteriors, *request)
    X = surface.held(X)
    points = surface.in_given_coding(X)
    return points if prices is None else (points, fidelities_for(X, surface, prices))
