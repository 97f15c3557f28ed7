"""The function that writes a report."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._files import PathLike, as_path, replacing, require_writable
from emulant._report.best_runs import rank_runs
from emulant._report.checks import on_test_runs
from emulant._report.doubt import Doubt, measure_doubt
from emulant._report.explorer import explore
from emulant._report.influence import Influence, by_importance, rank_inputs
from emulant._report.next_runs import choose_next_runs
from emulant._report.page import as_bytes, render
from emulant._report.sliders import prepare_sliders
from emulant._report.sources import as_source
from emulant._report.subject import Response, Subject, as_goals, subject_of
from emulant._report.trust import Trust, assess
from emulant._typing import Seed
from emulant._validation import as_count, as_generator, as_level
from emulant.analysis import Validation
from emulant.errors import EmulantWarning, InputError
from emulant.io import StudyFile
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.regions.assembly import constraints_in
from emulant.sequential import Optimizer, Study


@dataclass(frozen=True)
class Report:
    """What `emulant.report` wrote.

    Attributes
    ----------
    path : pathlib.Path
        The page.
    verdicts : dict
        For each output, how far its model can be trusted: "good", "rough", "poor" or "unknown".
    why_no_sliders : str or None
        If the page has fixed plots, what it is about the model that rules out sliders.
    """

    path: Path
    verdicts: dict[str, str]
    why_no_sliders: str | None

    @property
    def has_sliders(self) -> bool:
        """Whether the page holds the model itself, so that its plots can be moved."""
        return self.why_no_sliders is None


@dataclass(frozen=True)
class Findings:
    """The answers for one output, or for a whole curve."""

    response: Response
    trust: Trust
    influence: Influence
    doubt: Doubt


def _findings(subject: Subject, response: Response, test: Validation | None) -> Findings:
    doubt = measure_doubt(subject, response)
    trust = assess(subject, response, test, doubt)
    return Findings(response, trust, rank_inputs(subject, response), doubt)


def report(
    model: Model | Study | Optimizer,
    path: PathLike,
    region: RegionLike | None = None,
    *,
    study: StudyFile | PathLike | None = None,
    objectives: Mapping[Any, str] | None = None,
    constraints: Mapping[Any, tuple[float | None, float | None]] | None = None,
    test: tuple[ArrayLike, ArrayLike] | None = None,
    outputs: Sequence[int | str] | None = None,
    n_next: int = 5,
    level: float = 0.95,
    title: str | None = None,
    grid: ArrayLike | None = None,
    rng: Seed = 0,
) -> Report:
    """Write a web page about a model, for a colleague who has no Python.

    The page says in plain words whether the model can be trusted, which inputs matter and how,
    where the model is unsure, and what to run next. Given objectives, it also shows the best runs
    and their trade-off. Sliders move its plots. It is one file that loads nothing from elsewhere,
    and it holds the runs and the model, so share it only with those who may see them.

    Parameters
    ----------
    model : fitted model, Study or Optimizer
        What to report on. A search brings its own region, objectives and constraints.
    path : str or path
        The HTML file. It replaces an older one only once it is complete.
    region : Region or bounds, default=None
        The ranges of the inputs. With None they are those of `study`, or else the model's own.
    study : str, path or StudyFile, default=None
        A study file, which gives the region, the objectives and the limits on the outputs.
    objectives : mapping from outputs to "minimize" or "maximize", default=None
        The outputs to improve, in place of those of a study or a search. With none at all, the
        suggested runs serve to make the model more accurate.
    constraints : mapping from outputs to (lower, upper), default=None
        Limits on outputs, in place of those of a study or a search. None leaves a side open.
    test : (X, y), default=None
        Runs that the model has not seen, to check it on. With None, it is checked by hiding some
        of its own runs from it.
    outputs : sequence of int or str, default=None
        The outputs to show. With None, a curve is shown whole, and otherwise up to eight outputs
        are, beginning with the objectives.
    n_next : int, default=5
        How many runs to suggest.
    level : float, default=0.95
        The probability of every band in the page.
    title : str, default=None
        The heading. With None, it names the outputs.
    grid : array_like of shape (q,), default=None
        For a curve, the position of each output, such as its time. With None, the positions are
        the numbers in the outputs' names.
    rng : int, numpy.random.Generator or None, default=0
        The seed of the suggested runs. The same model and seed give the same file.

    Returns
    -------
    Report
        Its `path`, its `verdicts` by output, whether it `has_sliders`, and `why_no_sliders`.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(0, 1, 20)[:, None]
    >>> model = em.Kriging().fit(X, np.sin(6 * X[:, 0]))
    >>> em.report(model, "report.html", n_next=1).verdicts
    {'y': 'good'}
    """
    source = as_source(model, study)
    goals = as_goals(
        source.model,
        source.objectives if objectives is None else objectives,
        source.limits if constraints is None else constraints,
    )
    where = source.region if region is None else region
    subject = subject_of(source.model, where, outputs, goals, as_level(level), grid)
    count = as_count("n_next", n_next)
    generator = as_generator("rng", rng)
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {title!r}")
    require_writable(path)

    # A warning may change a conclusion, so the page's reader must see it.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EmulantWarning)
        tested = on_test_runs(source.model, test, subject.level)
        findings = [_findings(subject, response, tested) for response in subject.responses]
        explorer = explore(subject, by_importance(subject, [own.influence for own in findings]))
        sliders = prepare_sliders(subject, explorer)
        next_runs = choose_next_runs(subject, count, source.pending, generator)
        best_runs = rank_runs(subject, source.numbers) if subject.objectives else None
    remarks = {str(own.message): own.category for own in caught}
    for text, category in remarks.items():
        warnings.warn(text, category, stacklevel=2)

    page = render(
        title=title,
        subject=subject,
        findings=findings,
        explorer=explorer,
        sliders=sliders,
        next_runs=next_runs,
        best_runs=best_runs,
        remarks=[text for text, category in remarks.items() if category is EmulantWarning],
        region_constraints=constraints_in(subject.region.domain),
        pending=0 if source.pending is None else np.shape(source.pending)[0],
        version=metadata.version("emulant"),
    )
    with replacing(path) as file:
        file.write(as_bytes(page))
    verdicts = {own.response.name: own.trust.verdict.value for own in findings}
    return Report(as_path(path), verdicts, sliders.obstacle)
