"""The precise sum for the NEON instructions of aarch64."""

include "precise.pxi"
