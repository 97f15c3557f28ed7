"""The kriging equations, Sacks et al. (1989) (6) and (7), solved through a Cholesky factor."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport isfinite, log, sqrt
from libc.string cimport memcpy, memset

from emulant._core.numerics.cholesky cimport (
    cholesky, orthonormalize, solve_many_rows, solve_vectors
)
from emulant._core.runtime.blas cimport axpy, trsm
from emulant._core.runtime.layout cimport padded
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

cdef enum:
    # Up to this many vectors are solved for one by one: too few to repay a matrix product.
    FEW_VECTORS = 3


cdef class System:
    """The kriging equations of some runs, and their solution at one set of parameters.

    The model is y = F beta + z, Sacks et al. (1989) (1), where z has covariance sigma2 C and

        C = R + jitter diag(R) + diag(sum_g ratio_g nuggets[g] + known / sigma2).

    The parameters are the kernel's, then the ratios, then sigma2. `data` is [F y]. With
    `proper_prior`, beta is standard normal, which adds p rows to the least-squares problem.
    The kernel, and a `factor` that is passed in, are taken over and written to.
    """

    def __init__(
        self, Kernel kernel not None, Sites sites not None, const double[:, ::1] data,
        const double[:, ::1] nuggets, const double[::1] known, bint proper_prior, double jitter,
        factor=None,
    ):
        kernel.check(sites)
        n = sites.rows.n
        p = data.shape[1] - 1
        self.L = buffer(n, n, False) if factor is None else factor
        if not (
            data.shape[0] == nuggets.shape[1] == known.shape[0] == n > 0 and p >= 0
            and self.L.shape[0] >= padded(n) and self.L.shape[1] >= n
        ):
            raise ValueError("the arrays do not match the sites")
        self.kernel = kernel
        self.sites = sites
        self.n = n
        self.p = p
        self.data = data
        self.nuggets = nuggets
        self.known = known
        self.proper_prior = proper_prior
        self.jitter = jitter
        self.pivot_floor = 0.0
        self.n_nuggets = nuggets.shape[0]
        self.n_parameters = kernel.n_parameters + self.n_nuggets + 1
        self.parameters = np.ones(self.n_parameters)
        self.rows = buffer(p + 1, 0 if p < FEW_VECTORS else n)
        self.Q = buffer(n + p, p + 1)
        self.T = buffer(p + 1, p + 2)
        self.alpha = buffer(n, 1)
        self.floors = buffer(n, 2)

    cdef void set_parameters(self, const double* parameters) noexcept nogil:
        """Copy the parameters into the system and its kernel."""
        memcpy(&self.parameters[0], parameters, self.n_parameters * sizeof(double))
        self.kernel.set_parameters(parameters)

    cdef double sigma2(self) noexcept nogil:
        """Return the process variance."""
        return self.parameters[self.n_parameters - 1]

    cdef double noise_at(self, Py_ssize_t i) noexcept nogil:
        """Return the noise variance of row i, over sigma2."""
        cdef double noise = self.known[i] / self.sigma2()
        cdef Py_ssize_t g
        for g in range(self.n_nuggets):
            noise += self.parameters[self.kernel.n_parameters + g] * self.nuggets[g, i]
        return noise

    cdef bint factor(self) noexcept nogil:
        """Form C and factor it as L L'. Return False if it is not positive definite."""
        cdef Py_ssize_t i
        self.kernel.fill_lower(&self.sites.rows, &self.L[0, 0], self.L.shape[0])
        for i in range(self.n):
            self.floors[i, 0] = self.pivot_floor * self.L[i, i]
            self.floors[i, 1] = self.L[i, i]
            self.L[i, i] += self.jitter * self.L[i, i] + self.noise_at(i)
        return (
            cholesky(&self.L[0, 0], self.L.shape[0], self.n, &self.floors[0, 0]) == self.n
            and not cancelled()
        )

    cdef bint regress(self) noexcept nogil:
        """Solve the generalized least-squares problem. Return False if F has lost rank.

        This sets Q, T, alpha, the sum of squares and both determinants. The estimate of beta in
        Sacks et al. (1989) (7) solves T[:p, :p] beta = T[:p, p].
        """
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t ld = self.L.shape[0]
        cdef Py_ssize_t i, j
        cdef bint few = p < FEW_VECTORS
        # Whiten: Q = L^-1 [F y], above p rows for the prior on beta.
        if not few:
            for i in range(n):
                memcpy(&self.rows[0, i], &self.data[i, 0], (p + 1) * sizeof(double))
            solve_many_rows(&self.L[0, 0], ld, n, &self.rows[0, 0], self.rows.shape[0], p + 1)
        for j in range(p + 1):
            for i in range(n):
                self.Q[i, j] = self.data[i, j] if few else self.rows[j, i]
            for i in range(p):
                self.Q[n + i, j] = sqrt(self.sigma2()) if self.proper_prior and i == j else 0.0
        if few:
            solve_vectors(False, &self.L[0, 0], ld, n, &self.Q[0, 0], self.Q.shape[0], p + 1)
        orthonormalize(
            &self.Q[0, 0], self.Q.shape[0], n + p, p + 1, &self.T[0, 0], self.T.shape[0], 0.0
        )
        # The whitened residual is the last column of Q times the last entry of T.
        memset(&self.alpha[0, 0], 0, n * sizeof(double))
        axpy(n, self.T[p, p], &self.Q[0, p], &self.alpha[0, 0])
        solve_vectors(True, &self.L[0, 0], ld, n, &self.alpha[0, 0], n, 1)
        self.squares = self.T[p, p] * self.T[p, p]
        self.log_det = 0.0
        self.trend_log_det = 0.0
        for i in range(n):
            self.log_det += 2.0 * log(self.L[i, i])
        for j in range(p):
            self.trend_log_det += 2.0 * log(self.T[j, j])
        return isfinite(self.squares + self.log_det + self.trend_log_det) and not cancelled()

    cdef void trend_directions(self, double* S, Py_ssize_t ld) noexcept nogil:
        """Set S = L'^-1 Q. Estimating beta takes S S' off the inverse of C."""
        cdef Py_ssize_t j
        for j in range(self.p):
            memcpy(S + j * ld, &self.Q[0, j], self.n * sizeof(double))
        if self.p <= FEW_VECTORS:
            solve_vectors(True, &self.L[0, 0], self.L.shape[0], self.n, S, ld, self.p)
        else:
            trsm(False, True, self.n, self.p, &self.L[0, 0], self.L.shape[0], S, ld)

    def solve(self, const double[::1] parameters, bint factored=False):
        """Solve at these parameters, and return whether that was possible."""
        cdef bint solved
        if parameters.shape[0] != self.n_parameters:
            raise ValueError("the parameters do not match the system")
        with nogil:
            self.set_parameters(&parameters[0])
            solved = (factored or self.factor()) and self.regress()
        raise_if_cancelled()
        return solved

    def rescale(self, double sigma2):
        """Change sigma2 in a system that it does not enter: no known noise, no prior."""
        self.parameters[self.n_parameters - 1] = sigma2

    @property
    def factor_buffer(self):
        """The buffer whose leading lower triangle is L."""
        return self.L.base

    @property
    def weights(self):
        """The weights alpha = C^-1 (y - F beta) of r(x) in the predictor."""
        return np.array(self.alpha[:self.n, 0])

    @property
    def triangle(self):
        """The triangle T, from which beta follows by back-substitution."""
        return np.array(self.T[:self.p + 1, :self.p + 1])
