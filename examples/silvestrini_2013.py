"""Silvestrini, Montgomery and Jones (2013): five kinds of design, by integrated variance."""

import emulant as em
from emulant.criteria import IMSE, Entropy

square = [(-1, 1)] * 2
print("Table 3: the integrated variance of the best 20 runs")
for theta, published in ((1, 0.000743), (5, 0.118), (10, 0.345)):
    iv = IMSE(em.Gaussian(theta), trend=None)
    print(
        f"  theta {theta:2}: {iv(em.design.optimal(20, square, iv), square):.4g}; published "
        f"{published}"
    )

correlation = em.Gaussian(5.0)
designs = {
    "packing": em.design.maximin(20, square),
    "maximin LH": em.design.latin_hypercube(20, square),
    "uniform": em.design.latin_hypercube(20, square, "uniform"),
    "entropy": em.design.optimal(20, square, Entropy(correlation, trend=None)),
    "IMSE": em.design.optimal(20, square, IMSE(correlation, trend=None)),
}
print("\nFive designs of 20 runs, with IV at theta 5; the paper's best IV there is 0.118")
print(em.criteria.compare(designs, square, {"IV": IMSE(correlation, trend=None)}))
