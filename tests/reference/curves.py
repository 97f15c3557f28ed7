"""Principal components and their left-out part, by whole singular value decompositions."""

import numpy as np


def shapes(Y, count):
    """Return the mean curve and the leading shapes."""
    center = Y.mean(axis=0)
    return center, np.linalg.svd(Y - center, full_matrices=False)[2][:count]


def left_out_variance(Y, count, folds):
    """Return each output's mean squared residual, with the shapes found without the run's fold."""
    residuals = np.empty(Y.shape)
    fold = np.arange(len(Y)) % folds
    for held in range(folds):
        center, own = shapes(Y[fold != held], count)
        centered = Y[fold == held] - center
        residuals[fold == held] = centered - centered @ own.T @ own
    return np.mean(residuals**2, axis=0)
