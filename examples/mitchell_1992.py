"""Mitchell and Morris (1992): screening, and an inverse problem, on the borehole model.

The paper's groundwater code is not at hand. It has 100 runs and three batches of 20 on a contour.
"""

import numpy as np

import emulant as em
from emulant.datasets import BOREHOLE_REGION, borehole

X = em.design.latin_hypercube(30, BOREHOLE_REGION)
model = em.AutoKriging().fit(X, np.log(borehole(X)))
print(em.analysis.elementary_effects(model, BOREHOLE_REGION))

print("RMS error in the logarithm, at new runs on the contour where the flow is 100")
for batch, published in enumerate((0.24, 0.28, 0.09)):
    if batch:
        model.fit(X, np.log(borehole(X)))
    new = em.sequential.suggest(model, BOREHOLE_REGION, 10, "contour", threshold=np.log(100))
    error = em.analysis.validate(model, new, np.log(borehole(new))).rmse
    print(f"  after {len(X)} runs {error:.4f}; published {published}, for its own code")
    X = np.vstack([X, new])
