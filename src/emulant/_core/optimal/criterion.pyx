"""The criteria of a whole design, with their gradients in its coordinates.

With A = [[C, F], [F', 0]], K = A^-1 and M the average of [r; f] [r; f]', the IMSE is
1 - trace(K M) (Sacks et al. 1989, (13)), and

    d IMSE = trace(K M K dA) - trace(K dM),    d log |det A| = trace(K dA).

The variance of the average response has the same form, with M = m m' and m the average of [r; f].
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from emulant._core.correlation.integrals cimport Integrals
from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.kriging.system cimport System
from emulant._core.numerics.cholesky cimport inverse_columns, invert
from emulant._core.runtime.blas cimport dot, gemm, gemv, trsm
from emulant._core.runtime.layout cimport PAD, Integral, Rows, blocks, padded, pair_scratch
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

cdef enum:
    BAND = 24  # rows in one task; each task owns the gradient of its rows
    PANEL = 96  # columns of K M K in one task: enough to keep dgemm efficient
    MIRROR_BAND = 32  # rows that are mirrored together, so that both sides stay in the cache

# A rounding error is reported as this many times its typical size, so that it is seldom exceeded.
cdef double TRACE_ERROR_MARGIN = 4.0
cdef double FORM_ERROR_MARGIN = 16.0


cdef void moments_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    # The last bands are the longest.
    (<DesignSystem>context).moments_band(blocks((<DesignSystem>context).rows, BAND) - 1 - index)


cdef void sandwich_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    (<DesignSystem>context).sandwich_panel(index * PANEL)


cdef void gradient_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    (<DesignSystem>context).gradient_band(index)


cdef void mirror(double[::1, :] A, Py_ssize_t n) noexcept nogil:
    """Copy the lower triangle of A to the upper one."""
    cdef Py_ssize_t band, top, i, j
    for band in range(blocks(n, MIRROR_BAND)):
        top = band * MIRROR_BAND
        for j in range(min(top + MIRROR_BAND, n)):
            for i in range(max(top, j + 1), min(top + MIRROR_BAND, n)):
                A[j, i] = A[i, j]


cdef class DesignSystem:
    """The kriging equations of a design, as a workspace that one design after another can use.

    It has n sites, each observed as the rows `kinds`, with `noise`.
    """

    cdef readonly System system
    cdef Kernel kernel
    cdef TrendBasis basis
    cdef Sites sites
    cdef Integrals integrals
    cdef Py_ssize_t n, p, d
    cdef Py_ssize_t per_site, rows  # observations at each site, and in all
    cdef Py_ssize_t size  # of A: the rows, then the trend's terms
    cdef double[:, ::1] X
    cdef double[:, ::1] data  # [F 0]
    cdef double[::1, :] K, M, MK
    cdef double[::1, :] G  # K M K
    cdef double[::1, :] triangle  # T', and then its inverse
    cdef double[::1, :] column  # m and K m
    cdef double[::1, :] scratch
    # Half of the gradient in each row's site: the part through A, and the part through M.
    cdef double[:, ::1] gradient
    cdef double[::1, :] moment_gradient
    cdef double[::1, :] mirrored  # what each band adds to `moment_gradient` in other rows
    cdef bint inverted  # whether K belongs to the design that is loaded
    cdef bint with_gradient
    cdef bint full_moments  # whether M is wanted, rather than m
    # The arguments of `add_correlation_gradient`, for its tasks.
    cdef const Rows* others
    cdef const double* weights
    cdef Py_ssize_t weights_ld

    def __init__(
        self, Kernel kernel not None, TrendBasis basis not None, Py_ssize_t n, kinds, noise
    ):
        self.kernel = kernel
        self.basis = basis
        self.n = n
        self.d = kernel.d
        self.p = basis.size
        self.per_site = len(kinds)
        self.rows = n * self.per_site
        self.size = self.rows + self.p
        self.sites = Sites(np.zeros((self.rows, self.d)), np.tile(kinds, n))
        self.X = np.zeros((n, self.d))
        self.data = np.zeros((self.rows, self.p + 1))
        self.system = System(
            kernel, self.sites, self.data, np.empty((0, self.rows)), np.tile(noise, n), False, 0.0
        )
        # Past the room that `invert` needs, K's buffer holds S.
        self.K = buffer(self.size, inverse_columns(self.rows) + 2 * self.p + 1)
        self.triangle = buffer(self.p, 2 * self.p + 1)
        self.moment_gradient = buffer(self.rows, self.d)
        self.gradient = np.empty((self.rows, self.d))
        self.column = buffer(self.size, 2)
        self.scratch = buffer(pair_scratch(self.d) + padded(self.size), blocks(self.rows, BAND))

    def load(self, const double[:, ::1] X, double jitter):
        """Factor the equations of a design. Return whether that was possible."""
        if X.shape[0] != self.n or X.shape[1] != self.d:
            raise ValueError("the design does not match the workspace")
        cdef Py_ssize_t i, k
        cdef bint solved
        with nogil:
            memcpy(&self.X[0, 0], &X[0, 0], self.n * self.d * sizeof(double))
            for i in range(self.rows):
                for k in range(self.d):
                    self.sites.storage[i, k] = X[i // self.per_site, k]
                self.basis.at(&X[i // self.per_site, 0], self.kind(i), &self.data[i, 0])
            self.system.jitter = jitter
            self.inverted = False
            self.system.pivot_floor = 0.0 if jitter else self.rows * DBL_EPSILON
            solved = self.system.factor() and self.system.regress()
        raise_if_cancelled()
        return solved

    cdef Py_ssize_t kind(self, Py_ssize_t i) noexcept nogil:
        """Return what row i observes, as in `Rows`."""
        return <Py_ssize_t>self.sites.rows.kind[i]

    cdef void find_inverse(self) noexcept nogil:
        """Set K = [[C^-1 - S S', S T'^-1], [., -T^-1 T'^-1]], in full and with zero padding."""
        if self.inverted:
            return
        cdef Py_ssize_t n = self.rows
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t ld = self.K.shape[0]
        cdef Py_ssize_t i, j
        cdef Py_ssize_t ldt = self.triangle.shape[0]
        cdef double* S = &self.K[0, inverse_columns(n) + p]
        cdef double* inverse = &self.triangle[0, p]
        self.system.trend_directions(S, ld)
        invert(&self.system.L[0, 0], self.system.L.shape[0], n, &self.K[0, 0], ld, S, ld, p)
        for j in range(p):
            for i in range(p):
                self.triangle[i, j] = self.system.T[j, i]
                self.triangle[i, p + j] = i == j
        trsm(False, False, p, p, &self.triangle[0, 0], ldt, inverse, ldt)
        gemm(True, True, p, n, p, 1.0, inverse, ldt, S, ld, 0.0, &self.K[0, 0] + n, ld)
        gemm(True, False, p, p, p, -1.0, inverse, ldt, inverse, ldt, 0.0, &self.K[0, n] + n, ld)
        mirror(self.K, self.size)
        for j in range(self.size):
            for i in range(self.size, ld):
                self.K[i, j] = 0.0
        self.inverted = True

    cdef void moments_band(self, Py_ssize_t band) noexcept nogil:
        """Find a band of rows of M, or of m, and the gradient of trace(K M) through them."""
        cdef Py_ssize_t i0 = band * BAND
        cdef Py_ssize_t i1 = min(i0 + BAND, self.rows)
        cdef Py_ssize_t i, j
        cdef double* scratch = &self.scratch[0, band]
        cdef double* out = scratch + pair_scratch(self.d)
        cdef Integral job = Integral(
            axes=NULL, left=NULL, right=NULL, a=&self.sites.rows, b=&self.sites.rows, i0=i0, i1=i1,
            j=0, coefficient=0.0, out=out, weights=NULL, gradient=NULL, mirrored=NULL,
        )
        if self.with_gradient:
            job.gradient = &self.moment_gradient[0, 0]
        if not self.full_moments:
            job.weights = &self.column[0, 1]
            self.integrals.with_trend(job, self.p, scratch)
            memcpy(&self.column[i0, 0], out, (i1 - i0) * sizeof(double))
            return
        # Without derivatives, one integral gives the partials in both of its sites.
        memset(&self.mirrored[0, band], 0, i1 * self.d * sizeof(double))
        for j in range(self.rows if self.with_gradient and self.per_site > 1 else i1):
            job.j = j
            job.weights = &self.K[0, j]
            if self.per_site == 1:
                job.i0 = max(i0, j - j % PAD)
                job.mirrored = &self.mirrored[j * self.d, band]
            self.integrals.with_row(job, scratch)
            memcpy(&self.M[job.i0, j], out, (i1 - job.i0) * sizeof(double))
        job.i0 = i0
        job.mirrored = NULL
        for j in range(self.p):
            job.weights = &self.K[0, self.rows + j]
            self.integrals.with_trend(job, j, scratch)
            for i in range(i0, i1):
                self.M[self.rows + j, i] = out[i - i0]

    cdef void find_moments(self) noexcept nogil:
        """Find M or m, but for the trend's own block, and `moment_gradient` if it is wanted."""
        cdef double pairs = <double>self.rows * (self.rows if self.full_moments else 1)
        cdef Py_ssize_t band, i, k
        memset(
            &self.moment_gradient[0, 0], 0, self.moment_gradient.shape[0] * self.d * sizeof(double)
        )
        parallel_for(
            moments_task, <void*>self, blocks(self.rows, BAND),
            threads_for(pairs * self.integrals.pair_flops),
        )
        if not (self.full_moments and self.with_gradient):
            return
        for band in range(blocks(self.rows, BAND)):
            for i in range(min(band * BAND + BAND, self.rows)):
                for k in range(self.d):
                    self.moment_gradient[i, k] += self.mirrored[i * self.d + k, band]

    cdef void sandwich_panel(self, Py_ssize_t j) noexcept nogil:
        """Find one panel of columns of K M K, from column j."""
        cdef Py_ssize_t n = self.size
        cdef Py_ssize_t ld = self.K.shape[0]
        cdef Py_ssize_t width = min(<Py_ssize_t>PANEL, self.rows - j)
        cdef double* K = &self.K[0, 0]
        cdef double* MK = &self.MK[0, j]
        gemm(False, False, n, width, n, 1.0, &self.M[0, 0], ld, K + j * ld, ld, 0.0, MK, ld)
        gemm(False, False, n, width, n, 1.0, K, ld, MK, ld, 0.0, &self.G[0, j], ld)

    cdef void gradient_band(self, Py_ssize_t band) noexcept nogil:
        """Do as `add_correlation_gradient` for one band of rows."""
        cdef double* scratch = &self.scratch[0, band]
        cdef double* padded_weights = scratch + pair_scratch(self.d)
        cdef double* out
        cdef const double* weights
        cdef bint is_design = self.others == &self.sites.rows
        cdef Py_ssize_t i
        for i in range(band * BAND, min(band * BAND + BAND, self.rows)):
            weights = self.weights + i * self.weights_ld
            out = &self.gradient[i, 0]
            if is_design:
                self.basis.add_gradient(
                    &self.X[i // self.per_site, 0], self.kind(i), weights + self.rows, out
                )
                memset(padded_weights, 0, padded(self.rows) * sizeof(double))
                memcpy(padded_weights, weights, self.rows * sizeof(double))
                weights = padded_weights
            self.kernel.add_site_gradient(self.others, weights, &self.sites.rows, i, out, scratch)

    cdef void add_correlation_gradient(
        self, const Rows* others, const double* weights, Py_ssize_t ld
    ) noexcept nogil:
        """Add to each row's gradient that of its weighted correlations with `others`.

        Row i's weights start at i * ld. If the others are the design's own rows, weights for the
        trend's terms follow them.
        """
        self.others = others
        self.weights = weights
        self.weights_ld = ld
        parallel_for(
            gradient_task, <void*>self, blocks(self.rows, BAND),
            threads_for(2.0 * self.rows * others.n * self.kernel.pair_flops()),
        )

    cdef start_gradient(self, bint wanted):
        """Clear the gradient, and note whether it is wanted."""
        self.with_gradient = wanted
        memset(&self.gradient[0, 0], 0, self.rows * self.d * sizeof(double))

    cdef finish_gradient(self, bint less_moments):
        """Return the gradient in the sites, or None if it is not wanted.

        It is a sum over each site's rows. Both sides of a symmetric matrix count, hence the 2.
        """
        raise_if_cancelled()
        if not self.with_gradient:
            return None
        out = np.zeros((self.n, self.d))
        cdef double[:, ::1] view = out
        cdef Py_ssize_t i, k
        for i in range(self.rows):
            for k in range(self.d):
                view[i // self.per_site, k] += 2.0 * (
                    self.gradient[i, k] - (self.moment_gradient[i, k] if less_moments else 0.0)
                )
        return out

    cdef double rounding_error(self, const double* sizes, Py_ssize_t stride) noexcept nogil:
        """Return the error in trace(K M) from rounding each entry of an M with this diagonal."""
        cdef double total = 0.0
        cdef double* diagonal = &self.scratch[0, 0]
        cdef Py_ssize_t i, j
        for j in range(self.size):
            diagonal[j] = sizes[j * stride]
            for i in range(j):
                total += 2 * (self.K[i, j] * self.K[i, j]) * (diagonal[i] * diagonal[j])
            total += (self.K[j, j] * diagonal[j]) ** 2
        return TRACE_ERROR_MARGIN * DBL_EPSILON * sqrt(total)

    def entropy(self, bint gradient):
        """Return log |det A|, an estimate of its rounding error, and its gradient or None."""
        cdef Py_ssize_t i
        cdef double error
        self.start_gradient(gradient)
        with nogil:
            self.find_inverse()
            for i in range(self.size):
                self.column[i, 0] = self.system.floors[i, 1] if i < self.rows else 0.0
            error = self.rounding_error(&self.column[0, 0], 1)
            if gradient:
                self.add_correlation_gradient(&self.sites.rows, &self.K[0, 0], self.K.shape[0])
        return self.system.log_det + self.system.trend_log_det, error, self.finish_gradient(False)

    def explained_variance(self, Integrals integrals not None, bint gradient):
        """Return trace(K M), its rounding error, and the gradient of minus it or None."""
        cdef Py_ssize_t ld = self.K.shape[0]
        cdef Py_ssize_t i, j
        cdef double trace = 0.0
        cdef double error
        self.check(integrals)
        if not self.full_moments:
            self.M = buffer(self.size, self.size, False)
            self.MK = buffer(self.size, self.size, False)
            self.G = buffer(self.size, self.size)
            self.mirrored = buffer(self.rows * self.d, blocks(self.rows, BAND), False)
        self.integrals = integrals
        self.full_moments = True
        self.start_gradient(gradient)
        with nogil:
            self.find_inverse()
            self.find_moments()
            for j in range(self.p):
                for i in range(self.p):
                    self.M[self.rows + i, self.rows + j] = integrals.of_trend[i, j]
            mirror(self.M, self.size)
            for j in range(self.size):
                # The trace in Sacks et al. (1989) (13).
                trace += dot(self.size, &self.K[0, j], &self.M[0, j])
            error = self.rounding_error(&self.M[0, 0], ld + 1)
            if gradient:
                parallel_for(
                    sandwich_task, <void*>self, blocks(self.rows, PANEL),
                    threads_for(4.0 * self.size * self.size * self.rows),
                )
                self.add_correlation_gradient(&self.sites.rows, &self.G[0, 0], ld)
        return trace, error, self.finish_gradient(True)

    def explained_mean(self, Integrals integrals not None, bint gradient):
        """Return m' K m, its rounding error, and the gradient of minus it or None."""
        cdef Py_ssize_t ld = self.K.shape[0]
        cdef Py_ssize_t j
        cdef double* m = &self.column[0, 0]
        cdef double* c = &self.column[0, 1]
        self.check(integrals)
        self.integrals = integrals
        self.full_moments = False
        self.with_gradient = False
        with nogil:
            self.find_inverse()
            self.find_moments()
            for j in range(self.p):
                m[self.rows + j] = integrals.of_trend[self.p, j]
            gemv(False, self.size, self.size, 1.0, &self.K[0, 0], ld, m, 0.0, c)
        self.start_gradient(gradient)
        weights = np.array(self.column[:self.size, 1])
        if gradient:
            self.add_trace_gradient(np.outer(weights[:self.rows], weights))
            with nogil:
                self.find_moments()
        design_gradient = self.finish_gradient(True)
        error = FORM_ERROR_MARGIN * DBL_EPSILON * (1.0 + dot(self.rows, c, c))
        return self.form(self.column[:self.size, 0]), error, design_gradient

    def form(self, const double[::1] m):
        """Return m' K m by triangular solves, which keep digits that K itself has lost.

        It is z'z - u'u, with z = L^-1 m_r and u = T'^-1 m_f - Q'z.
        """
        if m.shape[0] != self.size:
            raise ValueError("m does not match the workspace")
        cdef double[::1] z = np.append(m, 0.0)
        cdef Py_ssize_t n = self.rows
        cdef Py_ssize_t p = self.p
        with nogil:
            self.find_inverse()
            trsm(False, False, n, 1, &self.system.L[0, 0], self.system.L.shape[0], &z[0], n)
            trsm(False, False, p, 1, &self.triangle[0, 0], self.triangle.shape[0], &z[n], p)
            gemv(True, n, p, -1.0, &self.system.Q[0, 0], self.system.Q.shape[0], &z[0], 1.0, &z[n])
        raise_if_cancelled()
        return dot(n, &z[0], &z[0]) - dot(p, &z[n], &z[n])

    cdef int check(self, Integrals integrals) except -1:
        """Raise unless the integrals have the workspace's inputs and trend."""
        if integrals.d != self.d or integrals.p != self.p:
            raise ValueError("the integrals do not match the workspace")
        return 0

    cdef int add_trace_gradient(self, const double[:, ::1] G) except -1:
        """Add the gradient of trace(G dA) / 2, given the first `rows` rows of a symmetric G."""
        if G.shape[0] != self.rows or G.shape[1] != self.size:
            raise ValueError("G does not match the workspace")
        with nogil:
            self.add_correlation_gradient(&self.sites.rows, &G[0, 0], self.size)
        return 0

    def inverse(self):
        """Return K, the inverse of the matrix in Sacks et al. (1989) (6) with the trend last."""
        with nogil:
            self.find_inverse()
        raise_if_cancelled()
        return np.array(self.K[:self.size, :self.size]).T

    def correlations(self, Sites points not None):
        """Return the correlations of the design's rows with the points, (rows, m)."""
        return self.kernel.matrix(self.sites, points)

    def sample_gradient(self, Sites points not None, weights, G):
        """Return the gradient of trace(G dA) - 2 sum weights[i, q] dR(row i, point q)."""
        self.kernel.check(points)
        padded_weights = buffer(points.rows.n, self.rows)
        padded_weights[:points.rows.n] = -weights.T
        cdef double[::1, :] view = padded_weights
        self.start_gradient(True)
        self.add_trace_gradient(G)
        with nogil:
            self.add_correlation_gradient(&points.rows, &view[0, 0], view.shape[0])
        return self.finish_gradient(False)
