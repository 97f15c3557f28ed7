"""The predictor of `predictor`, for the optimiser or sampler that asks about one point at a time.

Its vectors run along the runs, where those of `predictor` run along a block of points. It also
evaluates the trend itself and reads arrays as plain buffers, since a NumPy call or a typed
memoryview costs as much as the correlations with a hundred runs.
"""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport NAN, isfinite, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.kriging.shortcuts cimport Normal, Step, address, aligned
from emulant._core.kriging.system cimport System
from emulant._core.runtime.blas cimport axpy, dot, trsv
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport (
    CACHE_LINE, PAD, RESPONSE, Pairs, Rows, Term, padded, pair_scratch
)
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled

cdef object empty = np.empty

# Outputs are C-ordered, one row per point. One that is NULL is not computed.
cdef struct Request:
    void* predictor
    const char* X
    Py_ssize_t row_stride, column_stride  # in bytes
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
    double* products  # for `substitute`
    double* f  # the trend's basis, then weights for its terms
    double* u
    double* pairs


cdef void substitute(
    const double* L, Py_ssize_t ld, Py_ssize_t n, const double* reciprocals, double* z,
    double* products,
) noexcept nogil:
    """Set z = L^-1 z, given the reciprocals of L's diagonal, in panels of PAD columns.

    OpenBLAS divides and calls daxpy for each column, and takes several times as long at n = 100.
    """
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t stop, i, j
    cdef double remainder
    while start < n:
        stop = min(start + PAD, n)
        for i in range(start, stop):
            remainder = z[i]
            for j in range(start, i):
                remainder -= L[j * ld + i] * z[j]
            z[i] = remainder * reciprocals[i]
        if stop < n:
            simd.row_products(L + start * ld + stop, ld, n - stop, PAD, z + start, products)
            axpy(n - stop, -1.0, products, z + stop)
        start = stop


cdef void point_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* request = <Request*>context
    (<PointPredictor>request.predictor).run_point(request, index)


cdef class PointPredictor:
    """The best linear unbiased predictor of a solved system, with a polynomial trend.

    `beta` has a coefficient for each term. The system's basis is the terms times `directions`, or
    with None the terms themselves. Points must be float64. A method returns None if a result
    overflows, or a point is between the levels of a categorical input.

    In a precise mean, the terms of a sum whose weight is at most `light` are summed plainly.
    """

    cdef System system
    cdef TrendBasis trend
    cdef const double[::1] beta
    cdef const double[::1] reciprocals  # of L's diagonal
    cdef const double[:, ::1] directions
    cdef bint has_directions
    cdef Py_ssize_t n, p, d, terms
    cdef Term* heavy  # copies of the kernel's terms that are not light
    cdef Py_ssize_t n_heavy
    cdef double light

    def __init__(
        self, System system not None, TrendBasis trend not None, beta, directions, double light=0.0
    ):
        cdef Py_ssize_t t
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
        self.light = light
        self.heavy = <Term*>malloc(system.kernel.n_terms * sizeof(Term))
        if self.heavy == NULL:
            raise MemoryError()
        for t in range(system.kernel.n_terms):
            if system.kernel.terms[t].weight[0] > light:
                self.heavy[self.n_heavy] = system.kernel.terms[t]
                self.n_heavy += 1

    def __dealloc__(self):
        free(self.heavy)

    cdef Py_ssize_t scratch_size(self) noexcept nogil:
        """Return the doubles that `Work` takes."""
        return 2 * padded(self.n) + pair_scratch(self.d) + self.d + self.terms + self.p

    cdef void run_point(self, const Request* request, Py_ssize_t i) noexcept nogil:
        """Compute what the request wants at its point i."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t k
        cdef Work work
        work.z = request.scratch
        work.products = work.z + padded(n)
        work.pairs = work.products + padded(n)
        work.x = work.pairs + pair_scratch(d)
        work.f = work.x + d
        work.u = work.f + self.terms
        cdef const char* row = request.X + i * request.row_stride
        for k in range(d):
            memcpy(work.x + k, row + k * request.column_stride, sizeof(double))
        cdef double kind = RESPONSE
        cdef Rows point = Rows(x=work.x, kind=&kind, has_derivatives=False, n=1, d=d, ld=1)
        cdef const Rows* runs = &self.system.sites.rows
        cdef const double* alpha = &self.system.alpha[0, 0]
        cdef const double* beta = &self.beta[0] if self.terms else NULL
        cdef double trend = 0.0
        self.trend.at(work.x, RESPONSE, work.f)
        cdef bint is_precise = request.precise and request.mean != NULL
        cdef bint has_light = is_precise and self.n_heavy < self.system.kernel.n_terms
        cdef double of_light = 0.0
        if has_light:
            self.correlate(&point, True, work.z)
            of_light = dot(n, work.z, alpha)
            if request.variance != NULL:
                self.correlate(&point, False, work.z)
        elif request.variance != NULL or (request.mean != NULL and not is_precise):
            self.system.kernel.fill(runs, 0, n, &point, 0, 1, work.z, padded(n))

        # The mean, Sacks et al. (1989) (7): f(x)' beta + r(x)' alpha.
        if request.mean != NULL:
            for k in range(self.terms):
                trend += work.f[k] * beta[k]
            if is_precise:
                request.mean[i] = of_light + simd.precise_sum(
                    self.heavy, self.n_heavy, runs, alpha, &point, 0, trend
                )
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

    cdef void correlate(self, const Rows* point, bint light, double* r) noexcept nogil:
        """Set r to the light terms' part of r(x), or else add the part of the others."""
        cdef Pairs pairs = Pairs(
            term=NULL, a=&self.system.sites.rows, b=point, i0=0, i1=self.n, j0=0, j1=1
        )
        cdef bint add = not light
        cdef Py_ssize_t t
        for t in range(self.system.kernel.n_terms):
            pairs.term = self.system.kernel.terms + t
            if (pairs.term.weight[0] <= self.light) == light:
                simd.fill(&pairs, r, padded(self.n), add)
                add = True

    cdef double variance(self, const Work* work) noexcept nogil:
        """Return (8) over sigma2: 1 - z'z + u'u, with z = L^-1 r and u = T'^-1 f - Q' z."""
        cdef Py_ssize_t j, k
        cdef double* u = work.u
        substitute(
            &self.system.L[0, 0], self.system.L.shape[0], self.n, &self.reciprocals[0], work.z,
            work.products,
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
            request.X = <const char*>view.buf
            request.row_stride = view.strides[0]
            request.column_stride = view.strides[1]
            request.scratch = aligned(memory)
            # As a task, it rounds tiny numbers to zero as `predictor` does.
            with nogil:
                parallel_for(point_task, request, view.shape[0], 1)
        finally:
            free(memory)
            PyBuffer_Release(&view)
        return raise_if_cancelled()

    cdef object predict(self, X, bint precise, bint with_variance):
        """Return the means, alone or with the variances over sigma2."""
        cdef Request request
        cdef Py_ssize_t m = len(X)
        cdef Py_ssize_t i
        memset(&request, 0, sizeof(request))
        request.precise = precise
        mean = empty(m)
        request.mean = address(mean)
        if with_variance:
            variance = empty(m)
            request.variance = address(variance)
        self.run(&request, X)
        for i in range(m):
            if not isfinite(request.mean[i] + (request.variance[i] if with_variance else 0.0)):
                return None
        return (mean, variance) if with_variance else mean

    def mean(self, X, bint precise):
        """Return the means. `precise` sums them in double-doubles."""
        return self.predict(X, precise, False)

    def moments(self, X, bint precise):
        """Return the means, and the variances over sigma2."""
        return self.predict(X, precise, True)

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


cdef class Kriged(Step):
    """The innermost step of a shortcut. A std is sqrt(scale v + added), for v over sigma2."""

    cdef PointPredictor predictor
    cdef bint precise
    cdef double scale, added

    def __init__(
        self, PointPredictor predictor not None, bint precise, double scale, double added,
        Py_ssize_t most_points, double largest,
    ):
        self.predictor = predictor
        self.precise = precise
        self.scale = scale
        self.added = added
        self.d = predictor.d
        self.scratch_size = predictor.scratch_size()
        self.most_points = most_points
        self.largest = largest

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil:
        cdef double variance = 0.0
        cdef Request request = Request(
            predictor=NULL, X=<const char*>x, row_stride=0, column_stride=sizeof(double),
            precise=self.precise, scratch=scratch, mean=&out.mean,
            variance=NULL, mean_gradient=NULL, variance_gradient=NULL,
        )
        if with_std:
            request.variance = &variance
        self.predictor.run_point(&request, 0)
        out.std = sqrt(self.scale * variance + self.added)
        return isfinite(out.mean + out.std)
