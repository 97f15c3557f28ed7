cdef void drop_row(double* L, Py_ssize_t ld, Py_ssize_t n, Py_ssize_t i, double* v) noexcept nogil
