"""Currin, Mitchell, Morris and Ylvisaker (1991): entropy designs, and intervals that cover."""

import numpy as np

import emulant as em

print("log det R of an entropy design")
for name, published, correlation, levels in [
    ("Figure 3", em.datasets.currin_entropy_design(), em.Linear(0.01, nonnegative=False), 6),
    ("Table 2", em.datasets.currin_twolayer().X, em.Exponential(np.log(1e4)), 13),
    ("Table 4", em.datasets.currin_circuit().X, em.Exponential(np.log(10)), 5),
]:
    n, d = published.shape
    entropy = em.criteria.Entropy(correlation, trend=None)
    X = em.design.optimal(n, em.Grid([np.linspace(0, 1, levels)] * d), entropy)
    print(f"  {name:9}{entropy(X):13.8g}; published design {entropy(published):.8g}")

print("Table 1, a 4 x 4 design: RMS error, width and coverage of 95% intervals")
X = em.design.factorial(4, 2)
points = em.design.sobol(4096, 2)
for name, model, published in [
    ("SWMW", em.Kriging("power_exponential"), "1.63 2.02 0.59"),
    ("C+", em.Kriging("cubic_spline"), "1.59 2.45 0.69"),
    ("L+", em.Kriging("linear"), "1.62 6.43 0.94"),
    ("automatic", em.AutoKriging(), "none"),
]:
    model.fit(X, em.datasets.currin(X))
    found = em.analysis.validate(model, points, em.datasets.currin(points))
    print(
        f"  {name:10}{found.rmse:.2f} {found.width:.2f} {found.coverage:.2f}; published {published}"
    )
