"""Leave-one-site-out errors in closed form (Dubrule 1983), and their mean square as an objective.

Let P be the inverse of C less its projection on the trend, and B the rows of one site. Leaving
them out and re-estimating beta gives errors e = P_BB^-1 alpha_B, of covariance sigma2 P_BB^-1.
Only the first, the response's, is scored. With c = P_BB^-1 (1, 0, ...)' and D = dC,

    d e_0 = (P_B c)' D (P_B e - alpha),    d c_0 = (P_B c)' D (P_B c),

so the gradient of any sum over the sites is one sweep, against one matrix.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, log
from libc.string cimport memset

from emulant._core.kriging.covariance_gradient cimport CovarianceGradient
from emulant._core.kriging.system cimport System
from emulant._core.numerics.cholesky cimport add_products, cholesky
from emulant._core.numerics.links cimport Links
from emulant._core.numerics.newton cimport Objective
from emulant._core.runtime.blas cimport axpy, dot, gemv, trsv
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# A site without which the trend is this close to losing rank cannot be left out.
cdef double INDISPENSABLE = 1e-11


cdef class LeaveOneOut(Objective):
    """Half the number of sites times the log of the mean squared error, over `links`' variables.

    That cannot tell sigma2 from a noise whose size is known. Given `replicates`, as `Likelihood`
    takes them, it is minus the log density of the errors and the replicates instead.

    Site b has the rows order[starts[b]:starts[b + 1]], the first of which is a response.
    """

    cdef System system
    cdef Links links
    cdef CovarianceGradient sensitivity
    cdef const Py_ssize_t[::1] order, starts
    cdef Py_ssize_t n_sites
    cdef double squares
    cdef bint prepared, by_density
    cdef const double[:, ::1] replicates
    cdef double[::1] parameters, slopes, e, c, spread, floors
    cdef double[::1, :] J, block, Pe, Pc

    def __init__(self, System system not None, Links links, order, starts, replicates=None):
        if len(order) != system.n or starts[0] != 0 or starts[len(starts) - 1] != system.n:
            raise ValueError("the sites do not match the system")
        self.system, self.links, self.order, self.starts = system, links, order, starts
        self.by_density = replicates is not None
        if self.by_density:
            self.replicates = replicates
        self.n_sites, size = len(starts) - 1, np.diff(starts).max()
        self.sensitivity, self.block = CovarianceGradient(system), buffer(size, size)
        self.e, self.c, self.spread, self.floors = np.empty((4, system.n))
        if links is not None:
            self.n_variables = links.n_variables
            self.parameters, self.slopes = np.empty((2, system.n_parameters))
            self.J = buffer(system.n_parameters, self.n_variables)

    cpdef prepare(self):
        if not self.prepared:
            self.Pe = buffer(self.system.n, self.n_sites + 1, False)
            self.Pc = buffer(self.system.n, self.n_sites, False)
            self.prepared = True

    cdef double P(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.sensitivity.W[max(i, j), min(i, j)]

    cdef Py_ssize_t find_errors(self) noexcept nogil:
        """Set e, c and each site's variance. Return how many sites can be left out in a row."""
        cdef Py_ssize_t ld = self.block.shape[0], b, first, size, i, j, row
        cdef double* block = &self.block[0, 0]
        cdef double* e
        cdef double* c
        self.sensitivity.find_inverse(True)
        self.squares = 0.0
        for b in range(self.n_sites):
            first, size = self.starts[b], self.starts[b + 1] - self.starts[b]
            e, c = &self.e[first], &self.c[first]
            for j in range(size):
                row = self.order[first + j]
                e[j], c[j], self.floors[j] = self.system.alpha[row, 0], j == 0, 0.0
                for i in range(self.system.p):
                    self.floors[j] += INDISPENSABLE * self.sensitivity.S[row, i] ** 2
                for i in range(j, size):
                    block[j * ld + i] = self.P(self.order[first + i], row)
            if size == 1 and block[0] > self.floors[0]:
                e[0], c[0] = e[0] / block[0], 1.0 / block[0]
            elif size > 1 and cholesky(block, ld, size, &self.floors[0]) == size:
                for j in range(2):
                    trsv(j, size, block, ld, e)
                    trsv(j, size, block, ld, c)
            else:
                return b
            self.spread[b] = c[0]
            self.squares += e[0] * e[0]
        return self.n_sites

    cdef double value(self, const double* z) noexcept nogil:
        self.links.apply(z, &self.parameters[0], &self.J[0, 0], self.J.shape[0])
        self.system.set_parameters(&self.parameters[0])
        if not (self.system.factor() and self.system.regress()):
            return INFINITY
        if self.find_errors() < self.n_sites or cancelled():
            return INFINITY
        if not self.by_density:
            return 0.5 * self.n_sites * log(max(self.squares, 1e-300) / self.n_sites)
        cdef Py_ssize_t first = self.system.kernel.n_parameters, last = self.system.n_parameters - 1
        cdef Py_ssize_t b, g
        cdef double total = 0.0, variance, squares
        # `slopes` starts with the terms in which a parameter appears outside C.
        self.slopes[:] = 0.0
        for b in range(self.n_sites):
            variance = self.parameters[last] * self.spread[b]
            squares = self.e[self.starts[b]] ** 2 / variance
            total += log(variance) + squares
            self.slopes[last] += 0.5 * (1.0 - squares)
        for g in range(self.system.n_nuggets):
            if self.replicates[g, 0]:
                variance = self.parameters[last] * self.parameters[first + g]
                total += self.replicates[g, 0] * log(variance) + self.replicates[g, 1] / variance
                self.slopes[first + g] = 0.5 * (
                    self.replicates[g, 0] - self.replicates[g, 1] / variance
                )
                self.slopes[last] += self.slopes[first + g]
        return 0.5 * total

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        cdef Py_ssize_t n = self.system.n, ld = self.Pe.shape[0], b, i, k, s
        cdef double* W = &self.sensitivity.W[0, 0]
        cdef double* total = &self.Pe[0, self.n_sites]
        cdef double entry, error, by_error, by_variance = 0.0
        memset(&self.Pe[0, 0], 0, ld * (self.n_sites + 1) * sizeof(double))
        memset(&self.Pc[0, 0], 0, ld * self.n_sites * sizeof(double))
        for b in range(self.n_sites):
            error = self.e[self.starts[b]]
            if self.by_density:
                by_error = error / (self.system.sigma2() * self.spread[b])
                by_variance = 0.5 * (1.0 - error * by_error) / self.spread[b]
            else:
                by_error = self.n_sites * error / max(self.squares, 1e-300)
            for k in range(self.starts[b], self.starts[b + 1]):
                for i in range(n):
                    entry = self.P(i, self.order[k])
                    self.Pe[i, b] += entry * (by_error * self.e[k] + by_variance * self.c[k])
                    self.Pc[i, b] += entry * self.c[k]
            axpy(n, by_error, &self.Pc[0, b], total)
        memset(W, 0, ld * n * sizeof(double))
        add_products(W, ld, n, 1.0, -1.0, &self.Pe[0, 0], &self.Pc[0, 0], ld, self.n_sites)
        add_products(W, ld, n, 1.0, -1.0, &self.Pc[0, 0], &self.Pe[0, 0], ld, self.n_sites)
        self.sensitivity.sweep(W, &self.system.alpha[0, 0])
        for s in range(self.system.n_parameters):
            self.slopes[s] = (self.slopes[s] if self.by_density else 0.0) - (
                0.5 * self.sensitivity.traces[s, 0]
                + dot(n, total, &self.sensitivity.products[0, s])
            )
        gemv(
            True, self.system.n_parameters, self.n_variables, 1.0, &self.J[0, 0], self.J.shape[0],
            &self.slopes[0], 0.0, gradient,
        )

    def current(self):
        """For the system as last solved, return each site's error and its variance over sigma2.

        Both stop short of the first site that cannot be left out.
        """
        cdef Py_ssize_t count
        with nogil:
            count = self.find_errors()
        raise_if_cancelled()
        return np.asarray(self.e)[np.asarray(self.starts)[:count]], np.array(self.spread[:count])
