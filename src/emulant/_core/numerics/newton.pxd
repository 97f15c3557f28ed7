cdef class Objective:
    cdef readonly Py_ssize_t n_variables

    cpdef prepare(self)
    cdef double value(self, const double* z) noexcept nogil
    cdef void derive(self, double* gradient, double* hessian) noexcept nogil
    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil
