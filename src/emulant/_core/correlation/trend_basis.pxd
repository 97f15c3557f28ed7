cdef class TrendBasis:
    cdef readonly Py_ssize_t size, d
    cdef const Py_ssize_t[::1] left, right
    cdef const double[::1] center, scale

    cdef double factor(self, const double* x, Py_ssize_t k, Py_ssize_t along) noexcept nogil
    cdef void at(self, const double* x, Py_ssize_t kind, double* out) noexcept nogil
    cdef void add_gradient(
        self, const double* x, Py_ssize_t kind, const double* weights, double* out
    ) noexcept nogil
