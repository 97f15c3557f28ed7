cdef class SwapCost:
    cdef readonly Py_ssize_t n, d

    cdef double trial(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil
    cdef void accept(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil
    cdef void reject(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil
