"""Each row of the kriging equations, conditioned on a few neighbours alone (Vecchia 1988).

A block is some neighbours and then their target, with covariance L L'. Let b = L'^-1 e, where e
picks the last row; z = L^-1 r for the residuals r; and u_s = L^-1 D_s b for the derivative D_s of
the covariance. Following Guinness (2021), the block adds

    e'u_s to the derivative of log det,    (e'z)^2 e'u_s - 2 e'z z'u_s to that of the squares,

and u_s'u_t - e'u_s e'u_t / 2 to Fisher's information.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport NAN, log
from libc.string cimport memset

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.numerics.cholesky cimport cholesky, solve_rows
from emulant._core.runtime.blas cimport gemm, trsv
from emulant._core.runtime.layout cimport (
    PAD, GradientSums, Rows, blocks, leading, padded, pair_scratch
)
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

cdef enum:
    CHUNK = 128  # targets in one task

# What a pass computes. The targets of the first two are runs, and of the others new points.
cdef enum Wanted:
    WHITEN
    LIKELIHOOD_GRADIENT
    WEIGHTS
    POINT_GRADIENT

# One target, last among its neighbours.
cdef struct Block:
    Rows rows
    Py_ssize_t k  # neighbours
    int* members  # the neighbours' rows, then the target's
    double* L
    double* b
    double* work

# Arrays are C-ordered, one row per target.
cdef struct Request:
    void* owner
    int wanted
    const Rows* targets
    const int* neighbors
    const double* given  # `columns` values per target, which each method describes
    double* out
    double* scratch
    Py_ssize_t m, columns, out_size, scratch_size
    double weights_multiple  # see `add_point_gradient`


cdef void chunk_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* request = <Request*>context
    (<Blocks>request.owner).run_chunk(
        request, index, request.scratch + worker * request.scratch_size
    )


cdef class Blocks:
    """The small systems of Vecchia's approximation, one per target.

    The rows have covariance R + jitter diag(R) + diag(noise). A neighbour of -1 is absent.
    """

    cdef Kernel kernel
    cdef Sites sites
    cdef const double[::1] noise
    cdef double jitter

    def __init__(self, Kernel kernel not None, Sites sites not None, noise, double jitter):
        kernel.check(sites)
        if len(noise) != sites.rows.n:
            raise ValueError("the noise does not match the sites")
        self.kernel = kernel
        self.sites = sites
        self.noise = noise
        self.jitter = jitter

    cdef bint factor(self, Request* request, Py_ssize_t i, Block* block) noexcept nogil:
        """Gather and factor a block. A new point's variance is raised by 1, so it cannot fail."""
        cdef Py_ssize_t ld = block.rows.ld
        cdef Py_ssize_t d = block.rows.d
        cdef Py_ssize_t k = 0
        cdef Py_ssize_t row, strip, j, c
        cdef double* x = <double*>block.rows.x
        cdef const Rows* source
        cdef bint target_is_run = request.wanted <= LIKELIHOOD_GRADIENT
        for j in range(request.m):
            block.members[k] = request.neighbors[i * request.m + j]
            k += block.members[k] >= 0
        block.members[k] = i
        block.k = k
        block.rows.n = k + 1
        for j in range(padded(k + 1)):
            source = request.targets
            row = block.members[min(j, k)]
            if j < k:
                source = &self.sites.rows
            for c in range(d):
                x[c * ld + j] = source.x[c * source.ld + row]
            x[d * ld + j] = source.kind[row]
        # The lower triangle, in strips.
        for strip in range(blocks(k + 1, PAD)):
            j = strip * PAD
            self.kernel.fill(
                &block.rows, j, k + 1, &block.rows, j, min(j + PAD, k + 1), block.L + j * ld + j, ld
            )
        for j in range(k + 1 if target_is_run else k):
            block.L[j * ld + j] += self.jitter * block.L[j * ld + j] + self.noise[block.members[j]]
        if not target_is_run:
            block.L[k * ld + k] += 1.0
        # b is zero at first, and so can serve as the floors of the pivots.
        memset(block.b, 0, ld * sizeof(double))
        if cholesky(block.L, ld, k + 1, block.b) <= k:
            return False
        block.b[k] = 1.0
        trsv(True, k + 1, block.L, ld, block.b)
        return True

    cdef void add_likelihood_gradient(
        self, Request* request, Block* block, double* sums
    ) noexcept nogil:
        """Add a block's share of the two gradients and of the information to `sums`.

        `given` is each row's residual and the derivatives of its noise; the last is for sigma2.
        """
        cdef Py_ssize_t n_kernel = self.kernel.n_parameters
        cdef Py_ssize_t n_parameters = n_kernel + request.columns - 1
        cdef Py_ssize_t n = block.k + 1
        cdef Py_ssize_t ld = block.rows.ld
        cdef Py_ssize_t ldu = leading(n_parameters + 1)
        cdef Py_ssize_t j, s, t
        cdef double* products = block.work
        cdef double* U = products + (n_kernel + 1) * ld
        cdef double* target_row = U + block.k * ldu
        cdef double* G = U + ld * ldu
        cdef const double* given
        memset(products, 0, (n_kernel + 1) * ld * sizeof(double))
        # No traces are wanted, so a column of zeros stands for the whole of W.
        cdef GradientSums gradient_sums = GradientSums(
            W=products + n_kernel * ld, ldw=0, alpha=block.b, diagonal_multiplier=1.0 + self.jitter,
            traces=G, products=products, velocities=NULL,
        )
        self.kernel.add_gradient_sums(&block.rows, 0, n, gradient_sums, G + ldu * ldu)
        for j in range(n):
            given = request.given + block.members[j] * request.columns
            for s in range(n_parameters):
                if s < n_kernel:
                    U[j * ldu + s] = products[s * ld + j]
                else:
                    U[j * ldu + s] = given[1 + s - n_kernel] * block.b[j]
            U[j * ldu + n_parameters] = given[0]
        # U becomes the u_s and then z, and G their inner products.
        solve_rows(block.L, ld, n, U, ldu, n_parameters + 1)
        target_row[n_parameters - 1] += 1.0
        gemm(False, True, n_parameters + 1, n_parameters, n, 1.0, U, ldu, U, ldu, 0.0, G, ldu)
        cdef double residual = target_row[n_parameters]  # e'z
        for s in range(n_parameters):
            sums[s] += target_row[s]
            sums[n_parameters + s] += residual * (
                residual * target_row[s] - 2.0 * G[s * ldu + n_parameters]
            )
            for t in range(n_parameters):
                sums[(2 + s) * n_parameters + t] += (
                    G[s * ldu + t] - 0.5 * target_row[s] * target_row[t]
                )

    cdef double* solve_given(self, Request* request, Py_ssize_t i, Block* block) noexcept nogil:
        """Return C^-1 `given`, for the covariance C of the neighbours, padded with zeros."""
        cdef Py_ssize_t ld = block.rows.ld
        cdef Py_ssize_t j
        cdef double* c = block.work
        memset(c, 0, ld * sizeof(double))
        for j in range(block.k):
            c[j] = request.given[i * request.m + j]
        trsv(False, block.k, block.L, ld, c)
        trsv(True, block.k, block.L, ld, c)
        return c

    cdef void add_point_gradient(
        self, Request* request, Py_ssize_t i, Block* block, double* out
    ) noexcept nogil:
        """Add to out the gradient of c' r in the point, with c held fixed.

        c is C^-1 `given`, plus `weights_multiple` times the kriging weights.
        """
        cdef Py_ssize_t ld = block.rows.ld
        cdef Py_ssize_t k = block.k
        cdef Py_ssize_t j
        cdef double* c = self.solve_given(request, i, block)
        for j in range(k):
            c[j] -= request.weights_multiple * block.b[j] / block.b[k]
        self.kernel.add_site_gradient(&block.rows, c, request.targets, i, out, c + ld)

    cdef void run_chunk(self, Request* request, Py_ssize_t chunk, double* scratch) noexcept nogil:
        """Compute what the request wants for one chunk of targets."""
        cdef Py_ssize_t d = self.kernel.d
        cdef Py_ssize_t ld = leading(request.m + 1)
        cdef Py_ssize_t i, j, c
        cdef double* out
        cdef bint summed = request.wanted == LIKELIHOOD_GRADIENT  # one output per chunk
        cdef Block block
        block.rows = Rows(
            x=scratch, kind=scratch + d * ld, has_derivatives=self.sites.rows.has_derivatives, n=0,
            d=d, ld=ld,
        )
        block.members = <int*>(scratch + (d + 1) * ld)
        block.b = scratch + (d + 2) * ld
        block.L = block.b + ld
        block.work = block.b + (ld + 1) * ld
        for i in range(chunk * CHUNK, min(chunk * CHUNK + CHUNK, request.targets.n)):
            out = request.out + (chunk if summed else i) * request.out_size
            if not self.factor(request, i, &block):
                out[0] = NAN
                return
            if request.wanted == WHITEN:
                out[0] = -2.0 * log(block.b[block.k])
                for j in range(block.k + 1):
                    for c in range(request.columns):
                        out[1 + c] += (
                            block.b[j] * request.given[block.members[j] * request.columns + c]
                        )
            elif request.wanted == LIKELIHOOD_GRADIENT:
                self.add_likelihood_gradient(request, &block, out)
            elif request.wanted == POINT_GRADIENT:
                self.add_point_gradient(request, i, &block, out)
            else:
                # The last squared pivot is the variance, plus the 1 that `factor` added.
                out[0] = max(block.L[block.k * (ld + 1)] ** 2 - 1.0, 0.0)
                # Beside the factorisation, a precise sum costs next to nothing.
                out[1] = self.kernel.precise_sum(
                    &block.rows, self.solve_given(request, i, &block), request.targets, i, 0.0
                )
                for j in range(block.k):
                    out[2 + j] = -block.b[j] / block.b[block.k]

    cdef run(
        self, int wanted, Sites targets, const int[:, ::1] neighbors, const double[:, ::1] given,
        Py_ssize_t out_size, double weights_multiple,
    ):
        """Check the inputs, run the chunks in parallel, and return their output."""
        cdef Py_ssize_t n = targets.rows.n
        cdef Py_ssize_t m = neighbors.shape[1]
        cdef Py_ssize_t ld = leading(m + 1)
        cdef Py_ssize_t ldu = leading(self.kernel.n_parameters + given.shape[1])
        self.kernel.check(targets)
        if not (
            0 < n == neighbors.shape[0] == given.shape[0] and m and given.shape[1]
            and (wanted <= LIKELIHOOD_GRADIENT or given.shape[1] == m)
            and np.max(neighbors) < len(self.sites)
        ):
            raise ValueError("the neighbours do not match the sites")
        out = np.zeros((blocks(n, CHUNK) if wanted == LIKELIHOOD_GRADIENT else n, out_size))
        cdef double[:, ::1] view = out
        cdef int n_threads = min(
            <Py_ssize_t>threads_for(<double>n * m * m * (m + self.kernel.pair_flops())),
            blocks(n, CHUNK),
        )
        cdef double[::1, :] scratch = buffer(
            ld * (self.kernel.d + 4 + ld) + (2 * ld + ldu) * ldu + pair_scratch(self.kernel.d),
            n_threads,
        )
        cdef Request request = Request(
            owner=<void*>self, wanted=wanted, targets=&targets.rows, neighbors=&neighbors[0, 0],
            given=&given[0, 0], out=&view[0, 0], scratch=&scratch[0, 0], m=m,
            columns=given.shape[1], out_size=out_size, scratch_size=scratch.shape[0],
            weights_multiple=weights_multiple,
        )
        with nogil:
            parallel_for(chunk_task, &request, blocks(n, CHUNK), n_threads)
        raise_if_cancelled()
        return out

    def whiten(self, neighbors, data):
        """Return for each row the log of its conditional variance, then `data` whitened.

        The first is NaN where a block could not be factored, as in the methods below.
        """
        return self.run(WHITEN, self.sites, neighbors, data, 1 + data.shape[1], 0.0)

    def slopes(self, neighbors, given):
        """Return the gradient of log det, that of the squares, and the information.

        They are in the logarithms of the kernel's parameters and then the noise's, of which the
        last is sigma2. `given` holds each row's residual, and its noise's derivatives in those.
        """
        count = self.kernel.n_parameters + given.shape[1] - 1
        by_chunk = self.run(
            LIKELIHOOD_GRADIENT, self.sites, neighbors, given, count * (count + 2), 0.0
        )
        sums = by_chunk.sum(axis=0)
        return sums[:count], sums[count:2 * count], sums[2 * count:].reshape(count, count)

    def weights(self, Sites points not None, neighbors, values):
        """Return for each point its simple kriging variance, its mean, then the weights.

        `values` are the neighbours' residuals.
        """
        return self.run(WEIGHTS, points, neighbors, values, 2 + neighbors.shape[1], 0.0)

    def gradients(self, Sites points not None, neighbors, values, double own):
        """Return for each point the gradient of r' (C^-1 values + own weights), weights held."""
        return self.run(POINT_GRADIENT, points, neighbors, values, self.kernel.d, own)
