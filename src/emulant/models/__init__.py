"""Predictors fitted to runs."""

from emulant.models.kriging import Kriging

__all__ = ["Kriging"]
