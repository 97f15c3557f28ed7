"""The likelihood of runs whose inputs and output are bent by curves that are fitted too.

On the unit interval the curve of curvature a is w(u) = log(1 + (e^a - 1) u) / a. It is straight at
a = 0. Each input and the output is scaled to that interval, bent, and scaled back. An observed
derivative is multiplied by the output's slope and divided by its input's.

With J the Jacobian of the observations, f is that of `Likelihood` less log J. For a curvature with
dC = D, and observations that change by dy,

    df = (trace(W D) - alpha' D alpha / sigma2) / 2 + alpha' dy / sigma2 - d log J.

An input's curve changes its derivatives by dy = -S y, for a diagonal S. That is the same as adding
S C + C S to D, so the average information takes V = D alpha - dy + C S alpha. For the output,
V = -sqrt(2) dy gives the information of Gauss and Newton.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport M_SQRT2, exp, expm1, fabs, log, log1p

from emulant._core.kriging.likelihood cimport Likelihood
from emulant._core.kriging.system cimport System
from emulant._core.numerics.links cimport Links
from emulant._core.runtime.blas cimport axpy, dot

# Under this curvature the formulas cancel, and their first-order series is good to 1e-11.
cdef double STRAIGHT = 1e-5

# What depends on the curvature alone.
cdef struct Curve:
    double a
    double growth  # e^a
    double excess  # e^a - 1
    double log_first_slope  # log w'(0)
    double log_first_slope_rate

# The curve at one point. A rate is a derivative in a.
cdef struct Bent:
    double value
    double value_rate
    double log_slope
    double log_slope_rate


cdef Curve curve_of(double a) noexcept nogil:
    cdef Curve curve = Curve(a, exp(a), expm1(a), 0.0, 0.0)
    if fabs(a) >= STRAIGHT:
        curve.log_first_slope = log(curve.excess / a)
        curve.log_first_slope_rate = curve.growth / curve.excess - 1.0 / a
    return curve


cdef inline Bent bend(const Curve* curve, double u) noexcept nogil:
    cdef double a = curve.a
    if fabs(a) < STRAIGHT:
        return Bent(u + 0.5 * a * u * (1.0 - u), 0.5 * u * (1.0 - u), a * (0.5 - u), 0.5 - u)
    # Written so, the argument keeps its digits even where e^a is lost beside 1.
    cdef double argument = (1.0 - u) + curve.growth * u
    cdef double logarithm = log1p(curve.excess * u) if fabs(a) < 1.0 else log(argument)
    cdef double logarithm_rate = curve.growth * u / argument
    return Bent(
        logarithm / a,
        (logarithm_rate - logarithm / a) / a,
        curve.log_first_slope - logarithm,
        curve.log_first_slope_rate - logarithm_rate,
    )


cdef class WarpedLikelihood(Likelihood):
    """`Likelihood`, with a curvature among its variables for some inputs and for the output.

    The system must have sites of its own and `data` as its [F y], since both are written to. Its
    trend must be a constant. The arrays that describe the curves have a column for each input and
    a last one for the output: `units` holds each row's place on the unit interval, `spans` the
    ranges, and `variables` which variable is the curvature, or -1.
    """

    cdef double[:, ::1] data
    cdef const double[:, ::1] units
    cdef const double[::1] spans
    cdef const Py_ssize_t[::1] variables
    cdef double[::1] derivatives  # as observed, in the rows that are derivatives
    cdef double[::1, :] velocities  # of the sites, each in its input's curvature
    cdef double[::1, :] data_rates  # dy, a column for each curve
    cdef double[::1] jacobian_rates
    cdef double[::1, :] work
    cdef bint bends_inputs
    # REML has fewer contrasts than rows. With this share of log J, f ignores the scale of y.
    cdef double jacobian_share

    def __init__(
        self, System system not None, Links links not None, bint restricted, double sigma2_floor,
        replicates, data, units, spans, variables,
    ):
        super().__init__(system, links, restricted, sigma2_floor, replicates)
        n = system.n
        curves = system.kernel.d + 1
        if not (
            units.shape == (n, curves) and len(spans) == len(variables) == curves
            and data.shape == (n, 2) and system.p == 1 and max(variables) < self.n_variables
        ):
            raise ValueError("the curves do not match the system")
        self.data = data
        self.units = units
        self.spans = spans
        self.variables = variables
        self.derivatives = np.array(data[:, 1])
        self.velocities = buffer(n, curves)
        self.data_rates = buffer(n, curves)
        self.jacobian_rates = np.zeros(curves)
        self.work = buffer(n, 2)
        self.bends_inputs = max(variables[:curves - 1]) >= 0
        self.jacobian_share = (n - 1.0) / n if restricted else 1.0

    cdef double bend_runs(self, const double* z) noexcept nogil:
        """Set the sites, the observations and their rates at these variables. Return log J."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t d = self.system.kernel.d
        cdef const double* kind = self.system.sites.rows.kind
        cdef double log_jacobian = 0.0
        cdef double sign
        cdef Py_ssize_t i, k
        cdef Curve curve
        cdef Bent bent
        for i in range(n):
            if kind[i] >= 0:
                self.data[i, 1] = self.derivatives[i]
        for k in range(d + 1):
            if self.variables[k] < 0:
                continue
            curve = curve_of(z[self.variables[k]])
            sign = 1.0 if k == d else -1.0
            self.jacobian_rates[k] = 0.0
            for i in range(n):
                bent = bend(&curve, self.units[i, k])
                if k < d:
                    self.system.sites.storage[i, k] = self.spans[k] * bent.value
                    self.velocities[i, k] = self.spans[k] * bent.value_rate
                    if kind[i] != k:
                        continue
                log_jacobian += sign * bent.log_slope
                self.jacobian_rates[k] += sign * bent.log_slope_rate
                if kind[i] < 0:
                    self.data[i, 1] = self.spans[k] * bent.value
                    self.data_rates[i, k] = self.spans[k] * bent.value_rate
                else:
                    # For a derivative, the rate is kept as a share of the observation.
                    self.data[i, 1] *= exp(sign * bent.log_slope)
                    self.data_rates[i, k] = sign * bent.log_slope_rate
        return log_jacobian

    cdef double value(self, const double* z) noexcept nogil:
        """Bend the runs, solve the system at the variables z, and return f."""
        cdef double log_jacobian = self.bend_runs(z)
        return Likelihood.value(self, z) - self.jacobian_share * log_jacobian

    cdef void add_other_variables(self, double* gradient) noexcept nogil:
        """Set the gradient and the rows of V for the curvatures."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t d = self.system.kernel.d
        cdef const double* kind = self.system.sites.rows.kind
        cdef double* alpha = &self.system.alpha[0, 0]
        cdef double* moved
        cdef double rate
        cdef Py_ssize_t i, k, v
        if self.bends_inputs:
            self.covariance_gradient.find_motion_sums(&self.velocities[0, 0])
        for k in range(d + 1):
            v = self.variables[k]
            if v < 0:
                continue
            gradient[v] = -self.jacobian_share * self.jacobian_rates[k]
            for i in range(n):
                rate = self.data_rates[i, k] * (self.data[i, 1] if kind[i] >= 0 else 1.0)
                gradient[v] += alpha[i] * rate / self.sigma2
                self.V[v, i] = -rate if k < d else -M_SQRT2 * rate
            if k < d:
                moved = &self.covariance_gradient.products[0, k]
                gradient[v] += 0.5 * (
                    self.covariance_gradient.traces[k, 0] - dot(n, alpha, moved) / self.sigma2
                )
                for i in range(n):
                    self.V[v, i] += moved[i]
                if self.system.sites.rows.has_derivatives:
                    self.add_rescaled_weights(k, v)

    cdef void add_rescaled_weights(self, Py_ssize_t k, Py_ssize_t v) noexcept nogil:
        """Add C S alpha = L L' S alpha, for input k, to row v of V."""
        cdef Py_ssize_t n = self.system.n
        cdef double* work = &self.work[0, 0]
        cdef double* product = &self.work[0, 1]
        cdef Py_ssize_t i
        for i in range(n):
            work[i] = -self.data_rates[i, k] * self.system.alpha[i, 0]
            product[i] = 0.0
        for i in range(n):
            axpy(
                n - i, dot(n - i, &self.system.L[i, i], work + i), &self.system.L[i, i], product + i
            )
        for i in range(n):
            self.V[v, i] += product[i]
