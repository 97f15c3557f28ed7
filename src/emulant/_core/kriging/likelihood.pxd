from emulant._core.kriging.covariance_gradient cimport CovarianceGradient
from emulant._core.kriging.system cimport System
from emulant._core.numerics.links cimport Links
from emulant._core.numerics.newton cimport Objective


cdef class Likelihood(Objective):
    cdef System system
    cdef Links links
    cdef CovarianceGradient covariance_gradient
    cdef bint restricted
    cdef double sigma2_floor, degrees_of_freedom, squares
    cdef readonly double sigma2
    cdef const double[:, ::1] replicates
    cdef double[::1] parameters
    cdef double[::1] log_gradient  # df / dlog parameter
    cdef double[::1, :] J  # dlog parameter / d variable
    cdef double[::1, :] V  # L^-1 V_s, one row per variable
    cdef double[::1, :] projections  # of those rows on the whitened trend
    cdef double[::1, :] information

    cdef double nugget_ratio(self, Py_ssize_t g) noexcept nogil
    cdef double value_as_solved(self) noexcept nogil
    cdef void find_log_gradient(self) noexcept nogil
    cdef void find_derivatives(self, double* gradient, double* hessian) noexcept nogil
    cdef void add_other_variables(self, double* gradient) noexcept nogil
