"""What gradients and replicates gain."""

import time

import numpy as np
import pytest

import emulant as em
from benchmarks.problems import borehole, borehole_with_gradients
from tests.helpers import rms, simulator_table

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")


def gain(X, y, gradients, points, truth, **arguments):
    plain, enhanced = (em.Kriging(**arguments).fit(X, y, own) for own in (None, gradients))
    return rms(plain.predict(points) - truth) / rms(enhanced.predict(points) - truth)


def test_gradients_of_ten_borehole_runs(report):
    gains = [gain(*borehole_with_gradients(10, seed), *borehole(1000, 99)) for seed in range(9)]
    report(f"the error falls {np.median(gains):.0f}-fold, and at least {min(gains):.1f}-fold")
    assert min(gains) >= 4


def test_gradients_of_the_engine(report):
    table = np.random.default_rng(0).permutation(simulator_table("b777_engine"))
    (X, points) = np.split(table[:, :3], [30])
    options = {"correlation": "matern52", "gradient_noise": "fit"}
    gains = [
        gain(
            X,
            table[:30, 3 + j],
            table[:30, 5 + 3 * j : 8 + 3 * j],
            points,
            table[30:, 3 + j],
            **options,
        )
        for j in range(2)
    ]
    report("with 30 runs the errors fall {:.1f}-fold and {:.1f}-fold".format(*gains))
    assert min(gains) > 1


def test_replicates_of_the_assembly_model(report):
    table, test = simulator_table("ato"), simulator_table("ato_test")
    start = time.perf_counter()
    model = em.AutoKriging().fit(np.repeat(table[:, :8], 10, axis=0), table[:, 8:].ravel())
    seconds = time.perf_counter() - start
    found = em.analysis.validate(model, np.repeat(test[:, :8], 10, axis=0), test[:, 8:].ravel())
    report(
        f"10,000 runs at 1,000 sites in {seconds:.1f} s; Q2 {found.q2:.3f}, coverage "
        f"{found.coverage:.1%}"
    )
    assert 0.9 <= found.coverage <= 0.99
