"""Data and numerical tools that several tests use."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

ROOT = Path(__file__).resolve().parents[1]

# File, inputs and outputs. The replicates of `ato` are averaged.
SIMULATORS = {
    "irsn5d": (5, 1),
    "spotweld": (4, 1),
    "humanity": (13, 5),
    "ato": (8, 1),
    "b777_engine": (3, 2),
    "al5083_flyer": (11, 12),
}


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data set {name} is not beside the checkout")
    return path


def simulator_table(name):
    return np.loadtxt(shared(f"simulators/{name}.csv"), delimiter=",", skiprows=1)


def simulator(name):
    table, (d, q) = simulator_table(name), SIMULATORS[name.removesuffix("_test")]
    if name.startswith("ato"):
        return table[:, :d], table[:, d:].mean(axis=1, keepdims=True)
    return table[:, :d], table[:, d : d + q]


def wave(X):
    return np.sin(5 * X[:, 0]) + X[:, -1] ** 2 + np.cos(3 * X.sum(axis=1))


def wave_gradient(X):
    gradient = np.tile(-3 * np.sin(3 * X.sum(axis=1, keepdims=True)), X.shape[1])
    gradient[:, 0] += 5 * np.cos(5 * X[:, 0])
    gradient[:, -1] += 2 * X[:, -1]
    return gradient


def runs(n, d=3, seed=0, noise=0.0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, d))
    return X, wave(X) + noise * rng.standard_normal(n)


def differences(f, x, step=1e-5):
    """Return central differences of f along the last axis of x, as a last axis."""
    steps = step * np.eye(np.shape(x)[-1])
    return np.stack([(f(x + h) - f(x - h)) / (2 * step) for h in steps], axis=-1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )


@contextlib.contextmanager
def interruptible(code, *arguments, **options):
    """Start Python so that it heeds SIGINT, which a background job ignores. Kill it afterwards."""
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with subprocess.Popen([sys.executable, "-c", heed + code, *arguments], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def assert_matches(model, twin, points):
    mean, cov = twin.predict(points, covariance=True)
    assert_allclose(model.beta_, twin.solution.beta, rtol=1e-7, atol=1e-9)
    assert model.sigma2_ == pytest.approx(twin.solution.sigma2, rel=1e-8)
    assert model.log_likelihood_ == pytest.approx(twin.solution.log_likelihood, abs=1e-7)
    assert_allclose(model.predict(points), mean, atol=1e-8)
    assert_allclose(model.predict(points, return_std=True)[1] ** 2, cov.diagonal(), atol=1e-9)
    assert_allclose(model.predict(points, return_cov=True)[0], mean, atol=1e-8)
    assert_allclose(model.predict(points, return_cov=True)[1], cov, atol=1e-9)
