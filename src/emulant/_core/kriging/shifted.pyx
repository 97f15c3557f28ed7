"""The matrices B_j = s_j A + tau I, for a symmetric A and a few scales s_j, factored side by side.

They are the covariance of a crossed design, once its small factors have been diagonalised. A table
of shape (rows of A, scales) has a vector for each B_j, and the methods take a stack of such tables.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport log
from libc.string cimport memset

from emulant._core.numerics.cholesky cimport (
    cholesky, inverse_columns, invert, solve_rows, solve_vectors
)
from emulant._core.runtime.blas cimport axpy, dot
from emulant._core.runtime.threads cimport (
    await_progress, parallel_for, publish_progress, raise_if_cancelled, threads_for
)


cdef void factor_task(void* context, Py_ssize_t j, int worker) noexcept nogil:
    (<ShiftedMatrices>context).factor_one(j)


cdef void whiten_task(void* context, Py_ssize_t j, int worker) noexcept nogil:
    (<ShiftedMatrices>context).whiten_one(j)


cdef void finish_task(void* context, Py_ssize_t j, int worker) noexcept nogil:
    (<ShiftedMatrices>context).finish_one(j)


cdef void invert_task(void* context, Py_ssize_t j, int worker) noexcept nogil:
    (<ShiftedMatrices>context).invert_one(j, worker)


cdef class ShiftedMatrices:
    """The Cholesky factors L_j of the B_j. It serves one thread at a time.

    `log_det` is the sum of their log determinants, or NaN if one is not positive definite.
    """

    cdef const double[:, ::1] A
    cdef const double[::1] scales
    cdef double tau
    cdef Py_ssize_t n, count
    cdef double[::1, :] L  # the factors, side by side
    cdef double[::1] floors, log_dets
    cdef readonly double log_det
    # What the tasks of one call work on.
    cdef double[::1, :] vectors  # those of each B_j, side by side
    cdef Py_ssize_t n_tables
    cdef double[::1, :] inverses  # one for each thread
    cdef double[:, ::1] total
    cdef double[:, ::1] traces
    cdef int added  # how many inverses the total holds

    def __init__(self, const double[:, ::1] A, const double[::1] scales, double tau):
        self.n = A.shape[0]
        self.count = scales.shape[0]
        if A.shape[1] != self.n or self.n * self.count == 0:
            raise ValueError("a square matrix and some scales are needed")
        self.A = A
        self.scales = scales
        self.tau = tau
        self.L = buffer(self.n, self.n * self.count, False)
        self.floors = np.zeros(self.n)
        self.log_dets = np.full(self.count, np.nan)
        with nogil:
            parallel_for(factor_task, <void*>self, self.count, self.threads(self.n / 3.0))
        raise_if_cancelled()
        self.log_det = sum(self.log_dets)

    cdef int threads(self, double vectors) noexcept nogil:
        """Return the threads for work like that of solving for so many vectors with each L_j."""
        return min(threads_for(vectors * self.count * self.n * self.n), self.count)

    cdef void factor_one(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t ld = self.L.shape[0]
        cdef double* L = &self.L[0, j * n]
        cdef double log_det = 0.0
        cdef Py_ssize_t i
        memset(L, 0, n * ld * sizeof(double))
        for i in range(n):
            axpy(n - i, self.scales[j], &self.A[i, i], L + i * ld + i)
            L[i * ld + i] += self.tau
        if cholesky(L, ld, n, &self.floors[0]) == n:
            for i in range(n):
                log_det += 2.0 * log(L[i * ld + i])
            self.log_dets[j] = log_det

    cdef void whiten_one(self, Py_ssize_t j) noexcept nogil:
        solve_rows(
            &self.L[0, j * self.n], self.L.shape[0], self.n, &self.vectors[0, j * self.n],
            self.vectors.shape[0], self.n_tables,
        )

    cdef void finish_one(self, Py_ssize_t j) noexcept nogil:
        solve_vectors(
            True, &self.L[0, j * self.n], self.L.shape[0], self.n,
            &self.vectors[0, j * self.n_tables], self.vectors.shape[0], self.n_tables,
        )

    cdef void invert_one(self, Py_ssize_t j, int worker) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t ld = self.L.shape[0]
        cdef double* W = &self.inverses[0, worker * inverse_columns(n)]
        cdef double of_product = 0.0
        cdef double of_inverse = 0.0
        cdef double* column
        cdef Py_ssize_t i
        invert(&self.L[0, j * n], ld, n, W, ld, NULL, ld, 0)
        for i in range(n):
            column = W + i * ld + i
            of_product += 2.0 * dot(n - i, column, &self.A[i, i]) - column[0] * self.A[i, i]
            of_inverse += column[0]
        self.traces[0, j] = of_product
        self.traces[1, j] = of_inverse
        # The inverses are added in order, so that the sum does not depend on the threads.
        if await_progress(&self.added, j):
            for i in range(n):
                axpy(n - i, self.scales[j], W + i * ld + i, &self.total[i, i])
            publish_progress(&self.added, j + 1)

    def whiten(self, tables):
        """Return the tables, with column j of each multiplied by L_j^-1."""
        self.n_tables = len(tables)
        storage = buffer(self.n_tables, self.n * self.count)
        own = storage[:self.n_tables].T.reshape(self.count, self.n, self.n_tables).T
        own[...] = tables
        self.vectors = storage
        with nogil:
            parallel_for(whiten_task, <void*>self, self.count, self.threads(self.n_tables))
        raise_if_cancelled()
        return own

    def finish_solve(self, tables):
        """Return the tables, with column j of each multiplied by L_j'^-1."""
        self.n_tables = len(tables)
        storage = buffer(self.n, self.n_tables * self.count)
        own = storage[:self.n].T.reshape(self.count, self.n_tables, self.n).transpose(1, 2, 0)
        own[...] = tables
        self.vectors = storage
        with nogil:
            parallel_for(finish_task, <void*>self, self.count, self.threads(self.n_tables))
        raise_if_cancelled()
        return own

    def inverse_sums(self):
        """Return the sum of the s_j B_j^-1, each trace(B_j^-1 A), and the sum of the trace(B_j^-1).

        Only the upper triangle of the first is set.
        """
        cdef int n_threads = self.threads(self.n)
        self.inverses = buffer(self.n, n_threads * inverse_columns(self.n), False)
        total = np.zeros((self.n, self.n))
        traces = np.zeros((2, self.count))
        self.total = total
        self.traces = traces
        self.added = 0
        with nogil:
            parallel_for(invert_task, <void*>self, self.count, n_threads)
        raise_if_cancelled()
        return total, traces[0], float(traces[1].sum())
