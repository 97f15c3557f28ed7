"""What is measured of one model on one case."""

import time
from dataclasses import dataclass

import numpy as np

LEVELS = (0.5, 0.8, 0.95)
# An error under this share of the sd matters to nobody, and would swamp a geometric mean.
LEAST_ERROR = 1e-4
# The mean interval score of true 95% intervals for normal errors of that size.
LEAST_INTERVAL_SCORE = 4.68 * LEAST_ERROR


@dataclass(frozen=True)
class Score:
    """A model's results on the test runs of a case.

    Attributes
    ----------
    error : float
        The RMSE over the sd of the test runs, and at least `LEAST_ERROR`.
    coverages : list of float
        The share of the test runs inside the interval, at each of `LEVELS`.
    interval_score : float
        That of the 95% intervals (Gneiting and Raftery 2007) over the sd, and at least
        `LEAST_INTERVAL_SCORE`.
    seconds : float
        The processor time of the fit.
    failure : str
        Why the model gave no answer, if it gave none. The other figures are then the worst.
    """

    error: float
    coverages: list[float]
    interval_score: float
    seconds: float
    failure: str = ""

    @classmethod
    def failed(cls, reason):
        return cls(np.inf, [0.0] * len(LEVELS), np.inf, np.inf, reason)


def measure(fit, case):
    """Return the `Score` of a model on a case.

    `fit(X, y)` returns a predictor. `predictor(points, levels)` returns the mean, and a list with
    the lower and upper ends of the intervals for new runs at each level.
    """
    start = time.process_time()
    predictor = fit(case.X, case.y)
    seconds = time.process_time() - start
    mean, intervals = predictor(case.X_test, LEVELS)
    if not (np.isfinite(mean).all() and np.isfinite(intervals).all()):
        return Score.failed("some predictions are not finite")
    y = case.y_test
    coverages = [float(np.mean((lower <= y) & (y <= upper))) for lower, upper in intervals]
    lower, upper = intervals[-1]
    misses = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    interval_score = np.mean(upper - lower + 2 / (1 - LEVELS[-1]) * misses)
    return Score(
        error=float(max(np.sqrt(np.mean((mean - y) ** 2)) / y.std(), LEAST_ERROR)),
        coverages=coverages,
        interval_score=float(max(interval_score / y.std(), LEAST_INTERVAL_SCORE)),
        seconds=seconds,
    )
