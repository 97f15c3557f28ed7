"""The likelihood of measurements, and what they say of reality, by the textbook formulas."""

import numpy as np


def bias_correlation(A, B, theta):
    """The radial Matern 5/2 correlation."""
    u = np.linalg.norm((A[:, None] - B) * theta, axis=-1)
    return (1 + u + u * u / 3) * np.exp(-u)


def misfit(residuals, covariance):
    return np.linalg.slogdet(covariance)[1], residuals @ np.linalg.solve(covariance, residuals)
