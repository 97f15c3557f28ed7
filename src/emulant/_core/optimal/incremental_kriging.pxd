from emulant._core.correlation.integrals cimport Integrals
from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.optimal.incremental_criterion cimport IncrementalCriterion
from emulant._core.runtime.layout cimport Rows


# The criterion to follow. A and the averages are as in criterion.pyx.
cpdef enum Goal:
    ENTROPY  # minus log |det A|
    MEAN_VARIANCE  # IMSE
    VARIANCE_OF_MEAN
    LARGEST_VARIANCE  # smoothed: a norm of high order


cdef class IncrementalKriging(IncrementalCriterion):
    cdef Kernel kernel
    cdef TrendBasis basis
    cdef Integrals integrals
    cdef Sites sites  # the rows of every slot
    cdef Sites points  # the sample that is watched, if any
    cdef Goal goal
    cdef double jitter
    cdef readonly Py_ssize_t per_site
    cdef Py_ssize_t p  # terms of the trend
    cdef Py_ssize_t n  # rows in L
    cdef Py_ssize_t top  # one past the last row of any slot that has been used
    cdef Py_ssize_t q  # points in the sample
    cdef const double[::1] noise  # of each row at a site
    cdef const double[::1] weights  # of the sample's points
    cdef Py_ssize_t[::1] order  # the row of `sites` that each row of L stands for
    cdef double[::1, :] L
    cdef double[::1, :] F  # the trend's terms, one column per row of `sites`
    cdef double[::1, :] M  # M, or m in its first column
    cdef double[::1, :] Phi  # [f; r]' at the sample's points
    cdef double[::1, :] variance  # two columns: the variance at those points, and room for g
    cdef double[::1, :] work, scratch

    cdef void covariances(self, Py_ssize_t row, double* out) noexcept nogil
    cdef void update_averages(self, Py_ssize_t row) noexcept nogil
    cdef void update_cost(self, Py_ssize_t position, double sign) noexcept nogil
    cdef double sample_cost(self, const double* variance) noexcept nogil
    cdef void score_block(
        self, const double* X, Py_ssize_t m, double* costs, double* variances, double* scratch
    ) noexcept nogil
    cdef void score_sample(
        self, const Rows* trial, const double* W, const double* s, double* costs, double* scratch
    ) noexcept nogil
