"""emulant demo."""

import time

import click
import numpy as np

import emulant as em
from emulant.datasets import BOREHOLE_REGION, borehole, sacks_circuit

# Sacks, Welch, Mitchell and Wynn (1989), Section 6: theta and p, by the number of runs.
PUBLISHED = {
    16: ([0.00, 0.39, 0.42, 0.53, 1.97, 0.46], 2.00),
    32: ([0.00, 0.06, 0.19, 0.34, 0.14, 0.32], 1.54),
}


def borehole_study() -> None:
    """Print the error, the coverage and the time taken at three sizes of design."""
    points = em.design.latin_hypercube(10_000, BOREHOLE_REGION, criterion=None, rng=1)
    truth = borehole(points)
    print(f"Borehole flow, 8 inputs, tested at 10,000 points (their sd is {truth.std():.1f})")
    em.AutoKriging().fit(points[:20], truth[:20])  # SciPy loads now, not inside a timing
    print("  runs   test RMSE   95% coverage   design      fit   mean and std")
    for n in (40, 80, 300):
        clock = [time.perf_counter()]
        X = em.design.latin_hypercube(n, BOREHOLE_REGION)
        clock.append(time.perf_counter())
        model = em.AutoKriging().fit(X, borehole(X))
        clock.append(time.perf_counter())
        mean, _ = model.predict(points, return_std=True)
        clock.append(time.perf_counter())

        lower, upper = model.predict_interval(points)
        error = np.sqrt(np.mean((mean - truth) ** 2))
        coverage = np.mean((lower <= truth) & (truth <= upper))
        design, fit, predict = 1000 * np.diff(clock)
        times = f"{design:5.0f} ms {fit:5.0f} ms {predict:11.0f} ms"
        print(f"{n:6} {error:11.3f} {coverage:14.0%} {times}")


def circuit_study() -> None:
    """Print our estimates under the published ones."""
    data = sacks_circuit()
    print(f"Clock skew of a circuit: {data.source}")
    print(f"{'':21}{'theta':42}    p   log-likelihood")
    for n, published in PUBLISHED.items():
        model = em.Kriging("power_exponential").fit(data.X[:n], data.y[:n])
        for source, c in (
            ("published", em.PowerExponential(*published)),
            ("emulant", model.correlation_),
        ):
            theta = "".join(f"{value:7.3f}" for value in c.theta)
            print(f"  {n} runs {source:9}{theta}  {c.p:5.3f} {model.log_likelihood(c):16.4f}")
    print("  The paper prints its runs rounded, which moves the estimates a little.")


@click.command()
def demo() -> None:
    """Design, fit and test a model of a borehole, and refit a published circuit simulator.

    \b
      emulant demo

    It needs no files, and shows in a few seconds that emulant works on this machine.
    """  # noqa: D301
    em.show_config()
    print()
    borehole_study()
    print()
    circuit_study()
