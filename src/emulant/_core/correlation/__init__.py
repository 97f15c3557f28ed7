"""Correlations and trends: their values, derivatives and integrals."""
