"""A fitted model in words."""

from collections.abc import Sequence

import numpy as np

from emulant._text import table
from emulant._typing import Array
from emulant.correlations import Additive, Correlation
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._posterior.interface import Note, ParameterEstimates
from emulant.models._posterior.likeness import LevelCorrelations

_METHODS = {
    "ml": "maximum likelihood",
    "reml": "restricted maximum likelihood",
    "loo": "leave-one-out error",
}
# More components of a curve than this are summed in one line.
_LISTED_COMPONENTS = 12


def _origin(given: object) -> str:
    return "estimated" if given is None else "given"


def _correlation_table(fitted: Correlation, asked: Correlation, inputs: Sequence[str]) -> list[str]:
    """Tabulate a correlation's parameters by input, with a star on those that were given."""
    d = len(inputs)
    if isinstance(fitted, Additive) and isinstance(asked, Additive):
        return _terms_table(fitted, asked, inputs)
    values = fitted._values(d)
    is_free = {name: np.isnan(given) for name, given in asked._values(d).items()}
    cells: dict[int | None, dict[str, str]] = {}
    for name, owners in fitted._owners(d).items():
        for owner, value, estimated in zip(owners, values[name], is_free[name], strict=True):
            cells.setdefault(owner, {})[name] = f"{value:.4g}" + (" " if estimated else "*")
    rows = [["input", *(f"{name} " for name in values)]]
    for owner, row in cells.items():
        rows.append(["all" if owner is None else inputs[owner], *(row.get(n, "") for n in values)])
    return table(rows) + ([] if all(own.all() for own in is_free.values()) else ["* given"])


def _terms_table(fitted: Additive, asked: Additive, inputs: Sequence[str]) -> list[str]:
    lines = []
    asked_terms = [term for term, _ in asked._parts(len(inputs))]
    for t, (term, columns) in enumerate(fitted.terms):
        lines.append(f"term {t}: {term._title()}, weight {fitted.weights[t]:.4g}")
        own = _correlation_table(term, asked_terms[t], [inputs[k] for k in columns])
        lines += [f"  {line}" for line in own]
    return lines


def _trend(data: PreparedRuns, estimates: ParameterEstimates) -> str:
    trend = "custom" if callable(data.settings.trend) else data.settings.trend or "none"
    if data.has_beta_prior:
        return f"{trend}, under a Gaussian prior"
    return trend + (f", {_origin(data.settings.beta)}" if len(estimates.beta) else "")


def _facts(data: PreparedRuns, estimates: ParameterEstimates) -> dict[str, str]:
    settings = data.settings
    facts = {"correlation": estimates.correlation._title()}
    if not estimates.warp.is_identity:
        facts["inputs"] = str(estimates.warp)
    if not estimates.transform.is_identity:
        facts["output"] = str(estimates.transform)
    more = ", plus a known variance for each run" if data.runs.noise_variance.any() else ""
    if settings.noise_shape is not None:
        variances = estimates.noise * settings.noise_shape(data.runs.X)
        more = f", and from {variances.min():.3g} to {variances.max():.3g} over the runs"
    return facts | {
        "trend": _trend(data, estimates),
        "method": _METHODS[settings.method],
        "log-likelihood": f"{estimates.log_likelihood:.4f}",
        "sigma2": f"{estimates.sigma2:.6g}, {_origin(settings.sigma2)}",
        "noise": f"{estimates.noise:.6g}, {_origin(settings.noise)}{more}",
        "jitter": f"{estimates.jitter:.2g}",
    }


def describe(
    data: PreparedRuns,
    estimates: ParameterEstimates,
    notes: Sequence[Note],
    more_facts: dict[str, str],
) -> str:
    """Report one output."""
    runs = data.runs
    facts = _facts(data, estimates) | more_facts
    if runs.gradients is not None:
        observed = np.sum(~np.isnan(runs.gradients))
        variances = " ".join(f"{variance:.3g}" for variance in estimates.gradient_noise)
        facts["derivatives"] = f"{observed} of {runs.gradients.size} observed"
        facts["their noise"] = f"{variances}, {_origin(data.settings.gradient_noise)}"
    lines = [f"{name:16}{value}" for name, value in facts.items()]
    lines.append("")
    fitted = estimates.correlation._without_levels()
    asked = data.settings.correlation._without_levels()
    lines += _correlation_table(fitted, asked, runs.input_labels)
    for k in runs.categorical:
        lines += ["", *LevelCorrelations._of(estimates.correlation, runs, k)._lines()]
    if len(estimates.beta):
        terms = data.mean.trend.labels(runs.input_labels)
        rows = [[term, f"{beta:.6g}"] for term, beta in zip(terms, estimates.beta, strict=True)]
        lines += ["", *table([["term", "beta"], *rows])]
    if notes:
        lines += ["", *(f"Note: {note.text}." for note in notes)]
    sites = len(np.unique(data.observations.site))
    where = f" at {sites} sites" if sites < len(runs.y) else ""
    title = f"Kriging of {runs.output}: {len(runs.y)} runs{where}, {data.d} inputs"
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])


def describe_curves(
    runs: Runs, shares: Array, families: Sequence[Correlation], notes: Sequence[Note]
) -> str:
    """Return a report of a model of curves, from each component's share and correlation."""
    rows = [["component", "share of variance", "correlation"]]
    for k, family in enumerate(families[:_LISTED_COMPONENTS]):
        rows.append([str(k), f"{shares[k]:.3g}", family._title()])
    if len(rest := shares[_LISTED_COMPONENTS:]):
        rows.append([f"{len(rest)} more", f"{rest.sum():.3g}", ""])
    lines = [*table(rows), "", *(f"Note: {note.text}." for note in notes)]
    title = (
        f"Kriging of curves of {np.size(runs.y[0])} outputs: {len(runs.y)} runs, "
        f"{runs.d} inputs, {len(shares)} components"
    )
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)]).rstrip()
