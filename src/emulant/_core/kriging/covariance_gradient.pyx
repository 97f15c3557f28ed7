"""The derivatives of a system's covariance in its parameters, with no (n, n, d) array."""

from emulant._core.runtime.layout import buffer

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from emulant._core.numerics.cholesky cimport add_products, inverse_columns, invert
from emulant._core.runtime.blas cimport axpy, trsm
from emulant._core.runtime.layout cimport GradientSums, leading, pair_scratch
from emulant._core.runtime.random cimport below
from emulant._core.runtime.threads cimport parallel_for, threads_for

cdef enum:
    # The random vectors in an estimate of the inverse. Its error falls as their root.
    PROBES = 32
    PROBES_PER_TASK = 16
    # The triangle is cut into chunks for the threads, by its size alone so that sums repeat.
    MAX_CHUNKS = 32
    MIN_CHUNK_COLUMNS = 64


def shared_buffer(Py_ssize_t n):
    """Return a buffer that can hold a factor of n rows, or its inverse."""
    return buffer(n, inverse_columns(n), False)


cdef Py_ssize_t count_chunks(Py_ssize_t n, Py_ssize_t n_parameters) noexcept:
    """Return how many chunks the triangle is cut into."""
    # Beyond two chunks, their partial sums stay under an eighth of the size of the matrix.
    cdef Py_ssize_t affordable = max(2, n // (8 * n_parameters))
    return max(1, min(<Py_ssize_t>MAX_CHUNKS, n // MIN_CHUNK_COLUMNS, affordable))


cdef void probe_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    (<CovarianceGradient>context).solve_probes(index * PROBES_PER_TASK)


cdef void chunk_task(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    (<CovarianceGradient>context).sum_chunk(chunk)


cdef class CovarianceGradient:
    """The two sums over dC that the gradient of a fitting criterion needs.

    With D_s = dC / dlog parameter s, they are traces[s] = trace(W D_s) and D_s alpha.
    The results are in the first column of `traces` and the first columns of `products`; the
    rest holds the partial sums of chunks, which are added in a fixed order.
    """

    def __init__(self, System system not None, bint in_place=False):
        """Allocate the sums. `in_place`, the inverse overwrites a factor from `shared_buffer`."""
        n = system.n
        # The same buffers hold a sum for each parameter, or one for each input.
        self.n_sums = max(system.n_parameters, system.kernel.d)
        self.system = system
        self.n_chunks = count_chunks(n, system.kernel.n_parameters)
        self.W = system.L if in_place else shared_buffer(n)
        if self.W.shape[0] != leading(n) or self.W.shape[1] < inverse_columns(n):
            raise ValueError("the factor's buffer cannot hold the inverse")
        self.S = buffer(n, system.p)
        self.U = buffer(n, PROBES, False)
        self.products = buffer(n, self.n_sums * self.n_chunks, False)
        self.traces = buffer(self.n_sums, self.n_chunks)
        self.scratch = buffer(pair_scratch(system.kernel.d), self.n_chunks, False)

    cdef void find_inverse(self, bint restricted) noexcept nogil:
        """Set W = C^-1, or with `restricted` its part orthogonal to the trend."""
        cdef Py_ssize_t ld = self.W.shape[0]
        if restricted:
            self.system.trend_directions(&self.S[0, 0], ld)
        invert(
            &self.system.L[0, 0], self.system.L.shape[0], self.system.n, &self.W[0, 0], ld,
            &self.S[0, 0], ld, self.system.p if restricted else 0,
        )

    cdef void estimate_inverse(self, bint restricted) noexcept nogil:
        """Set W to an unbiased estimate of what `find_inverse` gives, in O(n^2).

        It is U U' for U = L'^-1 Z (Hutchinson 1989). Z holds random signs, the same at every call.
        The gradient then errs with a covariance of at most Fisher's information over the number
        of probes, however ill conditioned C is.
        """
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t ld = self.W.shape[0]
        cdef Py_ssize_t i, j
        cdef double* W = &self.W[0, 0]
        cdef uint64_t state = 0
        for j in range(PROBES):
            for i in range(n):
                self.U[i, j] = (2 * below(&state, 2) - 1) / sqrt(PROBES)
        parallel_for(
            probe_task, <void*>self, PROBES // PROBES_PER_TASK, threads_for(3.0 * PROBES * n * n)
        )
        add_products(W, ld, n, 0.0, 1.0, &self.U[0, 0], &self.U[0, 0], ld, PROBES)
        if restricted and self.system.p:
            self.system.trend_directions(&self.S[0, 0], ld)
            add_products(W, ld, n, 1.0, -1.0, &self.S[0, 0], &self.S[0, 0], ld, self.system.p)

    cdef void solve_probes(self, Py_ssize_t first) noexcept nogil:
        """Multiply one task's probes by L'^-1."""
        trsm(
            False, True, self.system.n, PROBES_PER_TASK, &self.system.L[0, 0],
            self.system.L.shape[0], &self.U[0, first], self.U.shape[0],
        )

    cdef void sum_chunk(self, Py_ssize_t chunk) noexcept nogil:
        """Find one chunk's partial sums, for the kernel's parameters or for the inputs."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t ld = self.W.shape[0]
        cdef GradientSums sums = GradientSums(
            W=self.matrix, ldw=ld, alpha=self.vector, diagonal_multiplier=1.0 + self.system.jitter,
            traces=&self.traces[0, chunk], products=&self.products[0, chunk * self.n_sums],
            velocities=self.velocities,
        )
        memset(sums.traces, 0, self.n_sums * sizeof(double))
        memset(sums.products, 0, self.n_sums * ld * sizeof(double))
        # Columns are cut so that the chunks hold equal areas of the triangle.
        self.system.kernel.add_gradient_sums(
            &self.system.sites.rows,
            n - <Py_ssize_t>(n * sqrt(1.0 - <double>chunk / self.n_chunks)),
            n - <Py_ssize_t>(n * sqrt(1.0 - (chunk + 1.0) / self.n_chunks)),
            sums, &self.scratch[0, chunk],
        )

    cdef void sum_triangle(self, Py_ssize_t count) noexcept nogil:
        """Find the first `count` traces and products, over all the chunks."""
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t ld = self.W.shape[0]
        cdef Py_ssize_t chunk
        parallel_for(
            chunk_task, <void*>self, self.n_chunks,
            threads_for(self.system.kernel.pair_flops() * n * n),
        )
        for chunk in range(1, self.n_chunks):
            axpy(count, 1.0, &self.traces[0, chunk], &self.traces[0, 0])
            axpy(count * ld, 1.0, &self.products[0, chunk * self.n_sums], &self.products[0, 0])

    cdef void find_motion_sums(self, const double* velocities) noexcept nogil:
        """Replace what `find_sums` found by the sums for each input, as its values move."""
        self.velocities = velocities
        self.sum_triangle(self.system.kernel.d)

    cdef void find_sums(self, const double* W, const double* alpha) noexcept nogil:
        """Find the traces and the products, for every parameter.

        W is a lower triangle laid out as self.W, and the padding of alpha is zero.
        """
        cdef Py_ssize_t n = self.system.n
        cdef Py_ssize_t n_parameters = self.system.n_parameters
        cdef Py_ssize_t ld = self.W.shape[0]
        cdef Py_ssize_t n_kernel = self.system.kernel.n_parameters
        cdef Py_ssize_t i, s
        cdef double entry
        self.matrix = W
        self.vector = alpha
        self.velocities = NULL
        self.sum_triangle(n_kernel)
        # For the nugget ratios, and then sigma2, D_s is diagonal.
        for s in range(n_kernel, n_parameters):
            for i in range(n):
                if s < n_parameters - 1:
                    entry = self.system.parameters[s] * self.system.nuggets[s - n_kernel, i]
                else:
                    entry = -self.system.known[i] / self.system.sigma2()
                self.traces[s, 0] += W[i * ld + i] * entry
                self.products[i, s] = entry * alpha[i]
