"""A fitted model in words."""

from collections.abc import Sequence

import numpy as np

from emulant.models.fitting import Fit
from emulant.models.posterior import Posterior

_METHODS = {"ml": "maximum likelihood", "reml": "restricted maximum likelihood"}


class Text(str):
    """A string that shows itself unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align columns, the first to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _origin(given: object) -> str:
    return "estimated" if given is None else "given"


def _correlation_table(posterior: Posterior) -> list[str]:
    d, inputs = posterior.problem.d, posterior.problem.runs.input_labels
    labels, values = posterior.correlation._labels(d), posterior.correlation._parameters(d)
    free = np.isnan(posterior.problem.settings.correlation._parameters(d))
    cells = {
        label: f"{value:.4g}" + (" " if estimated else "*")
        for label, value, estimated in zip(labels, values, free, strict=True)
    }
    names = list(dict.fromkeys(name for name, _ in labels))
    rows = [["input", *(f"{name} " for name in names)]]
    for k in dict.fromkeys(k for _, k in labels):
        rows.append(["all" if k is None else inputs[k], *(cells.get((n, k), "") for n in names)])
    return table(rows) + ([] if free.all() else ["* given"])


def describe(fit: Fit) -> str:
    """Report one output."""
    posterior = fit.posterior
    problem = posterior.problem
    runs, settings = problem.runs, problem.settings
    trend = "custom" if callable(settings.trend) else settings.trend or "none"
    facts = {
        "correlation": posterior.correlation._title(),
        "trend": trend + (f", {_origin(settings.beta)}" if len(posterior.beta) else ""),
        "method": _METHODS[settings.method],
        "log-likelihood": f"{posterior.log_likelihood:.4f}",
        "sigma2": f"{posterior.sigma2:.6g}, {_origin(settings.sigma2)}",
        "noise": f"{posterior.noise:.6g}, {_origin(settings.noise)}"
        + (", plus a known variance for each run" if runs.noise_variance.any() else ""),
        "jitter": f"{posterior.jitter:.2g}",
    }
    lines = [f"{name:16}{value}" for name, value in facts.items()]
    lines += ["", *_correlation_table(posterior)]
    if len(posterior.beta):
        terms = problem.mean.trend.labels(runs.input_labels)
        rows = [[term, f"{beta:.6g}"] for term, beta in zip(terms, posterior.beta, strict=True)]
        lines += ["", *table([["term", "beta"], *rows])]
    if fit.notes:
        lines += ["", *(f"Note: {note.text}." for note in fit.notes)]
    title = f"Kriging of {runs.output}: {len(runs.y)} runs, {problem.d} inputs"
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
