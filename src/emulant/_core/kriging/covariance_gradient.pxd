from emulant._core.kriging.system cimport System


cdef class CovarianceGradient:
    cdef System system
    cdef Py_ssize_t n_chunks, n_sums
    cdef double[::1, :] W  # the inverse of C, or its estimate, in the lower triangle
    cdef double[::1, :] S  # see `System.trend_directions`
    cdef double[::1, :] U  # the probes, after solving
    cdef double[::1, :] products, traces, scratch
    # The arguments of `find_sums`, for its tasks.
    cdef const double* matrix
    cdef const double* vector
    cdef const double* velocities

    cdef void find_inverse(self, bint restricted) noexcept nogil
    cdef void estimate_inverse(self, bint restricted) noexcept nogil
    cdef void solve_probes(self, Py_ssize_t first) noexcept nogil
    cdef void find_sums(self, const double* W, const double* alpha) noexcept nogil
    cdef void find_motion_sums(self, const double* velocities) noexcept nogil
    cdef void sum_triangle(self, Py_ssize_t count) noexcept nogil
    cdef void sum_chunk(self, Py_ssize_t chunk) noexcept nogil
