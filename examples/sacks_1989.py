"""Sacks, Welch, Mitchell and Wynn (1989): a two-stage design for a circuit simulator."""

import numpy as np

import emulant as em
from emulant.criteria import IMSE

data = em.datasets.sacks_circuit()
cube = [(-0.5, 0.5)] * 6

imse = IMSE(em.Gaussian(2.0))
first = em.design.optimal(16, cube, imse)
print(f"Stage 1, root IMSE: {imse(first, cube) ** 0.5:.4f}; published 0.6347")

# The simulator is not at hand, so the second stage follows the paper's own first 16 runs.
model = em.Kriging("power_exponential").fit(data.X[:16], data.y[:16])
print(f"theta from 16 runs: {model.correlation_.theta.round(2)}; published 0 .39 .42 .53 1.97 .46")
imse = IMSE.from_model(model)
print(f"Stage 2, root IMSE of the paper's 32 runs: {imse(data.X, cube) ** 0.5:.4f}")
for method in ("boxes", "joint"):
    both = np.vstack([data.X[:16], em.design.augment(data.X[:16], 16, cube, imse, method)])
    print(f"  of 16 more by {method}: {imse(both, cube) ** 0.5:.4f}")

model = em.Kriging("power_exponential").fit(data.X, data.y)
print(f"p from 32 runs: {model.correlation_.p:.2f}; published 1.54")
print("The paper finds input 1 inert, and an interaction of inputs 4 and 6.")
print(em.analysis.sobol_indices(model, em.Box(cube, data.inputs)))
