cdef enum:
    BLOCK = 24  # candidates that are scored together


cdef class IncrementalCriterion:
    cdef readonly double cost
    cdef readonly Py_ssize_t capacity, d

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil
    cdef void remove(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t score_space(self) noexcept nogil
    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil
