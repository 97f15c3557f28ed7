"""Each row of the kriging equations, conditioned on a few neighbours alone (Vecchia 1988).

A block is some neighbours and then their target, with covariance L L'. Let b = L'^-1 e, where e
picks the last row; z = L^-1 r for the residuals r; and u_s = L^-1 D_s b for the derivative D_s of
the covariance. Following Guinness (2021), the block adds

    e'u_s to the slope of log det,    (e'z)^2 e'u_s - 2 e'z z'u_s to that of the squares,

and u_s'u_t - e'u_s e'u_t / 2 to Fisher's information.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport NAN, log
from libc.string cimport memset

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.numerics.cholesky cimport cholesky, solve_rows
from emulant._core.runtime.blas cimport gemm, trsv
from emulant._core.runtime.layout cimport Rows, Sweep, blocks, leading, padded, pair_scratch
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, width_for

cdef enum:
    CHUNK = 128  # targets in one task

cdef enum Wanted:
    WHITEN
    SLOPES
    WEIGHTS
    GRADIENT

cdef struct Block:
    Rows rows
    Py_ssize_t k  # neighbours
    int* members
    double* L
    double* b
    double* work

# Arrays are C-ordered, a target a row.
cdef struct Request:
    void* owner
    int wanted
    const Rows* targets
    const int* neighbors
    const double* given
    double* out
    double* scratch
    Py_ssize_t m, columns, out_size, scratch_size
    double own


cdef void chunk_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* r = <Request*>context
    (<Blocks>r.owner).run_chunk(r, index, r.scratch + worker * r.scratch_size)


cdef class Blocks:
    """Rows with covariance R + jitter diag(R) + diag(noise). Neighbours of -1 are absent."""

    cdef Kernel kernel
    cdef Sites sites
    cdef const double[::1] noise
    cdef double jitter

    def __init__(self, Kernel kernel not None, Sites sites not None, noise, double jitter):
        kernel.check(sites)
        if len(noise) != sites.rows.n:
            raise ValueError("the noise does not match the sites")
        self.kernel, self.sites, self.noise, self.jitter = kernel, sites, noise, jitter

    cdef bint factor(self, Request* r, Py_ssize_t i, Block* block) noexcept nogil:
        """Gather and factor a block. A new point's variance is raised by 1, so it cannot fail."""
        cdef Py_ssize_t ld = block.rows.ld, d = block.rows.d, k = 0, row, j, c
        cdef double* x = <double*>block.rows.x
        cdef const Rows* source
        for j in range(r.m):
            block.members[k] = r.neighbors[i * r.m + j]
            k += block.members[k] >= 0
        block.members[k], block.k, block.rows.n = i, k, k + 1
        for j in range(padded(k + 1)):
            source, row = r.targets, block.members[min(j, k)]
            if j < k:
                source = &self.sites.rows
            for c in range(d):
                x[c * ld + j] = source.x[c * source.ld + row]
            x[d * ld + j] = source.kind[row]
        for j in range(0, k + 1, 8):
            self.kernel.fill(
                &block.rows, j, k + 1, &block.rows, j, min(j + 8, k + 1), block.L + j * ld + j, ld
            )
        for j in range(k + (r.wanted <= SLOPES)):
            block.L[j * ld + j] += self.jitter * block.L[j * ld + j] + self.noise[block.members[j]]
        block.L[k * ld + k] += r.wanted > SLOPES
        memset(block.b, 0, ld * sizeof(double))
        if cholesky(block.L, ld, k + 1, block.b) <= k:
            return False
        block.b[k] = 1.0
        trsv(True, k + 1, block.L, ld, block.b)
        return True

    cdef void add_slopes(self, Request* r, Block* block, double* sums) noexcept nogil:
        """`given` is each row's residual and the slopes of its noise; the last is for sigma2."""
        cdef Py_ssize_t first = self.kernel.n_parameters, count = first + r.columns - 1
        cdef Py_ssize_t n = block.k + 1, ld = block.rows.ld, ldu = leading(count + 1), j, s, t
        cdef double* products = block.work
        cdef double* U = products + (first + 1) * ld
        cdef double* last = U + block.k * ldu
        cdef double* G = U + ld * ldu
        cdef const double* given
        memset(products, 0, (first + 1) * ld * sizeof(double))
        # No traces are wanted, so a column of zeros stands for the whole of W.
        cdef Sweep sweep = Sweep(products + first * ld, 0, block.b, 1.0 + self.jitter, G, products)
        self.kernel.sweep(&block.rows, 0, n, sweep, G + ldu * ldu)
        for j in range(n):
            given = r.given + block.members[j] * r.columns
            for s in range(count):
                if s < first:
                    U[j * ldu + s] = products[s * ld + j]
                else:
                    U[j * ldu + s] = given[1 + s - first] * block.b[j]
            U[j * ldu + count] = given[0]
        solve_rows(block.L, ld, n, U, ldu, count + 1)
        last[count - 1] += 1.0
        gemm(False, True, count + 1, count, n, 1.0, U, ldu, U, ldu, 0.0, G, ldu)
        for s in range(count):
            sums[s] += last[s]
            sums[count + s] += last[count] * (last[count] * last[s] - 2.0 * G[s * ldu + count])
            for t in range(count):
                sums[(2 + s) * count + t] += G[s * ldu + t] - 0.5 * last[s] * last[t]

    cdef double* solve_given(self, Request* r, Py_ssize_t i, Block* block) noexcept nogil:
        """Return C^-1 `given`, for the covariance C of the neighbours, padded with zeros."""
        cdef Py_ssize_t ld = block.rows.ld, j
        cdef double* c = block.work
        memset(c, 0, ld * sizeof(double))
        for j in range(block.k):
            c[j] = r.given[i * r.m + j]
        trsv(False, block.k, block.L, ld, c)
        trsv(True, block.k, block.L, ld, c)
        return c

    cdef void add_gradient(
        self, Request* r, Py_ssize_t i, Block* block, double* out
    ) noexcept nogil:
        """The slope in the point of c' r, with c = C^-1 `given` + `own` times the weights."""
        cdef Py_ssize_t ld = block.rows.ld, k = block.k, j
        cdef double* c = self.solve_given(r, i, block)
        for j in range(k):
            c[j] -= r.own * block.b[j] / block.b[k]
        self.kernel.slope(&block.rows, c, r.targets, i, out, c + ld)

    cdef void run_chunk(self, Request* r, Py_ssize_t chunk, double* scratch) noexcept nogil:
        cdef Py_ssize_t d = self.kernel.d, ld = leading(r.m + 1), i, j, c
        cdef double* out
        cdef Block block
        block.rows = Rows(scratch, scratch + d * ld, self.sites.rows.has_derivatives, 0, d, ld)
        block.members, block.b = <int*>(scratch + (d + 1) * ld), scratch + (d + 2) * ld
        block.L, block.work = block.b + ld, block.b + (ld + 1) * ld
        for i in range(chunk * CHUNK, min(chunk * CHUNK + CHUNK, r.targets.n)):
            out = r.out + (chunk if r.wanted == SLOPES else i) * r.out_size
            if not self.factor(r, i, &block):
                out[0] = NAN
                return
            if r.wanted == WHITEN:
                out[0] = -2.0 * log(block.b[block.k])
                for j in range(block.k + 1):
                    for c in range(r.columns):
                        out[1 + c] += block.b[j] * r.given[block.members[j] * r.columns + c]
            elif r.wanted == SLOPES:
                self.add_slopes(r, &block, out)
            elif r.wanted == GRADIENT:
                self.add_gradient(r, i, &block, out)
            else:
                out[0] = max(block.L[block.k * (ld + 1)] ** 2 - 1.0, 0.0)
                # Beside the factorisation, a precise sum costs next to nothing.
                out[1] = self.kernel.precise_sum(
                    &block.rows, self.solve_given(r, i, &block), r.targets, i, 0.0
                )
                for j in range(block.k):
                    out[2 + j] = -block.b[j] / block.b[block.k]

    cdef run(
        self, int wanted, Sites targets, const int[:, ::1] neighbors, const double[:, ::1] given,
        Py_ssize_t out_size, double own,
    ):
        cdef Py_ssize_t n = targets.rows.n, m = neighbors.shape[1], ld = leading(m + 1)
        cdef Py_ssize_t ldu = leading(self.kernel.n_parameters + given.shape[1])
        self.kernel.check(targets)
        if not (
            0 < n == neighbors.shape[0] == given.shape[0] and m and given.shape[1]
            and (wanted <= SLOPES or given.shape[1] == m) and np.max(neighbors) < len(self.sites)
        ):
            raise ValueError("the neighbours do not match the sites")
        out = np.zeros((blocks(n, CHUNK) if wanted == SLOPES else n, out_size))
        cdef double[:, ::1] view = out
        cdef int width = min(
            <Py_ssize_t>width_for(<double>n * m * m * (m + self.kernel.pair_flops())),
            blocks(n, CHUNK),
        )
        cdef double[::1, :] scratch = buffer(
            ld * (self.kernel.d + 4 + ld) + (2 * ld + ldu) * ldu + pair_scratch(self.kernel.d),
            width,
        )
        cdef Request r = Request(
            <void*>self, wanted, &targets.rows, &neighbors[0, 0], &given[0, 0], &view[0, 0],
            &scratch[0, 0], m, given.shape[1], out_size, scratch.shape[0], own,
        )
        with nogil:
            parallel_for(chunk_task, &r, blocks(n, CHUNK), width)
        raise_if_cancelled()
        return out

    def whiten(self, neighbors, data):
        """Return for each row the log of its conditional variance, then `data` whitened.

        The first is NaN where a block could not be factored, as in the methods below.
        """
        return self.run(WHITEN, self.sites, neighbors, data, 1 + data.shape[1], 0.0)

    def slopes(self, neighbors, given):
        """Return the slopes of log det, those of the squares, and the information.

        They are in the logarithms of the kernel's parameters and then the noise's, of which the
        last is sigma2. `given` holds each row's residual, and its noise's slopes in those.
        """
        count = self.kernel.n_parameters + given.shape[1] - 1
        sums = self.run(SLOPES, self.sites, neighbors, given, count * (count + 2), 0.0).sum(axis=0)
        return sums[:count], sums[count:2 * count], sums[2 * count:].reshape(count, count)

    def weights(self, Sites points not None, neighbors, values):
        """Return for each point its simple kriging variance, its mean, then the weights.

        `values` are the neighbours' residuals.
        """
        return self.run(WEIGHTS, points, neighbors, values, 2 + neighbors.shape[1], 0.0)

    def gradients(self, Sites points not None, neighbors, values, double own):
        """Return for each point the gradient of r' (C^-1 values + own weights), weights held."""
        return self.run(GRADIENT, points, neighbors, values, self.kernel.d, own)
