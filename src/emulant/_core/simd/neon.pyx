"""The vector kernels for the NEON instructions of aarch64."""

include "kernels.pxi"
