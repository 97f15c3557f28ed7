from emulant._core.kriging.system cimport System


cdef class CovarianceGradient:
    cdef System system
    cdef Py_ssize_t n_chunks
    cdef double[::1, :] W, S, U, products, traces, scratch
    cdef const double* matrix
    cdef const double* vector

    cdef void find_inverse(self, bint restricted) noexcept nogil
    cdef void estimate_inverse(self, bint restricted) noexcept nogil
    cdef void solve_probes(self, Py_ssize_t first) noexcept nogil
    cdef void sweep(self, const double* W, const double* alpha) noexcept nogil
    cdef void sweep_chunk(self, Py_ssize_t chunk) noexcept nogil
