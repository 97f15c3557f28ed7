"""The drop-in classes against the ones that they replace."""

import pytest

from benchmarks import rivals
from benchmarks.harness import run_timed
from benchmarks.problems import borehole
from tests.helpers import rms


@pytest.mark.parametrize("n", [300, 1000])
def test_sklearn_regressor(n, report):
    (ours, quick), (theirs, slow) = (
        run_timed(rivals.sklearn_regressor, *borehole(n), own) for own in (True, False)
    )
    report(
        f"{quick:.3g} s against {slow:.3g} s ({slow / quick:.0f}x); log-likelihood {ours:.1f} "
        f"against {theirs:.1f}"
    )
    assert ours >= theirs - 0.5
    assert slow >= 10 * quick


def test_smt_regressor(report):
    points, truth = borehole(200, seed=1)
    (ours, quick), (theirs, slow) = (
        run_timed(rivals.smt_regressor, *borehole(300), points, own) for own in (True, False)
    )
    errors = rms(ours - truth), rms(theirs - truth)
    report(
        f"{quick:.3g} s against {slow:.3g} s ({slow / quick:.0f}x); RMSE {errors[0]:.3f} "
        f"against {errors[1]:.3f}"
    )
    assert errors[0] <= 1.1 * errors[1]
    assert slow >= 100 * quick
