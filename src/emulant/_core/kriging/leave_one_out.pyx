"""Leave-one-site-out errors in closed form (Dubrule 1983), and their mean square as an objective.

Let P be the inverse of C less its projection on the trend, and B the rows of one site. Leaving
them out and re-estimating beta gives errors e = P_BB^-1 alpha_B, of covariance sigma2 P_BB^-1.
Only the first, the response's, is scored. With c = P_BB^-1 (1, 0, ...)' and D = dC,

    d e_0 = (P_B c)' D (P_B e - alpha),    d c_0 = (P_B c)' D (P_B c),

so the gradient of any sum over the sites is one pass over dC, against one matrix.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, log
from libc.string cimport memset

from emulant._core.kriging.covariance_gradient cimport CovarianceGradient
from emulant._core.kriging.system cimport REPLICATE_DF, REPLICATE_SQUARES, System
from emulant._core.numerics.cholesky cimport add_products, cholesky
from emulant._core.numerics.links cimport Links
from emulant._core.numerics.newton cimport Objective
from emulant._core.runtime.blas cimport axpy, dot, gemv, trsv
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# A site without which the trend is this close to losing rank cannot be left out.
cdef double INDISPENSABLE = 1e-11
# Keeps the logarithm finite when every error is zero.
cdef double MIN_SQUARES = 1e-300


cdef class LeaveOneOut(Objective):
    """The leave-one-out error, as an objective over the variables of `links`.

    Its value is half the number of sites times the log of the mean squared error.
    That cannot tell sigma2 from a noise whose size is known. Given `replicates`, as `Likelihood`
    takes them, it is minus the log density of the errors and the replicates instead.

    Site b has the rows order[starts[b]:starts[b + 1]], the first of which is a response.
    """

    cdef System system
    cdef Links links
    cdef CovarianceGradient covariance_gradient
    cdef const Py_ssize_t[::1] order, starts
    cdef Py_ssize_t n_sites
    cdef double squares
    cdef bint prepared, by_density
    cdef const double[:, ::1] replicates
    cdef double[::1] parameters
    cdef double[::1] log_gradient  # the derivatives in the logarithms of the parameters
    cdef double[::1] e, c  # site by site, as in the formulas above
    cdef double[::1] variances  # of each site's error, over sigma2
    cdef double[::1] floors  # the least squared pivots of P_BB
    cdef double[::1, :] J  # dlog parameter / d variable
    cdef double[::1, :] block  # P_BB, and then its factor
    cdef double[::1, :] Pe, Pc  # P_B e, weighted, and P_B c: one column per site

    def __init__(self, System system not None, Links links, order, starts, replicates=None):
        if len(order) != system.n or starts[0] != 0 or starts[len(starts) - 1] != system.n:
            raise ValueError("the sites do not match the system")
        self.system = system
        self.links = links
        self.order = order
        self.starts = starts
        self.by_density = replicates is not None
        if self.by_density:
            self.replicates = replicates
        self.n_sites = len(starts) - 1
        size = np.diff(starts).max()
        self.covariance_gradient = CovarianceGradient(system)
        self.block = buffer(size, size)
        self.e, self.c, self.variances, self.floors = np.empty((4, system.n))
        if links is not None:
            self.n_variables = links.n_variables
            self.parameters, self.log_gradient = np.empty((2, system.n_parameters))
            self.J = buffer(system.n_parameters, self.n_variables)

    cpdef prepare(self):
        """Allocate what `derive` needs."""
        if not self.prepared:
            self.Pe = buffer(self.system.n, self.n_sites + 1, False)
            self.Pc = buffer(self.system.n, self.n_sites, False)
            self.prepared = True

    cdef double P(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Return an entry of P, of which only the lower triangle is stored."""
        return self.covariance_gradient.W[max(i, j), min(i, j)]

    cdef Py_ssize_t find_errors(self) noexcept nogil:
        """Set e, c and the variances. Return the first site that cannot be left out, or n_sites."""
        cdef Py_ssize_t ld = self.block.shape[0]
        cdef Py_ssize_t b, first, size, i, j, row
        cdef double* block = &self.block[0, 0]
        cdef double* e
        cdef double* c
        self.covariance_gradient.find_inverse(True)
        self.squares = 0.0
        for b in range(self.n_sites):
            first = self.starts[b]
            size = self.starts[b + 1] - self.starts[b]
            e = &self.e[first]
            c = &self.c[first]
            for j in range(size):
                row = self.order[first + j]
                e[j] = self.system.alpha[row, 0]
                c[j] = j == 0
                self.floors[j] = 0.0
                for i in range(self.system.p):
                    self.floors[j] += INDISPENSABLE * self.covariance_gradient.S[row, i] ** 2
                for i in range(j, size):
                    block[j * ld + i] = self.P(self.order[first + i], row)
            if size == 1 and block[0] > self.floors[0]:
                e[0] = e[0] / block[0]
                c[0] = 1.0 / block[0]
            elif size > 1 and cholesky(block, ld, size, &self.floors[0]) == size:
                trsv(False, size, block, ld, e)
                trsv(False, size, block, ld, c)
                trsv(True, size, block, ld, e)
                trsv(True, size, block, ld, c)
            else:
                return b
            self.variances[b] = c[0]
            self.squares += e[0] * e[0]
        return self.n_sites

    cdef double value(self, const double* z) noexcept nogil:
        """Solve the system at the variables z, and return the objective."""
        self.links.apply(z, &self.parameters[0], &self.J[0, 0], self.J.shape[0])
        self.system.set_parameters(&self.parameters[0])
        if not (self.system.factor() and self.system.regress()):
            return INFINITY
        if self.find_errors() < self.n_sites or cancelled():
            return INFINITY
        if not self.by_density:
            return 0.5 * self.n_sites * log(max(self.squares, MIN_SQUARES) / self.n_sites)
        cdef Py_ssize_t n_kernel = self.system.kernel.n_parameters
        cdef Py_ssize_t i_sigma2 = self.system.n_parameters - 1
        cdef Py_ssize_t b, g
        cdef double total = 0.0
        cdef double variance, squares
        # `log_gradient` starts with the terms in which a parameter appears outside C.
        self.log_gradient[:] = 0.0
        for b in range(self.n_sites):
            variance = self.parameters[i_sigma2] * self.variances[b]
            squares = self.e[self.starts[b]] ** 2 / variance
            total += log(variance) + squares
            self.log_gradient[i_sigma2] += 0.5 * (1.0 - squares)
        for g in range(self.system.n_nuggets):
            if self.replicates[g, REPLICATE_DF]:
                variance = self.parameters[i_sigma2] * self.parameters[n_kernel + g]
                squares = self.replicates[g, REPLICATE_SQUARES] / variance
                total += self.replicates[g, REPLICATE_DF] * log(variance) + squares
                self.log_gradient[n_kernel + g] = 0.5 * (self.replicates[g, REPLICATE_DF] - squares)
                self.log_gradient[i_sigma2] += self.log_gradient[n_kernel + g]
        return 0.5 * total

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        """Set the gradient. There is no stand-in for the Hessian, so the search uses BFGS."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t ld = self.Pe.shape[0]
        cdef Py_ssize_t b, i, k, s
        cdef double* W = &self.covariance_gradient.W[0, 0]
        cdef double* total = &self.Pe[0, self.n_sites]
        cdef double d_variance = 0.0
        cdef double entry, error, d_error
        memset(&self.Pe[0, 0], 0, ld * (self.n_sites + 1) * sizeof(double))
        memset(&self.Pc[0, 0], 0, ld * self.n_sites * sizeof(double))
        for b in range(self.n_sites):
            error = self.e[self.starts[b]]
            # The objective's derivatives in this site's error, and in its variance.
            if self.by_density:
                d_error = error / (self.system.sigma2() * self.variances[b])
                d_variance = 0.5 * (1.0 - error * d_error) / self.variances[b]
            else:
                d_error = self.n_sites * error / max(self.squares, MIN_SQUARES)
            for k in range(self.starts[b], self.starts[b + 1]):
                for i in range(n):
                    entry = self.P(i, self.order[k])
                    self.Pe[i, b] += entry * (d_error * self.e[k] + d_variance * self.c[k])
                    self.Pc[i, b] += entry * self.c[k]
            axpy(n, d_error, &self.Pc[0, b], total)
        # P has served, so its memory takes W = -(Pe Pc' + Pc Pe').
        memset(W, 0, ld * n * sizeof(double))
        add_products(W, ld, n, 1.0, -1.0, &self.Pe[0, 0], &self.Pc[0, 0], ld, self.n_sites)
        add_products(W, ld, n, 1.0, -1.0, &self.Pc[0, 0], &self.Pe[0, 0], ld, self.n_sites)
        self.covariance_gradient.find_sums(W, &self.system.alpha[0, 0])
        for s in range(self.system.n_parameters):
            self.log_gradient[s] = (self.log_gradient[s] if self.by_density else 0.0) - (
                0.5 * self.covariance_gradient.traces[s, 0]
                + dot(n, total, &self.covariance_gradient.products[0, s])
            )
        gemv(
            True, self.system.n_parameters, self.n_variables, 1.0, &self.J[0, 0], self.J.shape[0],
            &self.log_gradient[0], 0.0, gradient,
        )

    def current(self):
        """Return each site's error and its variance over sigma2, for the system as last solved.

        Both stop short of the first site that cannot be left out.
        """
        cdef Py_ssize_t count
        with nogil:
            count = self.find_errors()
        raise_if_cancelled()
        return np.asarray(self.e)[np.asarray(self.starts)[:count]], np.array(self.variances[:count])
