"""The driver, from an experiment to what it says of the unknowns and of reality."""

import math
from dataclasses import dataclass

import numpy as np

from emulant import _memory
from emulant._typing import Array
from emulant.regions import Region
from emulant.sequential._calibration.drawing import Drawing, Draws, LogLikelihood
from emulant.sequential._calibration.experiment import Experiment, Simulation
from emulant.sequential._calibration.least_squares import least_squares_likelihood
from emulant.sequential._calibration.likelihood import total_misfits
from emulant.sequential._calibration.priors import ErrorPrior, Errors, Unknowns
from emulant.sequential._calibration.reality import Reality
from emulant.sequential.acquisition import ranked

# The best value is sought from this many particles, in case there are several modes.
_CLIMBS = 4
# Predictions mix this many draws, which leaves an error of a sixteenth of their std at most.
_KEPT_DRAWS = 256
# A stand-in holds about this many covariance matrices while it is made.
_MATRICES = 400.0


@dataclass(frozen=True)
class Inference:
    """What the measurements say."""

    samples: Array
    best: Array
    misfit: float
    r_hat: float
    typical_errors: Errors
    reality: Reality


def _most_probable(log_likelihood: LogLikelihood, draws: Draws, region: Region) -> Array:
    """Return the best unknowns, as one row, with any other parameters at their medians."""
    others = np.median(draws.others, axis=0, keepdims=True)

    def score(T: Array) -> Array:
        return log_likelihood(draws.simulation, T, others.repeat(len(T), axis=0))

    return ranked(score, region, draws.T[:_KEPT_DRAWS], _CLIMBS)[:1]


def infer(
    experiment: Experiment, region: Region, count: int, rng: np.random.Generator
) -> Inference:
    """Return `count` draws of the unknowns, which lie in `region`, and what follows from them."""
    largest = max(series.size for series in experiment.series)
    _memory.require(
        _MATRICES * largest**2 + 40.0 * count * (largest + region.d),
        f"Calibrating to {largest} distinct measurements with {count} samples",
        "Average neighbouring measurements, or ask for fewer samples.",
    )
    prior = ErrorPrior(experiment.series, experiment.axes())

    def log_likelihood(simulation: Simulation, T: Array, others: Array) -> Array:
        return -0.5 * total_misfits(experiment, simulation, T, prior.at(others)).sum(axis=0)

    drawing = Drawing(experiment, Unknowns(region), count, rng)
    full = drawing.draw(log_likelihood, prior.size)
    reality = Reality(experiment, full.T[:_KEPT_DRAWS], prior.at(full.others[:_KEPT_DRAWS]))
    best = _most_probable(log_likelihood, full, region)
    typical_errors = prior.at(np.median(full.others, axis=0, keepdims=True))
    squares = total_misfits(experiment, experiment, best, typical_errors)[1, 0]

    final = full
    # With one value of each output, the discrepancy has no shape that could mislead.
    if experiment.has_discrepancy and largest > 1:
        of_fit = least_squares_likelihood(experiment, region, reality.T, reality.errors)
        final = drawing.draw(of_fit, 0)
        best = _most_probable(of_fit, final, region)
    return Inference(
        samples=final.T,
        best=best[0],
        misfit=math.sqrt(squares / experiment.freedom),
        r_hat=max(full.r_hat, final.r_hat),
        typical_errors=typical_errors,
        reality=reality,
    )
