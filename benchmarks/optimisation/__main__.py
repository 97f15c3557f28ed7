"""Print emulant's median regret and time for a step, beside those of the peers that are cached."""

import re

import click

from benchmarks.optimisation import ours
from benchmarks.optimisation.comparison import Summary, Verdict
from benchmarks.optimisation.peers import PEERS
from benchmarks.optimisation.problems import PARTS, SEEDS, problems
from benchmarks.optimisation.runner import by_problem, cached, fill


def cell(summary):
    if summary is None:
        return " " * 24
    return f"{summary.regret:9.2g} {1e3 * summary.seconds:6.0f} ms ({summary.seeds:2})"


def compare(chosen, seeds):
    click.echo(f"{'problem':22}  d runs" + "".join(f"{name:>25}" for name in ("emulant", *PEERS)))
    pairs = {peer: {} for peer in PEERS}
    for problem, own in by_problem(ours.search, chosen, seeds):
        cells = [cell(Summary.of(problem, own))]
        for peer in PEERS:
            kept = {seed: cached(peer, problem, seed) for seed in seeds}
            cells.append(cell(theirs := Summary.of(problem, kept)))
            if theirs is not None:
                on_same_seeds = {seed: own[seed] for seed in seeds if kept[seed]}
                pairs[peer][problem.name] = (Summary.of(problem, on_same_seeds), theirs)
        click.echo(f"{problem.name:22} {problem.d:2} {problem.runs:4} " + " ".join(cells))
    for peer, by_name in pairs.items():
        for part in PARTS:
            if listed := [by_name[own.name] for own in problems(part) if own.name in by_name]:
                click.echo(f"against {peer}, {part}: {Verdict.of(listed)}")


@click.command(help=__doc__)
@click.option("--part", type=click.Choice(PARTS), default="development", show_default=True)
@click.option("--seeds", default=len(SEEDS), show_default=True, help="How many.")
@click.option("--only", default="", help="A regular expression for the problems' names.")
@click.option("--peer", type=click.Choice(list(PEERS)), help="Only measure it into the cache.")
def main(part, seeds, only, peer):
    chosen = [problem for problem in problems(part) if re.search(only, problem.name)]
    if not chosen:
        raise click.UsageError(f"no problem of the {part} part matches {only!r}")
    if peer:
        fill(peer, chosen, range(seeds))
    else:
        compare(chosen, range(seeds))


if __name__ == "__main__":
    main()
