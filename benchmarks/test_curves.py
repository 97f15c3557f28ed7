"""Curves and fields, against `AutoKriging` of each output alone.

Fitting every output alone in every fold would take an hour, so evenly spaced ones stand for them
all. Both errors are of those outputs, and the time is scaled up by their number.
"""

import resource
import time

import numpy as np
import pytest

import emulant as em
from benchmarks.harness import measured
from benchmarks.problems import unit_design
from tests.helpers import rms, shared

FOLDS = 5
FITTED_ALONE = 20

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")


def table(name, inputs, count=None):
    values = np.loadtxt(shared(f"{name}.csv"), delimiter=",", skiprows=1)
    values = np.random.default_rng(0).permutation(values)[:count]
    return values[:, :inputs], values[:, inputs:]


def spill():
    """Return the pollutant of Bliznyuk et al. (2008), at 5 places and 200 times."""
    U = unit_design(60, 4)
    inputs = [7, 0.02, 0.01, 30.01] + U * [6, 0.1, 2.99, 0.285]
    mass, diffusion, place, delay = inputs.T[:, :, None, None]
    places = np.linspace(0.5, 2.5, 5)[:, None]
    times = np.linspace(0.3, 60, 200)

    def plume(distance, age):
        spread = 4 * diffusion * np.maximum(age, 1e-9)
        return (age > 0) * mass / np.sqrt(np.pi * spread) * np.exp(-(distance**2) / spread)

    return inputs, (plume(places, times) + plume(places - place, times - delay)).reshape(60, -1)


def spectra():
    """Return the power spectra of the 60 cheap cosmological runs."""
    X, Y = table("studies/cosmo_mf", 6)
    return X[X[:, 0] == 0, 1:], Y[X[:, 0] == 0]


def compared(X, Y, report):
    """Return the ratio of the errors, that of the times, and the coverage, by cross-validation."""
    q = Y.shape[1]
    count = min(FITTED_ALONE, q)
    some = ((np.arange(count) + 0.5) * q / count).astype(int)
    together = np.empty(Y.shape)
    alone = np.empty((len(Y), count))
    is_covered = np.empty(Y.shape, dtype=bool)
    seconds = np.zeros(2)
    components = []
    for fold in range(FOLDS):
        held = np.arange(len(Y)) % FOLDS == fold
        start = time.process_time()
        model = em.FunctionalKriging().fit(X[~held], Y[~held])
        together[held] = model.predict(X[held])
        middle = time.process_time()
        alone[held] = em.AutoKriging().fit(X[~held], Y[~held][:, some]).predict(X[held])
        seconds += [middle - start, (time.process_time() - middle) * q / count]
        lower, upper = model.predict_interval(X[held])
        is_covered[held] = (lower <= Y[held]) & (Y[held] <= upper)
        components.append(model.n_components_)
    error = rms((together - Y)[:, some]) / rms(alone - Y[:, some])
    own, other = seconds / FOLDS
    report(
        f"error ratio {error:.3f}; {own:.2f} s, alone {other:.0f} s ({other / own:.0f}x); coverage "
        f"{is_covered.mean():.1%}; {min(components)} to {max(components)} components"
    )
    return error, other / own, is_covered.mean()


@pytest.mark.parametrize(("name", "inputs"), [("sicopolis_ice", 5), ("reaction_diffusion", 2)])
def test_against_each_output_alone(report, name, inputs):
    error, speedup, coverage = compared(*table(f"studies/{name}", inputs), report)
    assert error <= 1.05
    assert speedup >= 30
    assert 0.90 <= coverage <= 0.99


@pytest.mark.parametrize(
    "runs",
    [spill, spectra, lambda: table("simulators/al5083_flyer", 11, 100)],
    ids=["spill", "spectra", "flyer"],
)
def test_other_curves(report, runs):
    _, _, coverage = compared(*runs(), report)
    assert 0.90 <= coverage <= 0.99


def _large_fit():
    X = unit_design(200, 3)
    positions = np.linspace(0, 1, 100_000)
    Y = np.empty((len(X), len(positions)))
    for row, (place, height, width) in zip(Y, X, strict=True):
        row[:] = (1 + height) * np.exp(-(((positions - place) / (0.03 + 0.04 * width)) ** 2))
    start = time.process_time()
    model = em.FunctionalKriging().fit(X, Y)
    model.predict(X[:10], return_std=True)
    seconds = time.process_time() - start
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, seconds, model.n_components_


def test_200_runs_of_100000_outputs(report):
    """The peak is that of the whole process, with the user's own 160 MB of curves."""
    peak, seconds, components = measured(_large_fit)
    report(f"{peak / 1e6:.0f} MB, {seconds:.1f} s, {components} components")
    assert peak <= 1e9
