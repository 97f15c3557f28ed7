cdef enum:
    MEMORY = 12


cdef class Descent:
    cdef readonly object trial, best
    cdef readonly double value
    cdef double[::1] x, z, g, direction, free
    cdef double[:, ::1] S, Y
    cdef double inverses[MEMORY]
    cdef double reach, tolerance, length, scale, earlier
    cdef Py_ssize_t size, stored, steps

    cdef void remember(self, const double* gradient) noexcept nogil
    cdef bint aim(self) noexcept nogil
    cdef double step(self) noexcept nogil
    cdef bint advance(self, double value, const double* gradient) noexcept nogil
