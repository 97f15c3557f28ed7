"""The precise sum for AVX-512."""

include "precise.pxi"
