"""Print the accuracy of AutoKriging beside the released one's, case by case and in sum."""

import json
import re

import click

from benchmarks.accuracy.comparison import (
    Pair,
    against_peer,
    against_released,
    coverage_counts,
    paired,
)
from benchmarks.accuracy.contenders import PEERS, Current, Released
from benchmarks.accuracy.runner import cached, scores
from benchmarks.accuracy.suite import PARTS, cases

BASELINES = {"released": Released()} | PEERS
HEADER = (
    f"{'case':28} {'group':14} seed   n  d  RMSE/sd  ratio    50%  80%  95%  score ratio"
    "  seconds  ratio"
)


def line(pair):
    case = pair.case
    ours = pair.ours
    n, d = case.X.shape
    start = f"{case.name:28} {case.group:14} {case.seed:4} {n:3} {d:2}"
    if ours.failure:
        return f"{start}  FAILED: {ours.failure}"
    coverages = " ".join(f"{coverage:4.0%}" for coverage in ours.coverages)
    return (
        f"{start} {ours.error:8.2e} {pair.ratio('error'):6.2f}   {coverages} "
        f"{pair.ratio('interval_score'):12.2f} {ours.seconds:8.2f} {pair.ratio('seconds'):6.2f}"
    )


def print_rows(title, rows):
    click.echo(f"\n{title}")
    for row in rows:
        click.echo(row)


def compare(chosen, contender):
    released = list(scores(Released(), chosen))
    ours = []
    click.echo(HEADER)
    for case, own, theirs in zip(chosen, scores(contender, chosen), released, strict=True):
        click.echo(line(Pair(case, own, theirs)))
        ours.append(own)
    print_rows("Against the released model", against_released(paired(chosen, ours, released)))
    for name, peer in PEERS.items():
        pairs = paired(chosen, ours, [cached(peer, case) for case in chosen])
        if pairs:
            print_rows(f"Against {name}, where its scores are cached", against_peer(pairs))
            click.echo(coverage_counts(pairs))


@click.command(help=__doc__)
@click.option("--part", type=click.Choice(PARTS), default="development", show_default=True)
@click.option("--seeds", default="0", show_default=True, help="Such as 0,1,2.")
@click.option("--arguments", default="{}", help="Arguments of AutoKriging, as a JSON object.")
@click.option("--only", default="", help="A regular expression for a name, group or kind.")
@click.option(
    "--fill",
    type=click.Choice(list(BASELINES)),
    multiple=True,
    help="Only measure this baseline into the cache, and show no result.",
)
def main(part, seeds, arguments, only, fill):
    chosen = [
        case
        for seed in seeds.split(",")
        for case in cases(part, int(seed))
        if any(re.search(only, text) for text in (case.name, case.group, case.kind))
    ]
    if not chosen:
        raise click.UsageError(f"no case of the {part} part matches {only!r}")
    for name in fill:
        click.echo(f"{name}: {len(list(scores(BASELINES[name], chosen)))} cases are cached")
    if not fill:
        compare(chosen, Current(arguments=json.loads(arguments)))


if __name__ == "__main__":
    main()
