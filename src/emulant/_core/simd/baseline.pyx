"""The vector kernels for any processor."""

include "kernels.pxi"
