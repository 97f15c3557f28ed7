"""The models beyond the three plain families that `AutoKriging` tries.

Each starts from the optimum of a simpler one, so that it costs a few steps rather than a search.
"""

from collections.abc import Sequence

import numpy as np

from emulant.correlations import Composite, Correlation, Gaussian, Matern
from emulant.correlations.space import Kind
from emulant.models._estimation.candidates import Candidate, bent_in_steps
from emulant.models._estimation.effort import is_wide
from emulant.models._estimation.problem import SearchProblem
from emulant.models._estimation.warping import Curves, WarpedProblem

GAUSSIAN = Gaussian()
MATERN52 = Matern(nu=2.5)
MATERN32 = Matern(nu=1.5)
_RADIAL52 = Matern(nu=2.5, radial=True)
_RADIAL32 = Matern(nu=1.5, radial=True)
# A family on all the inputs, and that of the terms of one input each that are added to it.
_ADDITIVE = ((GAUSSIAN, GAUSSIAN), (MATERN52, MATERN52), (_RADIAL32, MATERN52))
# Curves and terms make a response smoother, not rougher. So a family that loses this much log
# posterior to the Gaussian is given up.
_HOPELESS = 15.0
# No more inputs than this get a term or a curve of their own. The others matter least.
_MOST_ACTIVE = 12
# With fewer rows than this for each variable, a model fits anything, and so does its leaving out.
_ROWS_PER_VARIABLE = 2.0


def active_inputs(candidate: Candidate) -> list[int]:
    """Return the inputs across which the correlation falls most, in their own order."""
    pairs = zip(candidate.problem.space.variables, candidate.point, strict=True)
    falls = {own.input: value for own, value in pairs if own.kind is Kind.LENGTH_SCALE}
    strongest = sorted(falls, key=lambda k: -falls[k])[:_MOST_ACTIVE]
    return sorted(k for k in strongest if k is not None)


def _is_supported(candidate: Candidate, more_variables: int) -> bool:
    """Return whether the rows can support so many variables beyond a candidate's own."""
    rows = candidate.problem.data.n if candidate.rows is None else np.sum(candidate.rows)
    return bool(rows >= _ROWS_PER_VARIABLE * (len(candidate.point) + more_variables))


def _supported_curves(
    candidate: Candidate, allowed: Curves, required: Curves, more_variables: int = 0
) -> Curves:
    if _is_supported(candidate, more_variables + len(allowed.inputs) + allowed.output):
        return allowed | required
    return Curves((), allowed.output) | required


def _likeliest_few(
    best: Candidate, active: Sequence[int], allowed: Curves, required: Curves
) -> list[Candidate]:
    """Return the best plain model with a curve of the output, and then with all that may help.

    In many inputs each candidate is costly, and these two are nearly always the ones that win.
    """
    bent = [best, *bent_in_steps(best, Curves((), allowed.output) | required)][-1]
    more_variables = 2 * len(active)
    if not _is_supported(best, more_variables):
        return [bent]
    part = GAUSSIAN if best.family == GAUSSIAN else MATERN52
    family = Composite([best.family, *((part, k) for k in active)])
    summed = SearchProblem.of(best.problem.data.with_family(family), uses_prior=True)
    curves = _supported_curves(best, allowed, required, more_variables)
    problem = WarpedProblem.bending(summed, curves) if curves else summed
    return [bent, Candidate.descend(problem, [bent.start_for(problem)], best.rows)]


def explore(
    plain: Sequence[Candidate], active: Sequence[int], allowed: Curves, required: Curves
) -> list[Candidate]:
    """Return radial families and sums of terms beside the plain ones, with and without curves."""
    if is_wide(plain[0].problem) and len(active) > 1:
        return _likeliest_few(plain[0], active, allowed, required)
    tried = {candidate.family: candidate for candidate in plain}
    if len(active) > 1:
        tried[_RADIAL52] = tried[MATERN52].with_family(_RADIAL52)
        tried[_RADIAL32] = tried[MATERN32].with_family(_RADIAL32)
    limit = tried[GAUSSIAN].value + _HOPELESS
    single = {family: candidate for family, candidate in tried.items() if candidate.value <= limit}
    found = list(single.values())
    most_bent = {}
    for family, candidate in single.items():
        curves = _supported_curves(candidate, allowed, required)
        bent = bent_in_steps(candidate, curves, inputs_alone=candidate is plain[0])
        most_bent[family] = [candidate, *bent][-1]
        found += bent

    # Each sum, the family whose optimum starts it, and the one whose curves give another start.
    detail = _RADIAL32 if len(active) > 1 else MATERN32
    sums: list[tuple[Composite, Correlation, Correlation, int]]
    sums = [(Composite([GAUSSIAN, detail]), GAUSSIAN, detail, len(plain[0].point))]
    if len(active) > 1:
        for whole, part in _ADDITIVE:
            terms = [whole, *((part, k) for k in active)]
            sums.append((Composite(terms), whole, whole, 2 * len(active)))
    for family, first, guide, more_variables in sums:
        if first not in single or not _is_supported(single[first], more_variables):
            continue
        candidate = single[first].with_family(family)
        found.append(candidate)
        curves = _supported_curves(candidate, allowed, required)
        if curves.inputs and curves.output:
            candidate = candidate.with_curves(Curves(curves.inputs, False))
            found.append(candidate)
        if curves:
            found.append(candidate.with_curves(curves, most_bent.get(guide, most_bent[first])))
    return [candidate for candidate in found if candidate.curves | required == candidate.curves]
