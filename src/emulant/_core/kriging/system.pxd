from emulant._core.correlation.kernel cimport Kernel, Sites

# The columns of an objective's `replicates`, which has one row per nugget.
cdef enum:
    REPLICATE_DF  # their degrees of freedom
    REPLICATE_SQUARES  # their sum of squares about their sites' means


cdef class System:
    cdef Kernel kernel
    cdef Sites sites
    cdef readonly Py_ssize_t n, p, n_nuggets, n_parameters
    cdef bint proper_prior
    cdef public double jitter, pivot_floor
    cdef double[::1] parameters
    cdef const double[:, ::1] data, nuggets
    cdef const double[::1] known
    cdef double[::1, :] L  # C = L L'
    cdef double[::1, :] Q, T  # L^-1 [F y] = Q T, with orthonormal Q and upper triangular T
    cdef double[::1, :] alpha  # C^-1 (y - F beta)
    cdef double[::1, :] rows  # workspace for [F y]'
    cdef double[::1, :] floors  # two columns: the least squared pivots, and the diagonal of R
    cdef double log_det  # of C
    cdef double trend_log_det  # of F' C^-1 F
    cdef double squares  # (y - F beta)' C^-1 (y - F beta)

    cdef void set_parameters(self, const double* parameters) noexcept nogil
    cdef double sigma2(self) noexcept nogil
    cdef double noise_at(self, Py_ssize_t i) noexcept nogil
    cdef bint factor(self) noexcept nogil
    cdef bint regress(self) noexcept nogil
    cdef void trend_directions(self, double* S, Py_ssize_t ld) noexcept nogil
