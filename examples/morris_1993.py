"""Morris, Mitchell and Ylvisaker (1993): ten runs of the borehole model, with gradients."""

import numpy as np

import emulant as em
from emulant.datasets import BOREHOLE_REGION, borehole, borehole_gradient

region = BOREHOLE_REGION
designs = {
    "Latin hypercube": em.design.latin_hypercube(10, region, "correlation", "ends"),
    "maximin": em.design.maximin(10, region),
    "maximin LH": em.design.latin_hypercube(10, region, "maximin", "ends"),
    "modified maximin": em.design.modified_maximin(10, region),
}
distance, index = em.criteria.min_distance(designs["maximin"], region, return_index=True)
print(f"The maximin design has distance {distance:g} and index {index}; published 2 and 36")

# The paper's designs are other draws, so its distances from 400 test sites are only a guide.
published = dict(zip(designs, (1.14, 1.45, 1.11, 1.17), strict=True))
points = em.design.sobol(400, region)
corners = em.design.factorial(2, region)
print(f"{'':18}{'RMS error':>10}{'at corners':>12}{'no gradients':>14}{'farthest site':>15}")
# The paper keeps the correlation across each input's range between 0.01 and 0.99.
bounds = -np.log([0.99, 0.01]) / np.diff(region.bounds) ** 2
for name, X in designs.items():
    model = em.Kriging().fit(X, borehole(X), borehole_gradient(X))
    plain = em.Kriging(em.Gaussian(theta_bounds=bounds)).fit(X, borehole(X))
    inside = em.analysis.validate(model, points, borehole(points)).rmse
    outside = em.analysis.validate(model, corners, borehole(corners)).rmse
    without = em.analysis.validate(plain, points, borehole(points)).rmse
    farthest = em.criteria.fill_distance(region.to_unit(X), em.Candidates(region.to_unit(points)))
    print(
        f"{name:18}{inside:10.2f}{outside:12.2f}{without:14.2f}{farthest:15.2f}; published "
        f"{published[name]}"
    )
print("The paper finds errors 4 to 10 times larger without gradients.")
