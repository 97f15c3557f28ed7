"""A whole prediction at a few points in one call, from their check to their standard deviations.

A model is a chain of steps: `point_predictor.Kriged`, inside any local scale and curves. A step
declines a point that it cannot serve, which is then left to the full way. That way has the
formulas, with their sources. At one point its NumPy calls take fifty times as long as the kriging,
so they are repeated here, and the tests hold the two together.
"""

import numpy as np

from emulant._core.runtime.checks import are_plain_points

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, erfc, exp, expm1, fabs, hypot, isfinite, log, sqrt
)
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.runtime.blas cimport dot
from emulant._core.runtime.layout cimport CACHE_LINE, RESPONSE, Rows, padded
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled

cdef enum:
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

cdef struct Request:
    void* step
    const double* points
    double* scratch
    double* mean
    double* std  # NULL unless it is wanted
    bint is_declined

cdef object empty = np.empty

# Past this, the normal tail is near underflow and the factor beside it near overflow.
cdef double FARTHEST_TAIL = 30.0


cdef inline double normal_cdf(double x) noexcept nogil:
    return 0.5 * erfc(-x * M_SQRT1_2)


cdef double* address(array) except NULL:
    """Return the start of a contiguous array, which the caller keeps alive.

    A typed memoryview would cost as much as the correlations with a hundred runs.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef double* start = <double*>view.buf
    PyBuffer_Release(&view)
    return start


cdef double* aligned(char* memory) noexcept:
    """Return the start of the first cache line in some memory."""
    return <double*>(memory + (-<size_t>memory % CACHE_LINE))


cdef void point_task(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Request* request = <Request*>context
    cdef Py_ssize_t d = (<Step>request.step).d
    cdef double* x = request.scratch
    cdef Normal found = Normal(0.0, 0.0)
    memcpy(x, request.points + i * d, d * sizeof(double))
    if not (<Step>request.step).at(x, request.std != NULL, &found, x + padded(d)):
        request.is_declined = True
    request.mean[i] = found.mean
    if request.std != NULL:
        request.std[i] = found.std


cdef class Step:
    """A predictor of up to `most_points` points in d inputs, with no coordinate past `largest`."""

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil:
        """Set the mean and, if asked, the std. Return False to decline. It may overwrite x."""
        return False

    def predict(self, X, bint with_std):
        """Return the means and, if asked, the stds. Return None to leave X to the full way."""
        if not are_plain_points(X, self.d, self.largest):
            return None
        cdef Py_ssize_t m = len(X)
        if m > self.most_points:
            return None
        mean = empty(m)
        std = empty(m) if with_std else None
        cdef Request request = Request(
            step=<void*>self, points=address(X), scratch=NULL, mean=address(mean),
            std=NULL, is_declined=False,
        )
        if with_std:
            request.std = address(std)
        cdef Py_ssize_t size = padded(self.d) + self.scratch_size
        cdef char* memory = <char*>malloc(size * sizeof(double) + CACHE_LINE)
        if memory == NULL:
            raise MemoryError()
        request.scratch = aligned(memory)
        # As a task, it rounds tiny numbers to zero as `predictor` does.
        with nogil:
            parallel_for(point_task, &request, m, 1)
        free(memory)
        raise_if_cancelled()
        if request.is_declined:
            return None
        return (mean, std) if with_std else mean


cdef class Wrapper(Step):
    """A step around another, whose limits it shares."""

    cdef Step inner

    def __init__(self, Step inner not None):
        self.inner = inner
        self.d = inner.d
        self.scratch_size = inner.scratch_size
        self.most_points = inner.most_points
        self.largest = inner.largest


cdef class LocallyScaled(Wrapper):
    """Multiplies standard deviations by a `LocalScale`. The inner step must leave x alone."""

    cdef Kernel kernel
    cdef Sites centers
    cdef const double[::1] sizes, ones
    cdef double prior_runs

    def __init__(
        self, Step inner not None, Kernel kernel not None, Sites centers not None, sizes,
        double prior_runs,
    ):
        super().__init__(inner)
        kernel.check(centers)
        if len(sizes) != len(centers) or kernel.d != self.d or not len(sizes):
            raise ValueError("the sizes do not match the centres")
        self.kernel = kernel
        self.centers = centers
        self.sizes = np.ascontiguousarray(sizes, dtype=np.float64)
        self.ones = np.ones(len(sizes))
        self.prior_runs = prior_runs
        self.scratch_size = max(self.scratch_size, padded(len(sizes)))

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil:
        cdef Py_ssize_t n = self.centers.rows.n
        cdef double kind = RESPONSE
        cdef Rows point = Rows(x=x, kind=&kind, has_derivatives=False, n=1, d=self.d, ld=1)
        if not self.inner.at(x, with_std, out, scratch):
            return False
        if with_std:
            # The factor is a weighted average of the sizes.
            self.kernel.fill(&self.centers.rows, 0, n, &point, 0, 1, scratch, padded(n))
            out.std *= (
                (self.prior_runs + dot(n, scratch, &self.sizes[0]))
                / (self.prior_runs + dot(n, scratch, &self.ones[0]))
            )
        return True


cdef class Warped(Wrapper):
    """Passes each input through its curve, which is a `LogCurve` or None."""

    cdef double[:, ::1] curves

    def __init__(self, Step inner not None, curves):
        super().__init__(inner)
        if len(curves) != self.d:
            raise ValueError("the curves do not match the inputs")
        table = np.zeros((self.d, COLUMNS))
        for k, curve in enumerate(curves):
            if curve is not None:
                least = -INFINITY if curve.floor is None else exp(curve.floor)
                most = INFINITY if curve.ceiling is None else exp(curve.ceiling)
                table[k] = curve.origin, curve.unit, curve.start, curve.gain, least, most
        self.curves = table

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil:
        cdef const double* curve
        cdef double ratio, curved
        cdef Py_ssize_t k
        for k in range(self.d):
            curve = &self.curves[k, 0]
            if curve[GAIN]:
                ratio = (x[k] - curve[ORIGIN]) / curve[UNIT]
                curved = min(max(ratio, curve[LEAST]), curve[MOST])
                x[k] = curve[START] + curve[GAIN] * (log(curved) + (ratio - curved) / curved)
                # Outside a logarithm's domain it is NaN.
                if not fabs(x[k]) <= self.largest:
                    return False
        return self.inner.at(x, with_std, out, scratch)


cdef class Untransformed(Wrapper):
    """Gives the moments of y from those of its `LogCurve`, in the symbols of `transforms.moments`.

    The normal's std has each of the `scales` with its chance. It has no mass beyond `tail` of
    those, and over a std under `narrow` the curve is straight. In the mean of y, a variance under
    `fade` fades out.
    """

    cdef const double[::1] scales, chances
    cdef double origin, size, start, gain, ceiling, tail, narrow, fade

    def __init__(
        self, Step inner not None, curve, scales, chances, double tail, double narrow, double fade
    ):
        super().__init__(inner)
        if not len(scales) == len(chances) <= MOST_SCALES:
            raise ValueError("the scales do not match their chances")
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

    def moments(self, double mean, double std):
        """Return the mean and the std of y, from those of its transform, or None."""
        cdef Normal found = Normal(mean, std)
        return (found.mean, found.std) if self.untransform(&found) else None

    cdef bint untransform(self, Normal* normal) noexcept nogil:
        """Replace the mean and the std by those of y. Return whether that was possible."""
        cdef double square = normal.std * normal.std
        cdef Moments whole, faded
        if not self.mix(normal.mean, normal.std, &whole):
            return False
        faded = whole
        if self.fade:
            if not self.mix(normal.mean, square / hypot(square, self.fade) * normal.std, &faded):
                return False
        normal.mean = faded.mean
        normal.std = sqrt(whole.variance)
        return True

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil:
        return self.inner.at(x, True, out, scratch) and self.untransform(out)
