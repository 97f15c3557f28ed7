"""Minus the log-likelihood, its gradient and its average information.

With q = y' P y, where P is C^-1 less its projection on the trend, and nu degrees of freedom,

    f = (nu log(2 pi sigma2) + log det C + q / sigma2 [+ log det F' C^-1 F]) / 2.

With D_s = d(sigma2 C) / dlog parameter s / sigma2 and V_s = D_s alpha,

    df / dlog s = (trace(W D_s) - alpha' V_s / sigma2) / 2,    information = V' P V / (2 sigma2),

where W is P if the trend is integrated out and C^-1 if it is maximised over. The information
(Gilmour, Thompson and Cullis 1995) stands in for the Hessian at O(n^2) a parameter.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, M_PI, log
from libc.string cimport memset

from emulant._core.kriging.covariance_gradient cimport CovarianceGradient
from emulant._core.kriging.system cimport System
from emulant._core.numerics.cholesky cimport solve_rows
from emulant._core.numerics.links cimport Links
from emulant._core.numerics.newton cimport Objective
from emulant._core.runtime.blas cimport dot, gemm, gemv
from emulant._core.runtime.threads cimport raise_if_cancelled

cdef enum:
    ESTIMATE_FROM = 250  # rows; with fewer, the inverse costs little more than its estimate


cdef class Likelihood(Objective):
    """f over the variables of `links`; with none, at the system's own parameters.

    With a positive `sigma2_floor`, sigma2 is profiled out and kept above it. Replicates that
    were averaged into the system count through `replicates`: for each nugget, their degrees of
    freedom and their sum of squares.
    """

    cdef System system
    cdef Links links
    cdef CovarianceGradient sensitivity
    cdef bint restricted
    cdef double sigma2_floor, freedom, squares
    cdef readonly double sigma2
    cdef const double[:, ::1] replicates
    cdef double[::1] parameters, slopes
    cdef double[::1, :] J, V, shadow, information

    def __init__(
        self, System system not None, Links links, bint restricted, double sigma2_floor,
        const double[:, ::1] replicates,
    ):
        if replicates.shape[0] != system.n_nuggets or replicates.shape[1] != 2:
            raise ValueError("the replicates do not match the system")
        self.system, self.links, self.replicates = system, links, replicates
        self.restricted = restricted or system.proper_prior
        self.sigma2_floor, self.slopes = sigma2_floor, np.empty(system.n_parameters)
        if links is not None:
            if links.n_parameters != system.n_parameters:
                raise ValueError("the links do not match the system")
            self.n_variables, self.parameters = links.n_variables, np.empty(system.n_parameters)
            self.J = buffer(system.n_parameters, self.n_variables + 1)

    cpdef prepare(self):
        """Allocate what derivatives need, which doubles the memory."""
        if self.sensitivity is None:
            self.sensitivity = CovarianceGradient(self.system)
        if self.n_variables:
            self.V = buffer(self.n_variables + 1, self.system.n)
            self.shadow = buffer(self.n_variables + 1, self.system.p + 1)
            self.information = buffer(self.n_variables + 1, self.n_variables + 1)

    cdef double value(self, const double* z) noexcept nogil:
        self.links.apply(z, &self.parameters[0], &self.J[0, 0], self.J.shape[0])
        self.system.set_parameters(&self.parameters[0])
        if self.system.factor() and self.system.regress():
            return self.solved_value()
        return INFINITY

    cdef double ratio(self, Py_ssize_t g) noexcept nogil:
        return self.system.parameters[self.system.kernel.n_parameters + g]

    cdef double solved_value(self) noexcept nogil:
        cdef double f = self.system.log_det
        cdef Py_ssize_t g
        self.freedom, self.squares = self.system.n, self.system.squares
        if self.restricted:
            f += self.system.trend_log_det
            self.freedom -= self.system.p
        if self.system.proper_prior:
            f += self.system.p * log(2.0 * M_PI)
        for g in range(self.system.n_nuggets):
            if self.replicates[g, 0]:
                self.freedom += self.replicates[g, 0]
                self.squares += self.replicates[g, 1] / self.ratio(g)
                f += self.replicates[g, 0] * log(self.ratio(g))
        self.sigma2 = self.system.sigma2()
        if self.sigma2_floor:
            self.sigma2 = max(self.squares / max(self.freedom, 1.0), self.sigma2_floor)
        return 0.5 * (f + self.freedom * log(2.0 * M_PI * self.sigma2) + self.squares / self.sigma2)

    cdef void find_slopes(self) noexcept nogil:
        """df / dlog parameter, given W. Leaves V_s in the products, but for C alpha in sigma2's."""
        cdef Py_ssize_t n = self.system.n, last = self.system.n_parameters - 1, s, g
        cdef double* alpha = &self.system.alpha[0, 0]
        cdef double extra
        self.sensitivity.sweep(&self.sensitivity.W[0, 0], alpha)
        for s in range(last + 1):
            self.slopes[s] = 0.5 * (
                self.sensitivity.traces[s, 0]
                - dot(n, alpha, &self.sensitivity.products[0, s]) / self.sigma2
            )
        self.slopes[last] += 0.5 * (self.freedom - self.squares / self.sigma2)
        if self.system.proper_prior:
            # The prior's rows of the least-squares problem grow with sigma.
            for g in range(self.system.p + 1):
                extra = dot(self.system.p, &self.system.Q[n, g], &self.system.Q[n, g])
                if g == self.system.p:
                    extra *= self.system.squares / self.sigma2
                self.slopes[last] += 0.5 * extra
        for g in range(self.system.n_nuggets):
            if self.replicates[g, 0]:
                self.slopes[last - self.system.n_nuggets + g] += 0.5 * (
                    self.replicates[g, 0] - self.replicates[g, 1] / (self.ratio(g) * self.sigma2)
                )

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        self.sensitivity.find_inverse(self.restricted)
        self.find_derivatives(gradient, hessian)

    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil:
        if self.system.n < ESTIMATE_FROM:
            return False
        self.sensitivity.estimate_inverse(self.restricted)
        self.find_derivatives(gradient, hessian)
        return True

    cdef void find_derivatives(self, double* gradient, double* hessian) noexcept nogil:
        cdef Py_ssize_t n = self.system.n, p = self.system.p, m = self.n_variables
        cdef Py_ssize_t count = self.system.n_parameters, last = count - 1
        cdef Py_ssize_t ld = self.V.shape[0], ldj = self.J.shape[0], g, i, u, v, s
        cdef double* V = &self.V[0, 0]
        cdef double* shadow = &self.shadow[0, 0]
        cdef double* information = &self.information[0, 0]
        cdef double residual, squares
        self.find_slopes()
        gemv(True, count, m, 1.0, &self.J[0, 0], ldj, &self.slopes[0], 0.0, gradient)

        # Variable m is log sigma2 itself, for profiling it out below.
        memset(&self.J[0, m], 0, ldj * sizeof(double))
        self.J[last, m] = 1.0
        gemm(
            True, True, m + 1, n, count, 1.0, &self.J[0, 0], ldj, &self.sensitivity.products[0, 0],
            self.sensitivity.products.shape[0], 0.0, V, ld,
        )
        solve_rows(&self.system.L[0, 0], self.system.L.shape[0], n, V, ld, m + 1)
        for i in range(n):
            residual = self.system.T[p, p] * self.system.Q[i, p]
            for v in range(m + 1):
                V[i * ld + v] += self.J[last, v] * residual
        gemm(False, True, m + 1, m + 1, n, 1.0, V, ld, V, ld, 0.0, information, ld)
        if p:
            gemm(
                False, False, m + 1, p, n, 1.0, V, ld, &self.system.Q[0, 0],
                self.system.Q.shape[0], 0.0, shadow, ld,
            )
            gemm(False, True, m + 1, m + 1, p, -1.0, shadow, ld, shadow, ld, 1.0, information, ld)
        for g in range(self.system.n_nuggets):
            if self.replicates[g, 0]:
                s = last - self.system.n_nuggets + g
                squares = self.replicates[g, 1] / self.ratio(g)
                for u in range(m + 1):
                    for v in range(m + 1):
                        information[u * ld + v] += (
                            squares * (self.J[s, u] + self.J[last, u])
                            * (self.J[s, v] + self.J[last, v])
                        )
        for u in range(m):
            for v in range(m):
                squares = information[u * ld + v]
                if self.sigma2_floor and information[m * ld + m] > 0:
                    squares -= (
                        information[m * ld + u] / information[m * ld + m] * information[m * ld + v]
                    )
                hessian[u * m + v] = 0.5 * squares / self.sigma2

    def current(self):
        """Return f for the system as it was last solved, and set sigma2."""
        return self.solved_value()

    def current_slopes(self):
        """Return df / dlog parameter for the system as it was last solved, destroying its factor.

        The system must have been given a `shared_buffer`.
        """
        self.sensitivity = CovarianceGradient(self.system, True)
        with nogil:
            self.solved_value()
            self.sensitivity.find_inverse(self.restricted)
            self.find_slopes()
        raise_if_cancelled()
        return np.array(self.slopes)
