"""The drop-in classes against the ones that they replace."""

import timeit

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


def _openmdao_call(X, y, point, ours):
    from openmdao.api import KrigingSurrogate

    if ours:
        from emulant.compat.openmdao import KrigingSurrogate
    surrogate = KrigingSurrogate(eval_rmse=True)
    surrogate.train(X, y[:, None])
    return lambda: surrogate.predict(point[0])


def _smt_call(X, y, point, ours):
    from smt.surrogate_models import KRG

    if ours:
        from emulant.compat.smt import KRG
    model = KRG(print_global=False, n_start=1)
    model.set_training_values(X, y)
    model.train()
    return lambda: (model.predict_values(point), model.predict_variances(point))


ONE_POINT = {"OpenMDAO": _openmdao_call, "SMT": _smt_call}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("host", ONE_POINT)
def test_mean_and_std_at_one_point(host, report):
    point = borehole(1, seed=1)[0]
    calls = [ONE_POINT[host](*borehole(100), point, own) for own in (True, False)]
    rounds = [[timeit.timeit(call, number=10) / 10 for call in calls] for _ in range(30)]
    quick, slow = (min(own) for own in zip(*rounds, strict=True))
    report(f"{1e6 * quick:.0f} us against {1e6 * slow:.0f} us ({slow / quick:.1f}x)")
    assert slow >= 2 * quick
