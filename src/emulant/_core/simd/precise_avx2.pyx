"""The precise sum for AVX2 and FMA."""

include "precise.pxi"
