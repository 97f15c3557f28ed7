"""How a system's covariance moves with its parameters, with no (n, n, d) array."""

from emulant._core.runtime.layout import buffer

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from emulant._core.numerics.cholesky cimport add_products, inverse_columns, invert
from emulant._core.runtime.blas cimport axpy, trsm
from emulant._core.runtime.layout cimport Sweep, leading, pair_scratch
from emulant._core.runtime.random cimport below
from emulant._core.runtime.threads cimport parallel_for, width_for

cdef enum:
    PROBES = 32
    TOGETHER = 16  # probes in one task


def shared_buffer(Py_ssize_t n):
    """Return a buffer that can hold a factor of n rows, or its inverse."""
    return buffer(n, inverse_columns(n), False)


cdef void probe_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    (<CovarianceGradient>context).solve_probes(index * TOGETHER)


cdef void sweep_task(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    (<CovarianceGradient>context).sweep_chunk(chunk)


cdef class CovarianceGradient:
    """With D_s = dC / dlog parameter s, finds traces[s] = trace(W D_s) and D_s alpha.

    The results are in the first column of `traces` and the first columns of `products`; the
    rest holds the partial sums of chunks, which are added in a fixed order.
    """

    def __init__(self, System system not None, bint in_place=False):
        """`in_place`, the inverse overwrites the factor, whose buffer is from `shared_buffer`."""
        n, count = system.n, system.n_parameters
        self.system = system
        # The partial sums stay under an eighth of the size of the matrix.
        self.n_chunks = max(1, min(32, n // 64, max(2, n // (8 * system.kernel.n_parameters))))
        self.W = system.L if in_place else shared_buffer(n)
        if self.W.shape[0] != leading(n) or self.W.shape[1] < inverse_columns(n):
            raise ValueError("the factor's buffer cannot hold the inverse")
        self.S, self.U = buffer(n, system.p), buffer(n, PROBES, False)
        self.products = buffer(n, count * self.n_chunks, False)
        self.traces = buffer(count, self.n_chunks)
        self.scratch = buffer(pair_scratch(system.kernel.d), self.n_chunks, False)

    cdef void find_inverse(self, bint restricted) noexcept nogil:
        """W = C^-1, or with `restricted` its part orthogonal to the trend."""
        cdef Py_ssize_t ld = self.W.shape[0]
        if restricted:
            self.system.trend_directions(&self.S[0, 0], ld)
        invert(
            &self.system.L[0, 0], self.system.L.shape[0], self.system.n, &self.W[0, 0], ld,
            &self.S[0, 0], ld, self.system.p if restricted else 0,
        )

    cdef void estimate_inverse(self, bint restricted) noexcept nogil:
        """`find_inverse` on average, in O(n^2): U U' for U = L'^-1 Z (Hutchinson 1989).

        Z holds random signs, the same at every call. The slopes then err with a covariance of at
        most Fisher's information over the number of probes, however ill conditioned C is.
        """
        cdef Py_ssize_t n = self.system.n, ld = self.W.shape[0], i, j
        cdef double* W = &self.W[0, 0]
        cdef uint64_t state = 0
        for j in range(PROBES):
            for i in range(n):
                self.U[i, j] = (2 * below(&state, 2) - 1) / sqrt(PROBES)
        parallel_for(probe_task, <void*>self, PROBES // TOGETHER, width_for(3.0 * PROBES * n * n))
        add_products(W, ld, n, 0.0, 1.0, &self.U[0, 0], &self.U[0, 0], ld, PROBES)
        if restricted and self.system.p:
            self.system.trend_directions(&self.S[0, 0], ld)
            add_products(W, ld, n, 1.0, -1.0, &self.S[0, 0], &self.S[0, 0], ld, self.system.p)

    cdef void solve_probes(self, Py_ssize_t first) noexcept nogil:
        trsm(
            False, True, self.system.n, TOGETHER, &self.system.L[0, 0], self.system.L.shape[0],
            &self.U[0, first], self.U.shape[0],
        )

    cdef void sweep_chunk(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t n = self.system.n, count = self.system.n_parameters, ld = self.W.shape[0]
        cdef Sweep sums = Sweep(
            self.matrix, ld, self.vector, 1.0 + self.system.jitter, &self.traces[0, chunk],
            &self.products[0, chunk * count],
        )
        memset(sums.traces, 0, count * sizeof(double))
        memset(sums.products, 0, count * ld * sizeof(double))
        # Columns are cut so that the chunks hold equal areas of the triangle.
        self.system.kernel.sweep(
            &self.system.sites.rows,
            n - <Py_ssize_t>(n * sqrt(1.0 - <double>chunk / self.n_chunks)),
            n - <Py_ssize_t>(n * sqrt(1.0 - (chunk + 1.0) / self.n_chunks)),
            sums, &self.scratch[0, chunk],
        )

    cdef void sweep(self, const double* W, const double* alpha) noexcept nogil:
        """W is a lower triangle laid out as self.W, and the padding of alpha is zero."""
        cdef Py_ssize_t n = self.system.n, count = self.system.n_parameters, ld = self.W.shape[0]
        cdef Py_ssize_t first = self.system.kernel.n_parameters, chunk, i, s
        cdef double entry
        self.matrix, self.vector = W, alpha
        parallel_for(
            sweep_task, <void*>self, self.n_chunks,
            width_for(self.system.kernel.pair_flops() * n * n),
        )
        for chunk in range(1, self.n_chunks):
            axpy(first, 1.0, &self.traces[0, chunk], &self.traces[0, 0])
            axpy(first * ld, 1.0, &self.products[0, chunk * count], &self.products[0, 0])
        for s in range(first, count):
            for i in range(n):
                if s < count - 1:
                    entry = self.system.parameters[s] * self.system.nuggets[s - first, i]
                else:
                    entry = -self.system.known[i] / self.system.sigma2()
                self.traces[s, 0] += W[i * ld + i] * entry
                self.products[i, s] = entry * alpha[i]
