from emulant._core.correlation.integrals cimport Integrals
from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.optimal.incremental_criterion cimport IncrementalCriterion
from emulant._core.runtime.layout cimport Rows


cpdef enum Goal:
    ENTROPY  # minus log |det A|
    MEAN_VARIANCE  # IMSE
    VARIANCE_OF_MEAN
    LARGEST_VARIANCE  # smoothed: a norm of high order


cdef class IncrementalKriging(IncrementalCriterion):
    cdef Kernel kernel
    cdef TrendBasis basis
    cdef Integrals integrals
    cdef Sites sites, points
    cdef Goal goal
    cdef double jitter
    cdef readonly Py_ssize_t per_site
    cdef Py_ssize_t p, n, top, q
    cdef const double[::1] noise, weights
    cdef Py_ssize_t[::1] order
    cdef double[::1, :] L, F, M, Phi, variance, work, scratch

    cdef void covariances(self, Py_ssize_t row, double* out) noexcept nogil
    cdef void measure_row(self, Py_ssize_t row) noexcept nogil
    cdef void account(self, Py_ssize_t position, double sign) noexcept nogil
    cdef double summary(self, const double* variance) noexcept nogil
    cdef void score_block(
        self, const double* X, Py_ssize_t m, double* costs, double* variances, double* scratch
    ) noexcept nogil
    cdef void score_sample(
        self, const Rows* trial, const double* W, const double* s, double* costs, double* scratch
    ) noexcept nogil
