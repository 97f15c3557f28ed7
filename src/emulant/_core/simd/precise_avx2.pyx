"""The precise sum for AVX2 and FMA, which serves AVX-512 too."""

include "precise.pxi"
