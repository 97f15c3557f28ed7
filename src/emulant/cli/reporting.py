"""emulant report."""

from dataclasses import replace

import click

from emulant import _report, load
from emulant._report.sources import as_source
from emulant.cli import options
from emulant.cli.output import check_target, say
from emulant.cli.predicting import load_model, read_test_runs
from emulant.cli.regions import model_region, spelled
from emulant.errors import InputError
from emulant.io import StudyFile

_VERDICTS = {
    "good": "can be trusted",
    "rough": "should be used with care",
    "poor": "cannot be trusted",
    "unknown": "could not be checked",
}


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option(
    "-o", "--out", metavar="FILE", required=True, help="The page to write, an .html file."
)
@options.study
@options.ranges
@options.constraints
@click.option("--test", metavar="FILE", help="Runs that the model has not seen, to check it on.")
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="An output to show; repeat it for more. By default up to eight, or a whole curve.",
)
@options.fidelity
@click.option("-n", "--runs", "n", type=click.IntRange(1), default=5, help="How many to suggest.")
@click.option("--title", help="The page's heading. By default it names the outputs.")
@options.level
@options.seed
@options.reads_tables
def report(
    model_file: str,
    out: str,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    test: str | None,
    outputs: tuple[str, ...],
    fidelity: int | None,
    n: int,
    title: str | None,
    level: float,
    seed: int,
    read: options.Reader,
) -> None:
    """Write a web page about a MODEL, for a colleague who has no Python.

    The page says whether the model can be trusted, which inputs matter and how, where it is unsure,
    and what to run next. With the objectives of a --study, it also shows the best runs. MODEL is a
    file from emulant fit, or a saved optimiser.

    \b
      emulant report flow.emulant -o report.html
      emulant report beam.emulant --study study.toml -o report.html
    """  # noqa: D301
    if out == "-":
        raise InputError("the report is a file; name one, as in -o report.html")
    check_target(out, model_file, test, options.path_of(study))
    loaded = load(model_file) if fidelity is None else load_model(model_file, fidelity)
    model = as_source(loaded, None).model
    if study is not None:
        wanted = [own for own in study.outputs if own.name in study.objectives | study.limits]
        named = [
            replace(own, name=spelled(own.name, model._outputs, study.source)) for own in wanted
        ]
        study = replace(study, outputs=tuple(named))
    written = _report.report(
        loaded,
        out,
        model_region(model, study, ranges, constraints),
        study=study,
        test=None if test is None else read_test_runs(model, test, read),
        outputs=[spelled(name, model._outputs, "--output") for name in outputs] or None,
        n_next=n,
        level=level,
        title=title,
        rng=seed,
    )
    for name, verdict in written.verdicts.items():
        say(f"The model of {name} {_VERDICTS[verdict]}.")
    if not written.has_sliders:
        say(f"Note: the page has fixed plots, not sliders, because {written.why_no_sliders}.")
    say(f"Wrote {out}.")
