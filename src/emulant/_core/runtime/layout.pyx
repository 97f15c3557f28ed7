"""The constants of the kernels that Python needs, and buffers laid out as they expect."""

import numpy as np

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo

MATERN_TABLE = (TABLE_START, TABLE_STOP, TABLE_PER_UNIT, TABLE_TERMS)
DENSITY_TABLE = (DENSITY_INTERVALS, TABLE_TERMS)

# Faulting in fresh pages costs as much as a factorisation at a few hundred runs, so released
# workspaces of at least SMALL doubles are kept for reuse, up to SPARE doubles in all.
cdef enum:
    SMALL = 1 << 13
    SPARE = 10_000_000

cdef list spare = []


@cython.no_gc
cdef class Lease:
    """Memory that returns to `spare` when the last array on it has gone."""

    cdef object memory
    cdef char* start
    cdef Py_ssize_t size

    def __init__(self, Py_ssize_t size):
        cdef double[::1] view
        # No Python code runs inside the loop, so no other thread can change the list.
        for k in range(len(spare) - 1, -1, -1):
            if len(spare[k]) == size:
                self.memory = spare.pop(k)
                break
        else:
            # What smaller problems left behind would only add to this one's peak.
            if size > SPARE // 4:
                spare.clear()
            self.memory = np.empty(size)
        view = self.memory
        self.start = <char*>&view[0]
        self.size = size

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.start, self.size * sizeof(double), False, flags)

    def __dealloc__(self):
        cdef Py_ssize_t kept = self.size
        if not 0 < self.size <= SPARE // 2 or spare is None:
            return
        for memory in spare:
            kept += len(memory)
        while kept > SPARE:
            kept -= len(spare.pop(0))
        spare.append(self.memory)


def buffer(Py_ssize_t rows, Py_ssize_t columns, bint zeroed=True):
    """Return a column-major array whose padded columns start on cache lines."""
    cdef Py_ssize_t ld = leading(rows)
    cdef Py_ssize_t size = ld * max(columns, 1)
    cdef double[::1] view
    cdef size_t address
    if zeroed or size < SMALL:
        memory = np.zeros(size + PAD)
        view = memory
        address = <size_t>&view[0]
    else:
        memory = Lease(size + PAD)
        address = <size_t>(<Lease>memory).start
    return np.ndarray((ld, size // ld), np.float64, memory, -address % CACHE_LINE, None, "F")
