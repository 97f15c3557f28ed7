"""Models at their most probable parameters, and how one leads to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant.correlations import Correlation
from emulant.correlations.space import Kind, Prior, SearchSpace
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.problem import SearchProblem
from emulant.models._estimation.warping import Curves, WarpedProblem

# Up to this many rows, every candidate's matrices together take under 100 MB.
_KEPT_ROWS = 400
# A variable with a flat prior counts as known beforehand to within ten units.
_LEAST_PRECISION = 1e-2
# A curvature within this many standard errors of zero may as well be straight.
_DOUBTFUL = 1.5
# The plain logarithm replaces a fitted curve unless it loses this much log-likelihood. For a
# response that spans two decades, positive intervals are worth more.
_LOGARITHM_ALLOWANCE = 2.0
_WIDE_ALLOWANCE = 10.0
_WIDE = math.log(100)


@dataclass(frozen=True)
class Candidate:
    """One model at a local optimum of its posterior density, on some rows or all."""

    problem: SearchProblem
    point: Array
    value: float  # minus the log posterior density, but for a constant that all candidates share
    rows: Mask | None = None
    search: LocalSearch | None = None  # that found it, kept for its compiled objective

    @classmethod
    def descend(
        cls, problem: SearchProblem, starts: Sequence[Array], rows: Mask | None, share: float = 1.0
    ) -> Self:
        """Return the best end of descents from some starts, with a share of the usual steps."""
        search = LocalSearch(problem, rows)
        found = search.descend(np.array(starts), share=share)
        kept = search if search.n <= _KEPT_ROWS else None
        return cls(problem, found.best(1)[0], float(found.values.min()), rows, kept)

    @property
    def family(self) -> Correlation:
        """The correlation, with its parameters free and without the levels of any category."""
        return self.problem.data.settings.correlation._without_levels()

    @property
    def curves(self) -> Curves:
        """Which inputs are bent, and whether the output is."""
        return Curves.of(self.problem.space)

    def start_for(self, problem: SearchProblem) -> Array:
        """Return the point of another problem that is most like this optimum."""
        return problem.space.carried_over(self.problem.space, self.point)

    def on_rows(self, rows: Mask | None) -> Self:
        """Return the same model, fitted to other rows."""
        return self.descend(self.problem, [self.point], rows)

    def with_curves(self, curves: Curves, *others: "Candidate") -> Self:
        """Return the same family under other curves, from this optimum and those of others."""
        problem = WarpedProblem.bending(self.problem, curves)
        starts = [self.start_for(problem), *(other.start_for(problem) for other in others)]
        return self.descend(problem, starts, self.rows)

    def with_family(self, family: Correlation) -> Self:
        """Return another family with no curves, from this optimum."""
        data = self.problem.data.with_family(family)
        problem = SearchProblem.of(data, uses_prior=self.problem.uses_prior)
        return self.descend(problem, [self.start_for(problem)], self.rows)

    @cached_property
    def _information(self) -> Array:
        """The curvature of minus the log posterior, over the square roots of the prior's."""
        precisions = np.array([_precision(prior) for prior in self.problem.space.priors()])
        roots = np.sqrt(np.maximum(precisions, _LEAST_PRECISION))
        (objective,) = (self.search or LocalSearch(self.problem, self.rows)).objectives(1)
        _, _, information = objective.derivatives(self.point)
        return information / np.outer(roots, roots)

    @cached_property
    def evidence(self) -> float:
        """The log probability of the runs under this model, by Laplace's approximation.

        It is the density at the optimum, times the share of the prior that the runs leave open.
        """
        if not math.isfinite(self.value) or not np.isfinite(self._information).all():
            return -math.inf
        # Where the runs say nothing, all of the prior is left open, and no more than that.
        narrowing = np.maximum(np.linalg.eigvalsh(self._information), 1.0)
        return -self.value - 0.5 * float(np.log(narrowing).sum())

    def straightened(self, required: Curves) -> Self:
        """Return the model without the curves that the runs give no reason for."""
        space = self.problem.space
        narrowing, directions = np.linalg.eigh(self._information)
        variances = (directions**2 / np.maximum(narrowing, 1.0)).sum(axis=1)
        clear = [
            variable.input
            for variable, value, variance in zip(
                space.variables, self.point, variances, strict=True
            )
            if variable.kind is Kind.CURVATURE
            and value**2 * _precision(variable.prior) > _DOUBTFUL**2 * variance
        ]
        kept = Curves(tuple(k for k in clear if k is not None), None in clear) | required
        if kept == self.curves:
            return self
        simpler = self.with_curves(kept)
        return simpler if simpler.evidence > self.evidence else self

    def with_plain_logarithm(self) -> Self:
        """Return the model with log y for its output's curve, if that is about as likely."""
        y = self.problem.data.runs.y
        if not self.curves.output or y.min() <= 0:
            return self
        curvature = math.log(y.max() / y.min())
        space = self.problem.space
        is_output = np.array([Curves.is_of_output(variable) for variable in space.variables])
        (variable,) = filter(Curves.is_of_output, space.variables)
        held = replace(variable, lower=curvature, upper=curvature, prior=Prior(curvature, 1.0, 1.0))
        variables = [held if own is variable else own for own in space.variables]
        problem = replace(self.problem, space=SearchSpace(variables, space.rules))
        found = self.descend(problem, [np.where(is_output, curvature, self.point)], self.rows)
        own_prior = 0.5 * _precision(variable.prior) * self.point[is_output].item() ** 2
        allowance = _WIDE_ALLOWANCE if curvature > _WIDE else _LOGARITHM_ALLOWANCE
        return found if found.value < self.value - own_prior + allowance else self


def _precision(prior: Prior) -> float:
    """Return a split normal's precision, averaged over its two sides."""
    return (prior.below**-2 + prior.above**-2) / 2


def bent_in_steps(
    plain: Candidate, curves: Curves, *, inputs_alone: bool = True
) -> list[Candidate]:
    """Return a model under each part of some curves, and last under all of them."""
    if not (curves.inputs and curves.output):
        return [plain.with_curves(curves)] if curves else []
    of_inputs = [plain.with_curves(Curves(curves.inputs, False))] if inputs_alone else []
    of_output = plain.with_curves(Curves((), True))
    return [*of_inputs, of_output, of_output.with_curves(curves)]
