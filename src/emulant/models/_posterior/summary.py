"""A fitted model in words."""

from collections.abc import Sequence

import numpy as np

from emulant._text import table
from emulant.correlations import Additive, Correlation
from emulant.models._estimation.driver import Fit

_METHODS = {
    "ml": "maximum likelihood",
    "reml": "restricted maximum likelihood",
    "loo": "leave-one-out error",
}


def _origin(given: object) -> str:
    return "estimated" if given is None else "given"


def _correlation_table(fitted: Correlation, asked: Correlation, inputs: Sequence[str]) -> list[str]:
    d = len(inputs)
    if isinstance(fitted, Additive) and isinstance(asked, Additive):
        lines = []
        for t, ((term, columns), (free_term, _)) in enumerate(
            zip(fitted.terms, asked._parts(d), strict=True)
        ):
            lines.append(f"term {t}: {term._title()}, weight {fitted.weights[t]:.4g}")
            own = _correlation_table(term, free_term, [inputs[k] for k in columns])
            lines += [f"  {line}" for line in own]
        return lines
    labels, values = fitted._labels(d), fitted._parameters(d)
    free = np.isnan(asked._parameters(d))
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
    if posterior.neighbors is not None:
        facts["neighbours"] = "{} for each run, {} for each prediction".format(*posterior.neighbors)
    if problem.has_prior:
        facts["trend"] = f"{trend}, under a Gaussian prior"
    if runs.gradients is not None:
        variances = " ".join(f"{variance:.3g}" for variance in posterior.gradient_noise)
        facts["derivatives"] = (
            f"{np.sum(~np.isnan(runs.gradients))} of {runs.gradients.size} observed"
        )
        facts["their noise"] = f"{variances}, {_origin(settings.gradient_noise)}"
    lines = [f"{name:16}{value}" for name, value in facts.items()]
    lines += [
        "",
        *_correlation_table(posterior.correlation, settings.correlation, runs.input_labels),
    ]
    if len(posterior.beta):
        terms = problem.mean.trend.labels(runs.input_labels)
        rows = [[term, f"{beta:.6g}"] for term, beta in zip(terms, posterior.beta, strict=True)]
        lines += ["", *table([["term", "beta"], *rows])]
    if fit.notes:
        lines += ["", *(f"Note: {note.text}." for note in fit.notes)]
    sites = len(np.unique(problem.observations.site))
    where = f" at {sites} sites" if sites < len(runs.y) else ""
    title = f"Kriging of {runs.output}: {len(runs.y)} runs{where}, {problem.d} inputs"
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
