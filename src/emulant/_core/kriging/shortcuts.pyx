"""Steps around the `Shortcut` of `point_predictor`, for a model with curves or a local scale.

Each wraps an inner `predict(X, with_std)`, and like it returns None for what it leaves to the full
way. That way has the formulas, with their sources. At one point its NumPy calls take fifty times as
long as the kriging, so they are repeated here, and the tests hold the two together.
"""

import numpy as np

from emulant._core.runtime.checks import are_plain_points

from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, erfc, exp, expm1, fabs, hypot, isfinite, log, sqrt
)

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.runtime.layout cimport RESPONSE, Rows

cdef enum:
    BATCH = 256  # the weights of a local scale that are on the stack at once
    MOST_SCALES = 16  # in a mixture

# The columns of a table of curves, as in `LogCurve`. The logarithm's argument is curved from
# LEAST to MOST.
cdef enum:
    ORIGIN
    UNIT
    START
    GAIN
    LEAST
    MOST
    COLUMNS

cdef struct Moments:
    double mean
    double variance

# Past this, the normal tail is near underflow and the factor beside it near overflow.
cdef double FARTHEST_TAIL = 30.0


cdef inline double normal_cdf(double x) noexcept nogil:
    return 0.5 * erfc(-x * M_SQRT1_2)


cdef class LocallyScaled:
    """Multiplies standard deviations by a `LocalScale`."""

    cdef object inner
    cdef Kernel kernel
    cdef Sites centers
    cdef const double[::1] sizes
    cdef double prior_runs

    def __init__(
        self, inner, Kernel kernel not None, Sites centers not None, sizes, double prior_runs
    ):
        kernel.check(centers)
        if len(sizes) != len(centers):
            raise ValueError("the sizes do not match the centres")
        self.inner = inner
        self.kernel = kernel
        self.centers = centers
        self.sizes = np.ascontiguousarray(sizes, dtype=np.float64)
        self.prior_runs = prior_runs

    cdef double factor(self, const double* x) noexcept nogil:
        """Return the weighted average of the sizes at one point."""
        cdef double weights[BATCH]
        cdef double kind = RESPONSE
        cdef Rows point = Rows(x=x, kind=&kind, has_derivatives=False, n=1, d=self.kernel.d, ld=1)
        cdef double weighted = self.prior_runs
        cdef double total = self.prior_runs
        cdef Py_ssize_t start = 0
        cdef Py_ssize_t stop, i
        while start < self.centers.rows.n:
            stop = min(start + BATCH, self.centers.rows.n)
            self.kernel.fill(&self.centers.rows, start, stop, &point, 0, 1, weights, BATCH)
            for i in range(stop - start):
                weighted += weights[i] * self.sizes[start + i]
                total += weights[i]
            start = stop
        return weighted / total

    def predict(self, X, bint with_std):
        """Return the means and, if asked, the stds, or None."""
        found = self.inner(X, with_std)
        if found is None or not with_std:
            return found
        cdef const double[:, ::1] points = X
        cdef double[::1] std = found[1]
        cdef Py_ssize_t i
        if points.shape[1] != self.kernel.d or points.shape[0] != std.shape[0]:
            raise ValueError("the points do not match the local scale")
        for i in range(std.shape[0]):
            std[i] *= self.factor(&points[i, 0])
        return found


cdef class Warped:
    """Passes each input through its curve, which is a `LogCurve` or None."""

    cdef object inner
    cdef double[:, ::1] curves
    cdef Py_ssize_t most_points
    cdef double largest

    def __init__(self, inner, curves, Py_ssize_t most_points, double largest):
        table = np.zeros((len(curves), COLUMNS))
        for k, curve in enumerate(curves):
            if curve is not None:
                least = -INFINITY if curve.floor is None else exp(curve.floor)
                most = INFINITY if curve.ceiling is None else exp(curve.ceiling)
                table[k] = curve.origin, curve.unit, curve.start, curve.gain, least, most
        self.inner = inner
        self.curves = table
        self.most_points = most_points
        self.largest = largest

    def predict(self, X, bint with_std):
        """Return the means and, if asked, the stds, or None."""
        cdef Py_ssize_t d = self.curves.shape[0]
        if not are_plain_points(X, d, self.largest) or len(X) > self.most_points:
            return None
        warped = X.copy()
        cdef double[:, ::1] x = warped
        cdef const double* curve
        cdef double ratio, curved
        cdef Py_ssize_t i, k
        for k in range(d):
            curve = &self.curves[k, 0]
            for i in range(x.shape[0] if curve[GAIN] else 0):
                ratio = (x[i, k] - curve[ORIGIN]) / curve[UNIT]
                curved = min(max(ratio, curve[LEAST]), curve[MOST])
                # Outside a logarithm's domain this is NaN, which the inner check declines.
                x[i, k] = curve[START] + curve[GAIN] * (log(curved) + (ratio - curved) / curved)
        return self.inner(warped, with_std)


cdef class Untransformed:
    """Gives the moments of y from those of its `LogCurve`, in the symbols of `transforms.moments`.

    The normal's std has each of the `scales` with its chance. It has no mass beyond `tail` of
    those, and over a std under `narrow` the curve is straight. In the mean of y, a variance under
    `fade` fades out.
    """

    cdef object inner
    cdef const double[::1] scales, chances
    cdef double origin, size, start, gain, ceiling, tail, narrow, fade

    def __init__(self, inner, curve, scales, chances, double tail, double narrow, double fade):
        if not len(scales) == len(chances) <= MOST_SCALES:
            raise ValueError("the scales do not match their chances")
        self.inner = inner
        self.scales = scales
        self.chances = chances
        self.origin = curve.origin
        self.start = curve.start
        self.gain = curve.gain
        self.ceiling = curve.ceiling
        self.size = curve.unit * exp(self.ceiling)
        self.tail = tail
        self.narrow = narrow
        self.fade = fade

    cdef bint invert(self, double m, double s, Moments* out) noexcept nogil:
        """Set the moments of g(t), as `inverse_moments`. Return False for too wide a normal."""
        if m + s * (2 * s + self.tail) < 0:
            out.mean = exp(m + s * s / 2)
            out.variance = -exp(2 * m + 2 * s * s) * expm1(-s * s)
            return True
        out.mean = 1 + m
        out.variance = s * s
        if m >= s * self.tail:
            return True
        cdef double d = m / s
        if not d + 2 * s < FARTHEST_TAIL:
            return False
        cdef double A1 = exp(m + s * s / 2) * normal_cdf(-d - s)
        cdef double A2 = exp(2 * m + 2 * s * s) * normal_cdf(-d - 2 * s)
        cdef double P = normal_cdf(d)
        cdef double L1 = m * P + s * exp(-0.5 * d * d) / sqrt(2 * M_PI)
        out.mean = A1 + P + L1
        if s >= self.narrow:
            out.variance = max(A2 + P + (2 + m) * L1 + s * s * P - out.mean * out.mean, 0.0)
        return True

    cdef bint mix(self, double mean, double std, Moments* out) noexcept nogil:
        """Set the moments of y, as `mixture_moments`. Return whether that was possible."""
        cdef double means[MOST_SCALES]
        cdef double m = (mean - self.start) / self.gain - self.ceiling
        cdef double center = 0.0
        cdef double variance = 0.0
        cdef Moments own
        cdef Py_ssize_t k
        for k in range(self.scales.shape[0]):
            if not self.invert(m, self.scales[k] * std / fabs(self.gain), &own):
                return False
            means[k] = own.mean
            center += self.chances[k] * own.mean
            variance += self.chances[k] * own.variance
        for k in range(self.scales.shape[0]):
            variance += self.chances[k] * (means[k] - center) * (means[k] - center)
        out.mean = self.origin + self.size * center
        out.variance = self.size * self.size * variance
        return isfinite(out.mean + out.variance)

    def predict(self, X, bint with_std):
        """Return the means and, if asked, the stds, or None."""
        found = self.inner(X, True)
        if found is None:
            return None
        cdef double[::1] mean = found[0]
        cdef double[::1] std = found[1]
        cdef Moments whole, faded
        cdef double square
        cdef Py_ssize_t i
        for i in range(min(mean.shape[0], std.shape[0])):
            if not self.mix(mean[i], std[i], &whole):
                return None
            faded = whole
            square = std[i] * std[i]
            if self.fade:
                if not self.mix(mean[i], square / hypot(square, self.fade) * std[i], &faded):
                    return None
            mean[i] = faded.mean
            std[i] = sqrt(whole.variance)
        return found if with_std else found[0]
