"""Cross-validation in which the whole model is fitted again without each fold of the runs."""

import copy
import warnings
from dataclasses import fields

import numpy as np

from emulant._typing import Array, Indices
from emulant.errors import EmulantWarning, InputError
from emulant.models import (
    FidelityPosterior,
    Model,
    MultiFidelityKriging,
    Posterior,
    Prediction,
    Quantity,
    Runs,
)


def _stacked_gradients(parts: list[Runs]) -> Array | None:
    if all(runs.gradients is None for runs in parts):
        return None
    return np.vstack(
        [np.full(own.X.shape, np.nan) if own.gradients is None else own.gradients for own in parts]
    )


def _refitted(model: Model, posterior: Posterior, kept: Indices) -> Posterior:
    """Fit a model's arguments to some runs of one output. Lower fidelities keep all their runs."""
    lower = posterior.levels[:-1] if isinstance(posterior, FidelityPosterior) else ()
    parts = [*(level.posterior.runs for level in lower), posterior.runs.subset(kept)]
    known = np.concatenate([runs.noise_variance for runs in parts])
    arguments = (
        np.vstack([runs.X for runs in parts]),
        np.concatenate([runs.y for runs in parts]),
        _stacked_gradients(parts),
        known if known.any() else None,
    )
    fresh = type(model)(**copy.deepcopy(model.get_params()))
    with warnings.catch_warnings():
        # The user has heard what there is to say of these runs, from the fit to them all.
        warnings.simplefilter("ignore", EmulantWarning)
        if isinstance(fresh, MultiFidelityKriging):
            levels = np.repeat(np.arange(len(parts)), [len(runs.y) for runs in parts])
            fresh.fit(*arguments, fidelity=levels, region=posterior.region)
        else:
            fresh.fit(*arguments, region=posterior.region)
    return fresh._fitted[0]


def _predicted(posterior: Posterior, runs: Runs, level: float) -> Prediction:
    """Predict some runs, with their noise. A known noise widens the interval as a normal one."""
    from scipy.special import ndtri

    mean, std = posterior.moments(runs.X, Quantity.RUN)
    lower, upper = posterior.interval(runs.X, level, Quantity.RUN)
    if not runs.noise_variance.any():
        return Prediction(mean, std, lower, upper)
    noise = np.sqrt(runs.noise_variance)
    half = ndtri((1 + level) / 2) * noise
    below = np.hypot(mean - lower, half)
    above = np.hypot(upper - mean, half)
    return Prediction(mean, np.hypot(std, noise), mean - below, mean + above)


def held_out(model: Model, posterior: Posterior, folds: int, level: float) -> Prediction:
    """Predict each run of one output from the other folds. The runs at one site share a fold."""
    runs = posterior.runs
    sites, site_of_run = np.unique(runs.X, axis=0, return_inverse=True)
    if folds > len(sites):
        raise InputError(f"folds is {folds}, but {runs.output} has only {len(sites)} distinct runs")
    # The seed is fixed: any split will do that owes nothing to the order of the runs.
    fold_of_run = np.random.default_rng(0).permutation(len(sites))[site_of_run.ravel()] % folds
    found = {field.name: np.empty(runs.y.shape) for field in fields(Prediction)}
    for fold in range(folds):
        rows = np.flatnonzero(fold_of_run == fold)
        others = _refitted(model, posterior, np.flatnonzero(fold_of_run != fold))
        for name, values in vars(_predicted(others, runs.subset(rows), level)).items():
            found[name][rows] = values
    return Prediction(**{name: runs.by_row(values) for name, values in found.items()})
