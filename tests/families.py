"""One of each correlation family, with every parameter given, for three inputs on [0, 1]."""

import emulant as em

THETA = [1.7, 0.6, 1.1]

FAMILIES = {
    "gaussian": em.Gaussian([9.0, 4.0, 6.0]),
    "power": em.PowerExponential(THETA, 1.6),
    "powers": em.PowerExponential(THETA, [0.7, 1.9, 1.3]),
    "exponential": em.Exponential(THETA),
    "matern12-radial": em.Matern(THETA, 0.5, radial=True),
    "matern32": em.Matern([3.0, 2.0, 4.0], 1.5),
    "matern32-radial": em.Matern(THETA, 1.5, radial=True),
    "matern52": em.Matern([7.0, 4.0, 5.0], 2.5),
    "matern52-radial": em.Matern([7.0, 4.0, 5.0], 2.5, radial=True),
    "matern0.3": em.Matern(THETA, 0.3),
    "matern1": em.Matern(THETA, 1.0),
    "matern1.8": em.Matern([3.0, 2.0, 4.0], 1.8),
    "matern3.7-radial": em.Matern([9.0, 6.0, 8.0], 3.7, radial=True),
    "linear": em.Linear(THETA),
    "linear-signed": em.Linear(THETA, nonnegative=False),
    "cubic": em.Cubic([4.0, 2.0, 6.0], [7.0, 3.0, 9.0]),
    "cubic-spline": em.CubicSpline(THETA),
    "additive": em.Additive(
        [
            (em.Gaussian(9.0), 1),
            (em.Matern([5.0, 3.0], 1.5, radial=True), [2, 0]),
            (em.Cubic(4.0, 7.0), 2),
            (em.Matern([7.0, 4.0, 5.0]), [0, 1, 2]),
        ],
        weights=[1, 2, 3, 4],
    ),
}

SMOOTH = {name: family for name, family in FAMILIES.items() if family.differentiable}

NAMES = [
    "gaussian",
    "power_exponential",
    "exponential",
    "matern32",
    "matern52",
    "linear",
    "cubic",
    "cubic_spline",
]
