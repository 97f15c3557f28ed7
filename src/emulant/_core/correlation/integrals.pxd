from emulant._core.correlation.kernel cimport Kernel
from emulant._core.runtime.layout cimport Axis, Integral, Side


cdef class Integrals:
    cdef Kernel kernel
    cdef Py_ssize_t d, p
    cdef Axis* axes
    cdef Side* sides
    cdef tuple axis_owners  # keeps alive the arrays that `axes` points into
    cdef double[:, ::1] of_trend  # the average of f f'
    cdef readonly double pair_flops

    cdef void with_row(self, Integral job, double* scratch) noexcept nogil
    cdef void with_trend(self, Integral job, Py_ssize_t term, double* scratch) noexcept nogil
