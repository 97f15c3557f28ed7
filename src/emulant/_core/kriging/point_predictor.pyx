"""The predictor of `predictor`, for the optimiser or sampler that asks about one point at a time.

Its vectors run along the runs, where those of `predictor` run along a block of points. It also
evaluates the trend itself and reads arrays as plain buffers, since a NumPy call or a typed
memoryview costs as much as the correlations with a hundred runs.
"""

import numpy as np

from emulant._core.runtime.checks import are_plain_points

from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport NAN, isfinite, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.kriging.system cimport System
from emulant._core.runtime.blas cimport axpy, dot, trsv
from emulant._core.runtime.layout cimport CACHE_LINE, RESPONSE, Rows, padded, pair_scratch
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled
from emulant._core.simd.vector cimport LANES, load, store

cdef enum:
    PANEL = 4  # the columns that `substitute` takes off the later rows in one pass

# What is wanted beside the means.
cdef enum:
    MEAN
    VARIANCE
    STD

cdef object empty = np.empty

# Outputs are C-ordered, one row per point. One that is NULL is not computed.
cdef struct Request:
    void* predictor
    const Py_buffer* X
    bint precise
    double* scratch
    double* mean
    double* variance  # over sigma2
    double* mean_gradient
    double* variance_gradient

# The vectors of one point, in the scratch.
cdef struct Work:
    double* x
    double* z  # r(x), then L^-1 r(x), then the kriging weights
    double* f  # the trend's basis, then weights for its terms
    double* u
    double* pairs


cdef double* address(array) except NULL:
    """Return the start of a new array, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef double* start = <double*>view.buf
    PyBuffer_Release(&view)
    return start


cdef void substitute(
    const double* L, Py_ssize_t ld, Py_ssize_t n, const double* reciprocals, double* z
) noexcept nogil:
    """Set z = L^-1 z, given the reciprocals of L's diagonal.

    OpenBLAS divides and calls daxpy for each column, and takes three times as long at n = 100.
    """
    cdef Py_ssize_t i, j, k, vectors
    cdef Py_ssize_t start = 0
    cdef const double* c
    cdef double z0, z1, z2, z3
    while start + PANEL <= n:
        j = start
        c = L + j * ld
        z0 = z[j] * reciprocals[j]
        z1 = (z[j + 1] - c[j + 1] * z0) * reciprocals[j + 1]
        z2 = (z[j + 2] - c[j + 2] * z0 - c[ld + j + 2] * z1) * reciprocals[j + 2]
        z3 = z[j + 3] - c[j + 3] * z0 - c[ld + j + 3] * z1 - c[2 * ld + j + 3] * z2
        z3 *= reciprocals[j + 3]
        z[j] = z0
        z[j + 1] = z1
        z[j + 2] = z2
        z[j + 3] = z3
        start += PANEL
        vectors = (n - start) // LANES
        for k in range(vectors):
            i = start + k * LANES
            store(
                z + i,
                load(z + i) - (load(c + i) * z0 + load(c + ld + i) * z1)
                - (load(c + 2 * ld + i) * z2 + load(c + 3 * ld + i) * z3),
            )
        for i in range(start + vectors * LANES, n):
            z[i] -= c[i] * z0 + c[ld + i] * z1 + c[2 * ld + i] * z2 + c[3 * ld + i] * z3
    for j in range(start, n):
        z[j] *= reciprocals[j]
        for i in range(j + 1, n):
            z[i] -= L[j * ld + i] * z[j]


cdef void point_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* request = <Request*>context
    (<PointPredictor>request.predictor).run_point(request, index)


cdef class PointPredictor:
    """The best linear unbiased predictor of a solved system, with a polynomial trend.

    `beta` has a coefficient for each term. The system's basis is the terms times `directions`, or
    with None the terms themselves. Points must be float64. A method returns None if a result
    overflows, or a point is between the levels of a categorical input.
    """

    cdef System system
    cdef TrendBasis trend
    cdef const double[::1] beta
    cdef const double[::1] reciprocals  # of L's diagonal
    cdef const double[:, ::1] directions
    cdef bint has_directions
    cdef Py_ssize_t n, p, d, terms

    def __init__(self, System system not None, TrendBasis trend not None, beta, directions):
        self.system = system
        self.trend = trend
        self.beta = beta
        self.n = system.n
        self.p = system.p
        self.d = system.kernel.d
        self.terms = trend.size
        self.reciprocals = 1.0 / system.factor_buffer.diagonal()[:self.n]
        self.has_directions = directions is not None
        shape = directions.shape if self.has_directions else (self.terms, self.terms)
        if shape != (self.terms, self.p) or len(beta) != self.terms or trend.d != self.d:
            raise ValueError("the trend does not match the system")
        if self.has_directions:
            self.directions = np.ascontiguousarray(directions)

    cdef Py_ssize_t scratch_size(self) noexcept nogil:
        """Return the doubles that `Work` takes."""
        return padded(self.n) + pair_scratch(self.d) + self.d + self.terms + self.p

    cdef void run_point(self, const Request* request, Py_ssize_t i) noexcept nogil:
        """Compute what the request wants at its point i."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t k
        cdef Work work
        work.z = request.scratch
        work.pairs = work.z + padded(n)
        work.x = work.pairs + pair_scratch(d)
        work.f = work.x + d
        work.u = work.f + self.terms
        cdef const char* row = <const char*>request.X.buf + i * request.X.strides[0]
        for k in range(d):
            memcpy(work.x + k, row + k * request.X.strides[1], sizeof(double))
        cdef double kind = RESPONSE
        cdef Rows point = Rows(x=work.x, kind=&kind, has_derivatives=False, n=1, d=d, ld=1)
        cdef const Rows* runs = &self.system.sites.rows
        cdef const double* alpha = &self.system.alpha[0, 0]
        cdef const double* beta = &self.beta[0] if self.terms else NULL
        cdef double trend = 0.0
        self.trend.at(work.x, RESPONSE, work.f)
        if request.variance != NULL or (request.mean != NULL and not request.precise):
            self.system.kernel.fill(runs, 0, n, &point, 0, 1, work.z, padded(n))

        # The mean, Sacks et al. (1989) (7): f(x)' beta + r(x)' alpha.
        if request.mean != NULL:
            for k in range(self.terms):
                trend += work.f[k] * beta[k]
            if request.precise:
                request.mean[i] = self.system.kernel.precise_sum(runs, alpha, &point, 0, trend)
            else:
                request.mean[i] = dot(n, work.z, alpha) + trend
            if not self.system.kernel.is_at_levels(work.x):
                request.mean[i] = NAN
        if request.mean_gradient != NULL:
            self.set_gradient(&point, alpha, beta, request.mean_gradient + i * d, work.pairs)
        if request.variance != NULL:
            request.variance[i] = self.variance(&work)
        if request.variance_gradient != NULL:
            self.find_variance_weights(&work)
            self.set_gradient(&point, work.z, work.f, request.variance_gradient + i * d, work.pairs)

    cdef double variance(self, const Work* work) noexcept nogil:
        """Return (8) over sigma2: 1 - z'z + u'u, with z = L^-1 r and u = T'^-1 f - Q' z."""
        cdef Py_ssize_t j, k
        cdef double* u = work.u
        substitute(
            &self.system.L[0, 0], self.system.L.shape[0], self.n, &self.reciprocals[0], work.z
        )
        cdef double variance = 1.0 - dot(self.n, work.z, work.z)
        for j in range(self.p):
            u[j] = 0.0 if self.has_directions else work.f[j]
            for k in range(self.terms if self.has_directions else 0):
                u[j] += work.f[k] * self.directions[k, j]
            u[j] = (u[j] - dot(j, &self.system.T[0, j], u)) / self.system.T[j, j]
        for j in range(self.p):
            u[j] -= dot(self.n, &self.system.Q[0, j], work.z)
            variance += u[j] * u[j]
        return 0.0 if variance < 0 else variance

    cdef void find_variance_weights(self, const Work* work) noexcept nogil:
        """After `variance`, set z and f to its derivatives in r(x) and in the trend's terms.

        They are -2 L'^-1 (z + Q u) and 2 T^-1 u.
        """
        cdef Py_ssize_t j, k
        cdef double* u = work.u
        for j in range(self.p):
            axpy(self.n, u[j], &self.system.Q[0, j], work.z)
        trsv(True, self.n, &self.system.L[0, 0], self.system.L.shape[0], work.z)
        for k in range(padded(self.n)):
            work.z[k] = -2.0 * work.z[k] if k < self.n else 0.0
        memset(work.f, 0, self.terms * sizeof(double))
        for j in range(self.p - 1, -1, -1):
            u[j] /= self.system.T[j, j]
            axpy(j, -u[j], &self.system.T[0, j], u)
            if self.has_directions:
                for k in range(self.terms):
                    work.f[k] += 2.0 * u[j] * self.directions[k, j]
            else:
                work.f[j] = 2.0 * u[j]

    cdef void set_gradient(
        self, const Rows* point, const double* of_runs, const double* of_terms, double* out,
        double* scratch,
    ) noexcept nogil:
        """Set out to the gradient of a weighted sum of r(x) and f(x)."""
        memset(out, 0, self.d * sizeof(double))
        self.system.kernel.add_site_gradient(
            &self.system.sites.rows, of_runs, point, 0, out, scratch
        )
        self.trend.add_gradient(point.x, RESPONSE, of_terms, out)

    cdef int run(self, Request* request, X) except -1:
        """Check the points, complete the request, and answer it on this thread."""
        cdef Py_buffer view
        cdef char* memory = NULL
        PyObject_GetBuffer(X, &view, PyBUF_STRIDES)
        try:
            if view.ndim != 2 or view.shape[1] != self.d or view.itemsize != sizeof(double):
                raise ValueError("the points do not match the system")
            memory = <char*>malloc(self.scratch_size() * sizeof(double) + CACHE_LINE)
            if memory == NULL:
                raise MemoryError()
            request.predictor = <void*>self
            request.X = &view
            request.scratch = <double*>(memory + (-<size_t>memory % CACHE_LINE))
            # As a task, it rounds tiny numbers to zero as `predictor` does.
            with nogil:
                parallel_for(point_task, request, view.shape[0], 1)
        finally:
            free(memory)
            PyBuffer_Release(&view)
        return raise_if_cancelled()

    cdef object predict(self, X, bint precise, double scale, double added, int wanted):
        """Return the means, alone or with the variances v over sigma2 or sqrt(scale v + added)."""
        cdef Request request
        cdef Py_ssize_t m = len(X)
        cdef Py_ssize_t i
        memset(&request, 0, sizeof(request))
        request.precise = precise
        mean = empty(m)
        request.mean = address(mean)
        if wanted != MEAN:
            spread = empty(m)
            request.variance = address(spread)
        self.run(&request, X)
        for i in range(m):
            if wanted == STD:
                request.variance[i] = sqrt(scale * request.variance[i] + added)
            if not isfinite(request.mean[i] + (0.0 if wanted == MEAN else request.variance[i])):
                return None
        return mean if wanted == MEAN else (mean, spread)

    def mean(self, X, bint precise):
        """Return the means. `precise` sums them in double-doubles."""
        return self.predict(X, precise, 1.0, 0.0, MEAN)

    def moments(self, X, bint precise):
        """Return the means, and the variances over sigma2."""
        return self.predict(X, precise, 1.0, 0.0, VARIANCE)

    def gradients(self, X, bint variance):
        """Return the mean's gradient and, if asked, the variance over sigma2 and its gradient.

        These may overflow.
        """
        cdef Request request
        memset(&request, 0, sizeof(request))
        shape = (len(X), self.d)
        out = [empty(shape)]
        request.mean_gradient = address(out[0])
        if variance:
            out += [empty(len(X)), empty(shape)]
            request.variance = address(out[1])
            request.variance_gradient = address(out[2])
        self.run(&request, X)
        return out


cdef class Shortcut:
    """A whole prediction in one call, from the check of the points to their standard deviations.

    A std is sqrt(scale v + added), for a variance v over sigma2. It takes up to `most_points`
    points, with no coordinate beyond `largest`.
    """

    cdef PointPredictor predictor
    cdef bint precise
    cdef double scale, added
    cdef Py_ssize_t most_points
    cdef object d, largest

    def __init__(
        self, PointPredictor predictor not None, bint precise, double scale, double added,
        Py_ssize_t most_points, double largest,
    ):
        self.predictor = predictor
        self.precise = precise
        self.scale = scale
        self.added = added
        self.most_points = most_points
        self.d = predictor.d
        self.largest = largest

    def predict(self, X, bint with_std):
        """Return the means and, if asked, the stds. Return None to leave X to the full checks."""
        if not are_plain_points(X, self.d, self.largest) or len(X) > self.most_points:
            return None
        return self.predictor.predict(
            X, self.precise, self.scale, self.added, STD if with_std else MEAN
        )
