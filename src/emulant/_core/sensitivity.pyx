"""How a system's covariance moves with its parameters, with no (n, n, d) array."""

from emulant._core.layout import buffer

from libc.math cimport sqrt
from libc.string cimport memset

from emulant._core.blas cimport axpy
from emulant._core.dense cimport inverse_columns, invert
from emulant._core.layout cimport Sweep, pair_scratch
from emulant._core.threads cimport parallel_for, width_for


cdef void sweep_task(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    (<Sensitivity>context).sweep_chunk(chunk)


cdef class Sensitivity:
    """With D_s = dC / dlog parameter s, finds traces[s] = trace(W D_s) and D_s alpha.

    The results are in the first column of `traces` and the first columns of `products`; the
    rest holds the partial sums of chunks, which are added in a fixed order.
    """

    def __init__(self, System system not None):
        n, count = system.n, system.n_parameters
        self.system = system
        # The partial sums stay under an eighth of the size of the matrix.
        self.n_chunks = max(1, min(32, n // 64, max(2, n // (8 * system.kernel.n_parameters))))
        self.W = buffer(n, inverse_columns(n), False)
        self.S = buffer(n, system.p)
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
