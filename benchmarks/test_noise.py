"""The targets for a noise that varies. Times are processor seconds on one thread."""

import pytest

from benchmarks import noise
from benchmarks.accuracy.codes import DATA
from benchmarks.harness import measured


def test_ocean_against_hetgpy(report):
    pytest.importorskip("hetgpy")
    if not DATA.exists():
        pytest.skip("the outside data sets are not beside the checkout")
    problem = noise.ocean()
    theirs = {
        family: measured(noise.hetgpy, problem, family) for family in ("Matern5_2", "Gaussian")
    }
    ours = measured(noise.ours, problem)
    for name, found in [*theirs.items(), ("emulant", ours)]:
        report(f"{name}: mean {found.mean:.3f}, sd {found.sd:.3f}, {found.seconds:.3g} s")
    assert ours.mean <= min(found.mean for found in theirs.values())
    assert ours.sd <= min(found.sd for found in theirs.values())
    assert ours.seconds <= min(found.seconds for found in theirs.values()) / 10


@pytest.mark.parametrize("name", noise.SPREADS)
def test_without_replicates(name, report):
    problems = [noise.unreplicated(noise.SPREADS[name], seed) for seed in range(3)]
    errors = [measured(noise.ours, problem).log_sd for problem in problems]
    report("error in the log of the sd " + ", ".join(f"{error:.2f}" for error in errors))
    assert max(errors) <= 0.25
