from emulant._core.correlation.kernel cimport Kernel, Sites


cdef class System:
    cdef Kernel kernel
    cdef Sites sites
    cdef readonly Py_ssize_t n, p, n_nuggets, n_parameters
    cdef bint proper_prior
    cdef public double jitter, pivot_floor
    cdef double[::1] parameters
    cdef const double[:, ::1] data, nuggets
    cdef const double[::1] known
    cdef double[::1, :] L, rows, Q, T, alpha, floors
    cdef double log_det, trend_log_det, squares

    cdef void set_parameters(self, const double* parameters) noexcept nogil
    cdef double sigma2(self) noexcept nogil
    cdef double noise_at(self, Py_ssize_t i) noexcept nogil
    cdef bint factor(self) noexcept nogil
    cdef bint regress(self) noexcept nogil
    cdef void trend_directions(self, double* S, Py_ssize_t ld) noexcept nogil
