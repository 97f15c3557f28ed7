"""Correlation functions and trends. The formulas of the families are in simd/families.pxi.

kernel       `Kernel`, a correlation function with its parameters, and the `Sites` it is applied to
trend_basis  the terms of a polynomial trend
integrals    averages over a region of products of correlations and trend terms
"""
