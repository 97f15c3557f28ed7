"""Objectives that wrap something else: another objective with a prior, or a Python object."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from emulant._core.numerics.newton cimport Objective


cdef class Penalized(Objective):
    """An objective less the log of a split-normal prior.

    Each variable has a center, one precision `below` it and another `above` it.
    """

    cdef Objective inner
    cdef const double[::1] centers, below, above
    cdef double[::1] offsets

    def __init__(self, Objective inner not None, centers, below, above):
        if not inner.n_variables == len(centers) == len(below) == len(above):
            raise ValueError("the prior does not match the objective")
        self.inner = inner
        self.n_variables = len(centers)
        self.offsets = np.zeros(len(centers))
        self.centers = centers
        self.below = below
        self.above = above

    cpdef prepare(self):
        self.inner.prepare()

    cdef double precision(self, Py_ssize_t k) noexcept nogil:
        """Return the precision on the side of its center where variable k last was."""
        return self.below[k] if self.offsets[k] < 0 else self.above[k]

    cdef double value(self, const double* z) noexcept nogil:
        cdef double f = self.inner.value(z)
        cdef Py_ssize_t k
        for k in range(self.n_variables):
            self.offsets[k] = z[k] - self.centers[k]
            f += 0.5 * self.precision(k) * self.offsets[k] ** 2
        return f

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        self.inner.derive(gradient, hessian)
        self.add_prior(gradient, hessian)

    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil:
        if not self.inner.estimate(gradient, hessian):
            return False
        self.add_prior(gradient, hessian)
        return True

    cdef void add_prior(self, double* gradient, double* hessian) noexcept nogil:
        """Add the prior's share to the derivatives."""
        cdef Py_ssize_t k
        for k in range(self.n_variables):
            gradient[k] += self.precision(k) * self.offsets[k]
            hessian[k * (self.n_variables + 1)] += self.precision(k)


cdef class Callback(Objective):
    """An objective that calls a Python object's `value(z)` and `derive()`.

    The search cannot raise, so what they raise is kept in `error`.
    """

    cdef object source
    cdef readonly object error

    def __init__(self, source, Py_ssize_t n_variables):
        self.source = source
        self.n_variables = n_variables

    cdef double value(self, const double* z) noexcept nogil:
        with gil:
            try:
                if self.error is None:
                    return self.call(z)
            except BaseException as error:
                self.error = error
        return INFINITY

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        with gil:
            try:
                self.copy_derivatives(gradient, hessian)
            except BaseException as error:
                self.error = error

    cdef double call(self, const double* z) except? -1:
        return self.source.value(np.array([z[k] for k in range(self.n_variables)]))

    cdef int copy_derivatives(self, double* gradient, double* hessian) except -1:
        cdef const double[::1] g
        cdef const double[:, ::1] H
        g, H = self.source.derive()
        if not g.shape[0] == H.shape[0] == H.shape[1] == self.n_variables:
            raise ValueError("the derivatives do not match the variables")
        memcpy(gradient, &g[0], self.n_variables * sizeof(double))
        memcpy(hessian, &H[0, 0], H.shape[0] * H.shape[1] * sizeof(double))
        return 0
