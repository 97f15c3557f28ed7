"""Calibration of simulators that are wrong."""

import time

import numpy as np
import pandas as pd
import pytest

import emulant as em
from emulant.sequential import calibrate
from tests.helpers import rms, shared

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")


def timed(*arguments, **options):
    start = time.process_time()
    found = calibrate(*arguments, **options)
    return found, f"R-hat {found.r_hat:.3f}, {time.process_time() - start:.1f} s"


def intervals(found):
    rows = zip(found.names, found.x, found.lower, found.upper, strict=True)
    return ", ".join(f"{name} {x:.3g} ({low:.3g} to {high:.3g})" for name, x, low, high in rows)


def holds(found, truth):
    return (found.lower <= truth) & (found.upper >= truth)


def tuo_wu_reality(x):
    return np.exp(x / 10) * np.sin(x)


@pytest.fixture(scope="module")
def tuo_wu():
    box = em.Box({"x": (0, 2 * np.pi), "theta": (-2, 2)})
    X = em.design.latin_hypercube(120, box, effort=0.1)
    x, theta = X.T
    bias = np.sqrt(theta**2 - theta + 1) * (np.sin(theta * x) + np.cos(theta * x))
    return em.AutoKriging().fit(X, tuo_wu_reality(x) - bias, region=box)


@pytest.mark.parametrize(("count", "std"), [(12, 0), (20, 0.1), (51, 0.01), (51, 0.3)])
def test_tuo_and_wu(tuo_wu, count, std, report):
    x = np.linspace(0, 2 * np.pi, count)
    observed = tuo_wu_reality(x) + np.random.default_rng(count).normal(0, std, count)
    found, cost = timed(tuo_wu, observed, conditions={"x": x}, discrepancy=True)
    plain = calibrate(tuo_wu, observed, noise="fit", conditions={"x": x})
    report(f"{intervals(found)}; {cost}; with no discrepancy {intervals(plain)}")
    assert holds(found, -0.17892).all()
    assert found.converged


@pytest.fixture(scope="module")
def ocean():
    runs = pd.read_csv(shared("studies/ocean.csv"))
    return em.AutoKriging().fit(runs.drop(columns="oxygen"), runs["oxygen"])


@pytest.mark.parametrize("column", ["oxygen", "oxygen_biased"])
def test_ocean(ocean, column, report):
    field = pd.read_csv(shared("studies/ocean_field.csv"))
    found, cost = timed(ocean, field[column], conditions=field[["lon", "lat"]], discrepancy=True)
    report(f"{intervals(found)}; noise std {found.noise[0] ** 0.5:.2f}; {cost}")
    assert holds(found, [2 / 3, 1 / 9]).all()
    assert found.converged


def test_spotweld_settings_left_out(report):
    runs = pd.read_csv(shared("simulators/spotweld.csv"))
    field = pd.read_csv(shared("studies/spotweld_field.csv"))
    model = em.AutoKriging().fit(runs.drop(columns="diameter"), runs["diameter"])
    names = ["load", "current", "thickness"]
    errors = {}
    for discrepancy in (True, False):
        misses = []
        covered = []
        for _, left in field.groupby(names):
            rest = field.drop(left.index)
            found = calibrate(
                model,
                rest["diameter"],
                noise="fit",
                conditions=rest[names],
                discrepancy=discrepancy,
            )
            misses.append(found.predict(left[:1])[0] - left["diameter"].mean())
            lower, upper = found.predict_interval(left[:1], include_noise=True)
            covered.append(left["diameter"].between(lower[0], upper[0]).mean())
        errors[discrepancy] = rms(misses)
        report(f"{discrepancy=}: RMSE {rms(misses):.3f}, {np.mean(covered):.0%} of welds covered")
    assert errors[True] < errors[False]


def test_flyer_plate(report):
    """It has one measurement of 12 outputs, and 11 unknowns whose truth is not known."""
    runs = pd.read_csv(shared("simulators/al5083_flyer.csv")).sample(200, random_state=0)
    field = pd.read_csv(shared("studies/al5083_flyer_field.csv"))
    inputs = runs.drop(columns=field.columns)
    model = em.AutoKriging(structure="stationary").fit(inputs, runs[field.columns])
    found, cost = timed(model, field, discrepancy=True)
    shares = (found.upper - found.lower) / np.ptp(inputs.to_numpy(), axis=0)
    narrowed = [name for name, share in zip(found.names, shares, strict=True) if share < 0.5]
    report(f"{intervals(found)}; under half their range: {narrowed}; {cost}")
    assert found.converged
    assert narrowed


def damped_wave(X):
    return np.exp(-X[:, 1] * X[:, 0]) * np.cos(X[:, 2] * X[:, 0])


@pytest.mark.parametrize("length", [None, 0.15, 1.0])
def test_coverage_under_random_biases(length, report):
    """The biases are Gaussian-correlated, or absent."""
    box = em.Box({"time": (0, 1), "damping": (0.5, 3), "frequency": (3, 7)})
    X = em.design.latin_hypercube(60, box, effort=0.1)
    model = em.AutoKriging().fit(X, damped_wave(X), region=box)
    rng = np.random.default_rng(1)
    times = np.linspace(0, 1, 29)
    held = []
    widths = []
    covered = []
    for _ in range(12):
        truth = rng.uniform(*box.bounds[1:].T)
        reality = damped_wave(np.column_stack([times, np.tile(truth, (29, 1))]))
        if length is not None:
            covariance = 0.05**2 * em.Gaussian(0.5 / length**2)(times[:, None])
            reality += rng.multivariate_normal(np.zeros(29), covariance)
        observed = reality[::2] + rng.normal(0, 0.01, 15)
        found = calibrate(model, observed, conditions={"time": times[::2]}, discrepancy=True)
        lower, upper = found.predict_interval(times[1::2])
        held.append(holds(found, truth))
        widths.append((found.upper - found.lower) / np.ptp(box.bounds[1:], axis=1))
        covered.append((lower <= reality[1::2]) & (upper >= reality[1::2]))
    report(
        f"unknowns held {np.mean(held):.0%}, in {np.mean(widths):.0%} of their range; reality "
        f"covered {np.mean(covered):.0%}"
    )
    assert min(np.mean(held), np.mean(covered)) >= 0.85


def test_a_field_left_out(report):
    """Runs of a 50 x 50 field are left out, given noise and a smooth bias, and found again."""
    table = np.loadtxt(shared("studies/reaction_diffusion.csv"), delimiter=",", skiprows=1)
    X = table[:, :2]
    Y = table[:, 2:]
    model = em.FunctionalKriging().fit(X[3:], Y[3:])
    region = em.Box(np.column_stack([X.min(axis=0), X.max(axis=0)]))
    positions = np.indices((50, 50)).reshape(2, -1).T / 49
    scale = np.sqrt(Y.var(axis=0).mean())
    bias = 0.3 * scale * np.sin(4 * positions[:, 0]) * positions[:, 1]
    held = []
    for row in range(2):
        reality = Y[row] + bias
        observed = reality + np.random.default_rng(row).normal(0, 0.1 * scale, len(bias))
        found, cost = timed(model, observed, region, discrepancy=True, positions=positions)
        lower, upper = found.predict_interval()
        held.append(holds(found, X[row]))
        covered = np.mean((lower <= reality) & (upper >= reality))
        report(f"{X[row].round(3)}: {intervals(found)}; {covered:.0%} of the field covered; {cost}")
    assert np.mean(held) >= 3 / 4
