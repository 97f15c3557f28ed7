cdef enum:
    MEMORY = 12  # the latest steps that make up the inverse Hessian


cdef class Descent:
    cdef readonly object trial, best
    cdef readonly double value
    cdef double[::1] x, z  # flat views of `best` and `trial`
    cdef double[::1] g  # the gradient at x
    cdef double[::1] direction
    cdef double[::1] free  # 0 for a coordinate that a face holds, else 1
    cdef double[:, ::1] S, Y  # a ring of steps, and the changes in the gradient over them
    cdef double rho[MEMORY]  # 1 / s'y for each
    cdef double gamma  # the inverse Hessian starts as gamma I
    cdef double length  # of the step, as a multiple of `direction`
    cdef double earlier  # the value at the last check of progress
    cdef double reach, tolerance
    cdef Py_ssize_t size, stored, steps

    cdef void remember(self, const double* gradient) noexcept nogil
    cdef bint choose_direction(self) noexcept nogil
    cdef double set_trial(self) noexcept nogil
    cdef bint advance(self, double value, const double* gradient) noexcept nogil
