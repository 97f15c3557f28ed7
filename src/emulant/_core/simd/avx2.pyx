"""The vector kernels for AVX2 and FMA."""

include "kernels.pxi"
