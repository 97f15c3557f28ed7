"""The precise sum for any processor."""

include "precise.pxi"
