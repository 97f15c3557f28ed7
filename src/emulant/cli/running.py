"""emulant run."""

import math
from pathlib import Path

import click
import numpy as np

from emulant import analysis
from emulant._files import require_writable
from emulant._parallel import count_workers
from emulant._validation import listing
from emulant.cli import options
from emulant.cli.output import check_target, emit_table, say
from emulant.cli.predicting import emit_validation
from emulant.cli.workers import executor_for
from emulant.errors import InputError
from emulant.io import StudyFile, Table, read_study
from emulant.models import AutoKriging
from emulant.runner.ledger import Ledger, Run, runs_in
from emulant.runner.loop import Runner
from emulant.runner.program import INPUTS_FILE, Program
from emulant.runner.strategy import Strategy
from emulant.runner.workspace import workspace_of

_MODEL_FILE = "model.emulant"
_FEWEST_TO_VALIDATE = 3  # leaving one out must leave runs for both the mean and the variance


def _name_of(run: Run) -> str:
    return "an earlier run" if run.number is None else f"run {run.number}"


def _best_so_far(study: StudyFile, strategy: Strategy) -> str:
    best = strategy.best()
    if best is None:
        return ""
    if not best.is_feasible:
        return f" None is within the limits yet; the nearest is {_name_of(best.runs[0])}."
    if len(study.objectives) > 1:
        return f" Best so far: {len(best.runs)} on the Pareto front."
    (objective,) = study.objectives
    value = best.runs[0].outcome.values[study.output_names.index(objective)]
    return f" Best so far: {objective}={value:.6g}, in {_name_of(best.runs[0])}."


def _progress(study: StudyFile, run: Run) -> str:
    if run.outcome.reason is not None:
        return f"Run {run.number} failed: {run.outcome.reason}."
    values = zip(study.output_names, run.outcome.values, strict=True)
    return f"Run {run.number} gave {listing(f'{name}={value:.6g}' for name, value in values)}."


def _report_best(strategy: Strategy, ledger: Ledger, as_json: bool) -> None:
    best = strategy.best()
    if best is None:
        return
    if not best.is_feasible:
        say("Warning: no run is within the limits. This one is the nearest:")
    else:
        say("The best run is:" if len(best.runs) == 1 else "These runs are the Pareto front:")
    rows = np.array([ledger.row(run)[:-1] for run in best.runs], dtype=object)
    emit_table(ledger.columns[:-1], rows, None, as_json)


def _save_model(study: StudyFile, runs: list[Run], path: Path, seed: int, as_json: bool) -> None:
    """Fit the model that the runs were made to learn, and say how good it is."""
    X = study.region.encode([run.inputs for run in runs])
    Y = np.array([run.outcome.values for run in runs])
    is_kept = ~np.isnan(Y).any(axis=1)
    if is_kept.sum() < _FEWEST_TO_VALIDATE:
        say("There are too few results for a model.")
        return
    responses = Table.of(study.output_names, Y[is_kept])
    model = AutoKriging(random_state=seed)
    model.fit(X[is_kept], responses, failed=X[~is_kept], region=study.region)
    model.save(path)
    emit_validation(analysis.validate(model), as_json)
    say(f"Saved the model to {path}.")


def _study_of(argument: str | None, option: StudyFile | None) -> StudyFile:
    study = option or read_study(str(argument))
    if not study.outputs:
        raise InputError(f'{study.source} has no outputs; under [outputs], write cost = "minimize"')
    if study.limits and not study.objectives:
        say("Note: no output is minimised or maximised, so the limits on outputs play no part.")
    return study


class _WithProgram(click.Command):
    """A command for which all that follows -- is the program, and so never a study or an option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        if cut >= len(args) - 1 and not {*args} & {*ctx.help_option_names}:
            raise click.UsageError("give the program after --, as in run study.toml -- ./sim {a}")
        rest = super().parse_args(ctx, args[:cut])
        ctx.params["command"] = args[cut + 1 :]
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return ["STUDY", "[OPTIONS]", "--", "PROGRAM", "[ARGUMENTS]..."]


@click.command(cls=_WithProgram)
@click.argument("study_file", metavar="STUDY", required=False)
@options.study
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    default="results.csv",
    help="The table of results, to write or to resume.",
)
@click.option(
    "--max-runs",
    type=click.IntRange(1),
    default=50,
    help="Stop when the results have this many runs, failed ones included.",
)
@click.option("--workers", type=click.IntRange(1, 1024), help="Make this many runs at once.")
@click.option(
    "--mpi",
    is_flag=True,
    help="Make one run at a time on each process of mpiexec or srun, except rank 0.",
)
@click.option(
    "--template",
    "templates",
    multiple=True,
    metavar="FILE",
    help="An input file with placeholders, to fill in for each run.",
)
@click.option(
    "--outputs-file", metavar="NAME", help="Read the outputs from this file, not standard output."
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="End a run after this long, and count it as failed.",
)
@click.option(
    "--existing",
    metavar="FILE",
    help="A table of runs that were made by other means, to learn from too.",
)
@click.option(
    "--noisy",
    is_flag=True,
    help="Say that the program's outputs are random. By default, that is judged from the runs.",
)
@options.seed
@options.as_json
@options.reads_tables
def run(
    study_file: str | None,
    study: StudyFile | None,
    out: str,
    max_runs: int,
    workers: int | None,
    mpi: bool,
    templates: tuple[str, ...],
    outputs_file: str | None,
    timeout: float | None,
    existing: str | None,
    noisy: bool,
    seed: int,
    as_json: bool,
    read: options.Reader,
    command: list[str],
) -> None:
    """Run a program again and again, to optimise or to learn its outputs.

    \b
      emulant run study.toml --max-runs 60 --workers 4 -- ./simulate {depth} {material}

    STUDY is a study file, which names the inputs and says what is wanted of the outputs. Each run
    starts in its own folder, and {NAME} in the arguments stands for an input's value. The program
    must print a line NAME=VALUE for each output, or a JSON object. To resume a study that was
    stopped, give the same command again.
    """  # noqa: D301
    if (study_file is None) == (study is None):
        raise click.UsageError("give one study file, as in emulant run study.toml -- ./simulate")
    if out in ("", "-"):
        raise click.UsageError("the results need a file; give -o FILE")
    if timeout is not None and not math.isfinite(timeout):
        raise click.UsageError("--timeout must be a finite number of seconds")
    with executor_for(workers if mpi else None, mpi) as ranks:
        study = _study_of(study_file, study)
        check_target(out, study.source, existing, *templates)
        require_writable(out, read_back=True)
        example = study.region.decode(study.region.box.bounds[:, 0])
        program = Program(command, example, templates, timeout, outputs_file)
        if program.unused:
            say(
                f"Note: no placeholder has {listing(program.unused)}; {INPUTS_FILE} alone gives it."
            )
        old = [] if existing is None else runs_in(read(existing, study.categories), study)
        strategy = Strategy(study, max_runs + len(old), seed, noisy)
        strategy.tell(old)
        ledger = Ledger(Path(out), study)

        def show(done: Run) -> None:
            count = f"[{len(ledger.runs)}/{max_runs}]"
            say(f"{count} {_progress(study, done)}{_best_so_far(study, strategy)}")

        with workspace_of(Path(out)) as workspace:
            runner = Runner(study, program, ledger, workspace, strategy, show, say)
            runner.run(max_runs, (workers or 1) if ranks is None else count_workers(ranks), ranks)
            failed = sum(done.outcome.reason is not None for done in ledger.runs)
            say(f"{out} has {len(ledger.runs)} runs, of which {failed} failed.")
            if len(ledger.runs) < max_runs:
                say("Every point of the region has been run.")
            if not strategy.successes:
                raise InputError(f"no run has a result; {out} gives the reasons")
            if study.objectives:
                _report_best(strategy, ledger, as_json)
            else:
                _save_model(study, old + ledger.runs, workspace.folder / _MODEL_FILE, seed, as_json)
