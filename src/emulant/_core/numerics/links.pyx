"""The map from the optimiser's box of variables to a model's parameters."""

import numpy as np

from libc.math cimport exp
from libc.string cimport memset


cdef class Links:
    """The map from search variables to parameters, with its Jacobian.

    There is one entry (link, variable, partner, a, b) per parameter. See `Link` in links.pxd.
    """

    def __init__(self, entries, Py_ssize_t n_variables):
        link, variable, partner, a, b = zip(*entries)
        self.link, self.variable, self.partner = np.array([link, variable, partner], dtype=np.intp)
        self.a, self.b = np.array([a, b], dtype=np.float64)
        self.n_parameters = len(entries)
        self.n_variables = n_variables

    cdef void apply(
        self, const double* z, double* parameters, double* J, Py_ssize_t ld
    ) noexcept nogil:
        """Set the parameters, and J[s, v] = dlog parameter s / dz_v."""
        cdef Py_ssize_t s, t, v, other
        cdef double sum_of_shares = 0.0
        cdef double c, denominator
        memset(J, 0, ld * self.n_variables * sizeof(double))
        for s in range(self.n_parameters):
            v = self.variable[s]
            if self.link[s] == FIXED:
                parameters[s] = self.a[s]
            elif self.link[s] == LOGARITHM:
                parameters[s] = exp(self.a[s] + self.b[s] * z[v])
                J[v * ld + s] = self.b[s]
            elif self.link[s] == COORDINATE:
                parameters[s] = z[v]
                J[v * ld + s] = 1.0
            elif self.link[s] == GAP:
                parameters[s] = min(self.a[s] - exp(z[v]), self.b[s])
                J[v * ld + s] = -exp(z[v]) / parameters[s]
            elif self.link[s] == CUBIC_REGION:
                # The cubic correlation is valid on a curved region: see Currin et al. (1991)
                # (2.10).
                c = exp(z[self.partner[s]])
                denominator = c * c - 6.0 * c + 12.0
                parameters[s] = (
                    exp(self.a[s] + z[v] + self.b[s] * z[self.partner[s]]) * 24.0 * c / denominator
                )
                J[v * ld + s] = 1.0
                J[self.partner[s] * ld + s] = self.b[s] + (12.0 - c * c) / denominator
            elif self.link[s] == SHARE:
                parameters[s] = exp(z[v]) if v >= 0 else 1.0
                sum_of_shares += parameters[s]
        # These links depend on other parameters, which are now known.
        for s in range(self.n_parameters):
            v = self.variable[s]
            if self.link[s] == PER_POWER:
                other = self.partner[s]
                parameters[s] = exp(z[v] - self.a[s] * parameters[other])
                J[v * ld + s] = 1.0
                t = self.variable[other]
                if t >= 0:
                    J[t * ld + s] = -self.a[s] * parameters[other] * J[t * ld + other]
            elif self.link[s] == SHARE:
                parameters[s] /= sum_of_shares
                for t in range(self.n_parameters):
                    if v >= 0 and self.link[t] == SHARE:
                        J[v * ld + t] = (t == s) - parameters[s]

    def __call__(self, z):
        """Return the parameters at z."""
        return self.with_slopes(z)[0]

    def with_slopes(self, z):
        """Return the parameters at z, and their logarithms' derivatives, one row per variable."""
        if len(z) != self.n_variables:
            raise ValueError("one value per variable is needed")
        # One spare entry keeps these addressable when there are no variables.
        cdef double[::1] point = np.append(z, 0.0)
        cdef double[::1] J = np.empty(self.n_parameters * self.n_variables + 1)
        cdef double[::1] parameters = np.empty(self.n_parameters)
        self.apply(&point[0], &parameters[0], &J[0], self.n_parameters)
        return np.asarray(parameters), np.delete(J, -1).reshape(-1, self.n_parameters)
