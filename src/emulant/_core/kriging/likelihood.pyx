"""Minus the log-likelihood, its gradient and its average information.

With q = y' P y, where P is C^-1 less its projection on the trend, and nu degrees of freedom,

    f = (nu log(2 pi sigma2) + log det C + q / sigma2 [+ log det F' C^-1 F]) / 2.

With D_s = d(sigma2 C) / dlog parameter s / sigma2 and V_s = D_s alpha,

    df / dlog s = (trace(W D_s) - alpha' V_s / sigma2) / 2,    information = V' P V / (2 sigma2),

where W is P if the trend is integrated out and C^-1 if it is maximised over. The information
(Gilmour, Thompson and Cullis 1995) stands in for the Hessian at O(n^2) per parameter.

Without the bracket, f is Morris et al. (1993) (1.22) times -1/2, up to a constant.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, M_PI, log
from libc.string cimport memset

from emulant._core.kriging.covariance_gradient cimport CovarianceGradient
from emulant._core.kriging.system cimport REPLICATE_DF, REPLICATE_SQUARES, System
from emulant._core.numerics.cholesky cimport solve_rows
from emulant._core.numerics.links cimport Links
from emulant._core.numerics.newton cimport Objective
from emulant._core.runtime.blas cimport dot, gemm, gemv
from emulant._core.runtime.threads cimport raise_if_cancelled

cdef enum:
    # With fewer rows than this, the inverse costs little more than its estimate.
    ESTIMATE_FROM = 250


cdef class Likelihood(Objective):
    """Minus the log-likelihood, f, as an objective over the variables of `links`.

    With no links, it can be evaluated only at the system's own parameters.

    With a positive `sigma2_floor`, sigma2 is profiled out and kept above it. Replicates that
    were averaged into the system count through `replicates`: for each nugget, their degrees of
    freedom and their sum of squares.
    """

    def __init__(
        self, System system not None, Links links, bint restricted, double sigma2_floor,
        const double[:, ::1] replicates,
    ):
        if replicates.shape[0] != system.n_nuggets or replicates.shape[1] != 2:
            raise ValueError("the replicates do not match the system")
        self.system = system
        self.links = links
        self.replicates = replicates
        self.restricted = restricted or system.proper_prior
        self.sigma2_floor = sigma2_floor
        self.log_gradient = np.empty(system.n_parameters)
        if links is not None:
            if links.n_parameters != system.n_parameters:
                raise ValueError("the links do not match the system")
            self.n_variables = links.n_variables
            self.parameters = np.empty(system.n_parameters)
            self.J = buffer(system.n_parameters, self.n_variables + 1)

    cpdef prepare(self):
        """Allocate what derivatives need, which doubles the memory."""
        if self.covariance_gradient is None:
            self.covariance_gradient = CovarianceGradient(self.system)
        if self.n_variables:
            self.V = buffer(self.n_variables + 1, self.system.n)
            self.projections = buffer(self.n_variables + 1, self.system.p + 1)
            self.information = buffer(self.n_variables + 1, self.n_variables + 1)

    cdef double value(self, const double* z) noexcept nogil:
        """Solve the system at the variables z, and return f."""
        self.links.apply(z, &self.parameters[0], &self.J[0, 0], self.J.shape[0])
        self.system.set_parameters(&self.parameters[0])
        if self.system.factor() and self.system.regress():
            return self.value_as_solved()
        return INFINITY

    cdef double nugget_ratio(self, Py_ssize_t g) noexcept nogil:
        """Return the variance of nugget g over sigma2."""
        return self.system.parameters[self.system.kernel.n_parameters + g]

    cdef double value_as_solved(self) noexcept nogil:
        """Return f for the system as it stands, and set sigma2."""
        cdef double f = self.system.log_det
        cdef Py_ssize_t g
        self.degrees_of_freedom = self.system.n
        self.squares = self.system.squares
        if self.restricted:
            f += self.system.trend_log_det
            self.degrees_of_freedom -= self.system.p
        if self.system.proper_prior:
            f += self.system.p * log(2.0 * M_PI)
        for g in range(self.system.n_nuggets):
            if self.replicates[g, REPLICATE_DF]:
                self.degrees_of_freedom += self.replicates[g, REPLICATE_DF]
                self.squares += self.replicates[g, REPLICATE_SQUARES] / self.nugget_ratio(g)
                f += self.replicates[g, REPLICATE_DF] * log(self.nugget_ratio(g))
        self.sigma2 = self.system.sigma2()
        if self.sigma2_floor:
            # Morris et al. (1993) (1.24).
            self.sigma2 = max(self.squares / max(self.degrees_of_freedom, 1.0), self.sigma2_floor)
        f += self.degrees_of_freedom * log(2.0 * M_PI * self.sigma2)
        return 0.5 * (f + self.squares / self.sigma2)

    cdef void find_log_gradient(self) noexcept nogil:
        """Set df / dlog parameter, given W.

        This leaves V_s in the products, except that the one of sigma2 lacks C alpha.
        """
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t i_sigma2 = self.system.n_parameters - 1
        cdef Py_ssize_t s, g
        cdef double* alpha = &self.system.alpha[0, 0]
        cdef double extra
        self.covariance_gradient.find_sums(&self.covariance_gradient.W[0, 0], alpha)
        for s in range(i_sigma2 + 1):
            self.log_gradient[s] = 0.5 * (
                self.covariance_gradient.traces[s, 0]
                - dot(n, alpha, &self.covariance_gradient.products[0, s]) / self.sigma2
            )
        self.log_gradient[i_sigma2] += 0.5 * (self.degrees_of_freedom - self.squares / self.sigma2)
        if self.system.proper_prior:
            # The prior's rows of the least-squares problem grow with sigma.
            for g in range(self.system.p + 1):
                extra = dot(self.system.p, &self.system.Q[n, g], &self.system.Q[n, g])
                if g == self.system.p:
                    extra *= self.system.squares / self.sigma2
                self.log_gradient[i_sigma2] += 0.5 * extra
        for g in range(self.system.n_nuggets):
            if self.replicates[g, REPLICATE_DF]:
                self.log_gradient[i_sigma2 - self.system.n_nuggets + g] += 0.5 * (
                    self.replicates[g, REPLICATE_DF]
                    - self.replicates[g, REPLICATE_SQUARES] / (self.nugget_ratio(g) * self.sigma2)
                )

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        """Set the exact gradient and the average information."""
        self.covariance_gradient.find_inverse(self.restricted)
        self.find_derivatives(gradient, hessian)

    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil:
        """Do as `derive` with an estimated inverse, where that saves time."""
        if self.system.n < ESTIMATE_FROM:
            return False
        self.covariance_gradient.estimate_inverse(self.restricted)
        self.find_derivatives(gradient, hessian)
        return True

    cdef void add_other_variables(self, double* gradient) noexcept nogil:
        """Set the gradient and the rows of V for any variables that act outside the links."""

    cdef void find_derivatives(self, double* gradient, double* hessian) noexcept nogil:
        """Set the gradient and the average information in the variables, given W."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t p = self.system.p
        cdef Py_ssize_t m = self.n_variables
        cdef Py_ssize_t n_parameters = self.system.n_parameters
        cdef Py_ssize_t i_sigma2 = n_parameters - 1
        cdef Py_ssize_t ld = self.V.shape[0]
        cdef Py_ssize_t ldj = self.J.shape[0]
        cdef Py_ssize_t g, i, u, v, s
        cdef double* V = &self.V[0, 0]
        cdef double* projections = &self.projections[0, 0]
        cdef double* information = &self.information[0, 0]
        cdef double whitened_residual, squares, entry
        self.find_log_gradient()
        # The chain rule: gradient = J' df / dlog parameter.
        gemv(True, n_parameters, m, 1.0, &self.J[0, 0], ldj, &self.log_gradient[0], 0.0, gradient)

        # Variable m is log sigma2 itself, for profiling it out below.
        memset(&self.J[0, m], 0, ldj * sizeof(double))
        self.J[i_sigma2, m] = 1.0
        # V_s for each variable, then whitened. Whitening C alpha gives the whitened residual.
        gemm(
            True, True, m + 1, n, n_parameters, 1.0, &self.J[0, 0], ldj,
            &self.covariance_gradient.products[0, 0], self.covariance_gradient.products.shape[0],
            0.0, V, ld,
        )
        self.add_other_variables(gradient)
        solve_rows(&self.system.L[0, 0], self.system.L.shape[0], n, V, ld, m + 1)
        for i in range(n):
            whitened_residual = self.system.T[p, p] * self.system.Q[i, p]
            for v in range(m + 1):
                V[i * ld + v] += self.J[i_sigma2, v] * whitened_residual
        # V' P V is the whitened rows' products, less those of their projections on the trend.
        gemm(False, True, m + 1, m + 1, n, 1.0, V, ld, V, ld, 0.0, information, ld)
        if p:
            gemm(
                False, False, m + 1, p, n, 1.0, V, ld, &self.system.Q[0, 0],
                self.system.Q.shape[0], 0.0, projections, ld,
            )
            gemm(
                False, True, m + 1, m + 1, p, -1.0, projections, ld, projections, ld, 1.0,
                information, ld,
            )
        # Replicates inform on their noise variance, which is the ratio times sigma2.
        for g in range(self.system.n_nuggets):
            if self.replicates[g, REPLICATE_DF]:
                s = i_sigma2 - self.system.n_nuggets + g
                squares = self.replicates[g, REPLICATE_SQUARES] / self.nugget_ratio(g)
                for u in range(m + 1):
                    for v in range(m + 1):
                        information[u * ld + v] += (
                            squares * (self.J[s, u] + self.J[i_sigma2, u])
                            * (self.J[s, v] + self.J[i_sigma2, v])
                        )
        # Profiling out sigma2 leaves the Schur complement of its entry.
        for u in range(m):
            for v in range(m):
                entry = information[u * ld + v]
                if self.sigma2_floor and information[m * ld + m] > 0:
                    entry -= (
                        information[m * ld + u] / information[m * ld + m] * information[m * ld + v]
                    )
                hessian[u * m + v] = 0.5 * entry / self.sigma2

    def current(self):
        """Return f for the system as it was last solved, and set sigma2."""
        return self.value_as_solved()

    def current_slopes(self):
        """Return df / dlog parameter for the system as it was last solved, destroying its factor.

        The system must have been given a `shared_buffer`.
        """
        self.covariance_gradient = CovarianceGradient(self.system, True)
        with nogil:
            self.value_as_solved()
            self.covariance_gradient.find_inverse(self.restricted)
            self.find_log_gradient()
        raise_if_cancelled()
        return np.array(self.log_gradient)
