"""The posterior of a curve: fixed shapes, whose scores are independent kriging posteriors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._core.numerics.cholesky import product
from emulant._labels import Labels
from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.errors import InputError
from emulant.models._data.principal_components import Basis, covariance_factor
from emulant.models._data.runs import Runs
from emulant.models._posterior.error_bars import ErrorBars, scale_mixture
from emulant.models._posterior.interface import Note, Posterior, Prediction, Quantity
from emulant.models._posterior.sampling import draw, random_scales
from emulant.models._posterior.summary import describe_curves

# New curves are unlike the old if the shapes leave this many times the expected squares of them,
# and over this share of the variance of the curves.
_UNLIKE = 25.0
_NOTICEABLE = 1e-4


def combined(values: Array, loadings: Array) -> Array:
    """Replace a last axis of components by one of outputs, or by none for a single output."""
    count = len(loadings)
    flat = product(values.reshape(-1, count), loadings.reshape(count, -1))
    return flat.reshape(values.shape[:-1] + loadings.shape[1:])


@dataclass(eq=False, repr=False)
class CurvePosterior(Posterior):
    """The distribution of ``center + scores(x) @ loadings``, plus what the shapes leave out.

    Every answer has a last axis of outputs, as has `runs.y`. `of_output` gives the posterior of one
    output, which has no such axis. `estimates` are those of the first score, but for the
    log-likelihood, which is that of all the scores.

    Attributes
    ----------
    basis : Basis
    score_posteriors : tuple of Posterior
    error_factors : ndarray of shape (q,)
        Each output's factor on its errors, from leaving out runs.
    error_bars : ErrorBars
        The tails, and whether what is left out is fine detail of the response, rather than noise.
    output_columns : tuple or None
        The labels of a data frame of curves.
    """

    runs: Runs = field()
    basis: Basis
    score_posteriors: tuple[Posterior, ...]
    error_factors: Array
    error_bars: ErrorBars
    output_columns: Labels
    notes: tuple[Note, ...] = field()

    def __post_init__(self) -> None:
        scores = self.score_posteriors
        total = sum(score.estimates.log_likelihood for score in scores)
        self.estimates = replace(scores[0].estimates, log_likelihood=total)
        self.size = scores[0].size
        self.is_local = any(score.is_local for score in scores)
        self._left_out_variance = np.square(self.basis.left_out).sum(axis=0) * self.error_factors**2
        self._squared_loadings = self.error_loadings**2
        roundings = np.array([score.rounding_variance for score in scores])
        self.rounding_variance = float(combined(roundings, self._squared_loadings).max())

    @property
    def center(self) -> Array:
        """The mean curve."""
        return self.basis.center

    @property
    def loadings(self) -> Array:
        """The shapes, one per row."""
        return self.basis.loadings

    @property
    def error_loadings(self) -> Array:
        """The error in the curve that a unit error in each score stands for."""
        return self.basis.loadings * self.error_factors

    def output_name(self, j: int) -> str:
        """Return the name of one output."""
        if self.output_columns is not None and isinstance(name := self.output_columns[j], str):
            return name
        return f"y{j}"

    def of_output(self, j: int) -> Self:
        """Return the posterior of one output."""
        return replace(
            self,
            runs=replace(self.runs, y=self.runs.y[:, j].copy(), output=self.output_name(j)),
            basis=self.basis.of_output(j),
            error_factors=self.error_factors[j],
            output_columns=None,
        )

    def pooled(self) -> Self:
        """Return the posterior of one output whose variance is the sum of all the outputs'."""
        scores = self.score_means(self.runs.X, smooth=False)
        norms = np.sqrt(self._squared_loadings.reshape(len(self.loadings), -1).sum(axis=1))
        left_out = np.sqrt([self._left_out_variance.sum()])
        return replace(
            self,
            runs=replace(self.runs, y=combined(scores, norms), output="the whole curve"),
            basis=Basis(np.zeros(()), norms, np.ones(()), left_out),
            error_factors=np.ones(()),
            output_columns=None,
        )

    def _left_out_share(self, quantity: Quantity) -> float:
        """Return how much of the variance that the shapes leave out belongs to a quantity."""
        if quantity is Quantity.PROCESS:
            return 0.0
        if quantity is Quantity.RUN or self.error_bars.includes_nugget:
            return 1.0
        # It is noise, which reaches the response through the centre and the shapes, as in a
        # regression on so many terms.
        return min((len(self.loadings) + 1) / len(self.runs.y), 1.0)

    def left_out_variance(self, quantity: Quantity) -> Array:
        """Return the variance of each output that no score accounts for."""
        return self._left_out_share(quantity) * self._left_out_variance

    def left_out_factor(self, quantity: Quantity) -> Array:
        """Return a few rows A, such that A'A is the covariance that no score accounts for."""
        return self._left_out_share(quantity) ** 0.5 * self.basis.left_out * self.error_factors

    def _require_room(self, values: float, what: str) -> None:
        outputs = np.size(self.center)
        _memory.require(
            values * outputs, f"{what} for {outputs} outputs", "Ask for fewer at a time."
        )

    def _curves(self, scores: Array) -> Array:
        curves = combined(scores, self.loadings)
        curves += self.center
        return curves

    def _std(self, of_scores: Array, quantity: Quantity) -> Array:
        variances = combined(of_scores**2, self._squared_loadings)
        variances += self.left_out_variance(quantity)
        return np.sqrt(variances, out=variances)

    def _half_width(self, level: float, *, normal: bool = False) -> float:
        """Return half the width of a central interval, in standard deviations."""
        return float(self.error_bars.half_widths(level, np.ones(1), 0.0, normal=normal)[0])

    def score_means(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean of each score, as a column."""
        return np.column_stack([score.mean(X, smooth=smooth) for score in self.score_posteriors])

    def _score_moments(self, X: Array, quantity: Quantity, smooth: bool = True) -> Array:
        found = [score.moments(X, quantity, smooth=smooth) for score in self.score_posteriors]
        return np.stack(found, axis=-1)

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean."""
        self._require_room(len(X), f"The mean at {len(X)} points")
        return self._curves(self.score_means(X, smooth=smooth))

    def moments(
        self, X: Array, quantity: Quantity = Quantity.RESPONSE, *, smooth: bool = True
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation."""
        self._require_room(2 * len(X), f"The mean and std at {len(X)} points")
        means, stds = self._score_moments(X, quantity, smooth)
        return self._curves(means), self._std(stds, quantity)

    def covariance(self, X: Array, quantity: Quantity = Quantity.RESPONSE) -> tuple[Array, Array]:
        """Return the mean, and each output's covariance between the points."""
        self._require_room(2 * len(X) ** 2, f"The covariance of {len(X)} points")
        matrices = np.multiply.outer(np.eye(len(X)), self.left_out_variance(quantity))
        for score, squares in zip(self.score_posteriors, self._squared_loadings, strict=True):
            matrices += np.multiply.outer(score.covariance(X, quantity)[1], squares)
        return self.mean(X), matrices

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the response's standard deviation."""
        self._require_room((1 + 2 * std) * X.size, f"Gradients at {len(X)} points")
        found = np.stack([score.gradients(X, std=std) for score in self.score_posteriors], axis=-1)
        of_mean = combined(found[0], self.loadings)
        if not std:
            return [of_mean]
        of_scores = self._score_moments(X, Quantity.RESPONSE)[1]
        stds = self._std(of_scores, Quantity.RESPONSE)[:, None]
        rises = combined(found[1] * of_scores[:, None], self._squared_loadings)
        return [of_mean, rises / np.where(stds > 0, stds, 1.0)]

    def interval(
        self, X: Array, level: float, quantity: Quantity, *, normal: bool = False
    ) -> tuple[Array, Array]:
        """Return two quantiles with `level` between them. `normal` takes normal tails."""
        self._require_room(4 * len(X), f"Intervals at {len(X)} points")
        mean, half = self.moments(X, quantity)
        half *= self._half_width(level, normal=normal)
        return mean - half, mean + half

    def sample(self, X: Array, count: int, rng: np.random.Generator, quantity: Quantity) -> Array:
        """Return draws of whole curves, of shape (count, m, q)."""
        self._require_room(count * len(X), f"Drawing {count} samples at {len(X)} points")
        factor = np.concatenate([self.error_loadings, self.left_out_factor(quantity)])
        _memory.require(
            2.0 * count * len(X) * len(factor), f"Drawing {count} samples", "Ask for fewer."
        )
        errors = rng.standard_normal((count, len(X), len(factor)))
        for k, score in enumerate(self.score_posteriors):
            matrix = score.covariance(X, quantity)[1]
            prior = score.rounding_variance / float(np.finfo(float).eps)
            errors[:, :, k] = draw(matrix, 0.0, count, rng, prior, score.size)
        errors *= random_scales(*scale_mixture(self.error_bars.tail), count, rng)[:, None, None]
        draws = combined(errors, factor)
        draws += self.mean(X)
        return draws

    def scores_left_out(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the mean and the std of each score, as a column, with each site left out."""
        found = [score.leave_one_out(quantity) for score in self.score_posteriors]
        means = np.column_stack([own.mean for own in found])
        return means, np.column_stack([own.std for own in found])

    def leave_one_out(self, quantity: Quantity, level: float = 0.95) -> Prediction:
        """Predict each run's scores from the runs at all other sites. The shapes are kept."""
        means, stds = self.scores_left_out(quantity)
        mean = self._curves(means)
        std = self._std(stds, quantity)
        half = self._half_width(level)
        return Prediction(mean, std, mean - half * std, mean + half * std)

    def noise_at(self, X: Array, beyond: Quantity = Quantity.RESPONSE) -> Array:
        """Return the variance that a new run has beyond that of another quantity."""
        self._require_room(2 * len(X), f"The noise at {len(X)} points")
        of_scores = np.column_stack([score.noise_at(X, beyond) for score in self.score_posteriors])
        left_out = self.left_out_variance(Quantity.RUN) - self.left_out_variance(beyond)
        return combined(of_scores, self._squared_loadings) + left_out

    def sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum of the process's values, summed over outputs."""
        variances = np.array([score.sum_variance(X, weights) for score in self.score_posteriors])
        return float(combined(variances, self._squared_loadings).sum())

    def conditioned(self, runs: Runs) -> Self:
        """Return the posterior given these runs too, with the same shapes and parameters."""
        scores = np.empty((0, len(self.loadings)))
        basis = self.basis
        notes = self.notes
        if len(runs.y):
            # One output cannot fix all the scores, so they move as little as they can.
            scores = self.score_means(runs.X)
            scores += basis.nearest_scores(runs.y - self._curves(scores))
            residuals = runs.y - self._curves(scores)
            old = len(self.runs.y)
            pooled = np.concatenate([old**0.5 * basis.left_out, residuals])
            basis = replace(basis, left_out=covariance_factor(pooled / (old + len(scores)) ** 0.5))
            notes = tuple(dict.fromkeys([*notes, *self._notes_on_residuals(residuals)]))
        pairs = zip(self.score_posteriors, scores.T, strict=True)
        return replace(
            self,
            runs=self.runs.extended(runs),
            basis=basis,
            score_posteriors=tuple(own.conditioned(replace(runs, y=y)) for own, y in pairs),
            notes=notes,
        )

    def _notes_on_residuals(self, residuals: Array) -> list[Note]:
        squares = np.square(residuals).sum() / len(residuals)
        expected = np.square(self.basis.left_out).sum()
        if squares <= max(_UNLIKE * expected, _NOTICEABLE * self._whole_variance()):
            return []
        text = (
            "the new curves have shapes that the fitted components lack, so they only widen the "
            "error bars; call fit on all the runs"
        )
        return [Note(text, serious=True)]

    def reach(self) -> Array:
        """Return the longest distance in each input over which the model is valid."""
        return np.min([score.reach() for score in self.score_posteriors], axis=0)

    def growth(self) -> Indices:
        """Return the power of each input that the mean grows as, far from the runs."""
        return np.max([score.growth() for score in self.score_posteriors], axis=0)

    @property
    def has_design_criterion(self) -> bool:
        """False: a criterion has one correlation."""
        return False

    def criterion_arguments(self) -> dict[str, Any]:
        """Return the arguments of the criterion of the score that matters most."""
        scores = self.score_posteriors
        sizes = self._squared_loadings.reshape(len(scores), -1).sum(axis=1)
        shares = sizes * [np.var(score.runs.y) for score in scores]
        return scores[int(shares.argmax())].criterion_arguments()

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Refuse: a curve has no additive terms of its own."""
        raise InputError(
            "a model of curves has no additive terms; its principal components are loadings_, "
            "and score_model_ predicts their scores"
        )

    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood of the scores, under the fitted correlations alone."""
        if gradient or correlation is not self.estimates.correlation:
            raise InputError(
                "each component of a curve has its own correlation; use score_model_.log_likelihood"
            )
        return self.estimates.log_likelihood, None

    def _whole_variance(self) -> float:
        """Return the variance of the runs, summed over the outputs."""
        return math.fsum(np.square(row - self.center).sum() for row in self.runs.y) / len(
            self.runs.y
        )

    def variance_shares(self) -> Array:
        """Return each component's share of the variance of the runs."""
        scores = self.score_posteriors
        sizes = np.square(self.loadings).reshape(len(scores), -1).sum(axis=1)
        return sizes * [np.var(score.runs.y) for score in scores] / (self._whole_variance() or 1.0)

    def summary(self) -> str:
        """Return a report of the model."""
        families = [score.estimates.correlation for score in self.score_posteriors]
        return describe_curves(self.runs, self.variance_shares(), families, self.notes)
