"""The likelihood of measurements, and what they say of reality, by the textbook formulas."""

import numpy as np


def bias_correlation(A, B, theta):
    """The radial Matern 5/2 correlation."""
    u = np.linalg.norm((A[:, None] - B) * theta, axis=-1)
    return (1 + u + u * u / 3) * np.exp(-u)


def misfit(residuals, covariance):
    return np.linalg.slogdet(covariance)[1], residuals @ np.linalg.solve(covariance, residuals)


def conditional(mean, covariance, observed, noise):
    """The mean and variances of the later values of a normal vector, given its first with noise."""
    m = len(observed)
    weights = np.linalg.solve(covariance[:m, :m] + np.diag(noise), covariance[:m, m:])
    variances = covariance.diagonal()[m:] - np.sum(weights * covariance[:m, m:], axis=0)
    return mean[m:] + (observed - mean[:m]) @ weights, variances
