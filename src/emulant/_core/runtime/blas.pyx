"""Bindings to the private OpenBLAS. No other module links to it.

The library stays on one thread: `threads` shares the work out, so calls from any number of
Python threads are safe. A routine that needs memory runs between `em_enter_blas` and
`em_leave_blas`; blas.h says why.
"""

import numpy as np


cdef extern from "blas.h" nogil:
    bint em_blas_init()
    bint em_enter_blas()
    void em_leave_blas(bint)

cdef extern from * nogil:
    """
    void emulant_cblas_dgemm(int, int, int, int, int, int, double, const double *, int,
                             const double *, int, double, double *, int);
    void emulant_cblas_dgemv(int, int, int, int, double, const double *, int, const double *, int,
                             double, double *, int);
    void emulant_cblas_dtrsv(int, int, int, int, int, const double *, int, double *, int);
    void emulant_cblas_dtrsm(int, int, int, int, int, int, int, double, const double *, int,
                             double *, int);
    double emulant_cblas_ddot(int, const double *, int, const double *, int);
    void emulant_cblas_daxpy(int, double, const double *, int, double *, int);
    void emulant_cblas_dsymv(int, int, int, double, const double *, int, const double *, int,
                             double, double *, int);
    void emulant_cblas_drot(int, double *, int, double *, int, double, double);
    void emulant_dpstrf_(const char *, int *, double *, int *, int *, int *, double *, double *,
                         int *, size_t);
    void emulant_dpotrf_(const char *, int *, double *, int *, int *, size_t);
    void emulant_dpotri_(const char *, int *, double *, int *, int *, size_t);
    void emulant_dsyevd_(const char *, const char *, int *, double *, int *, double *, double *,
                         int *, int *, int *, int *, size_t, size_t);
    void emulant_openblas_set_num_threads(int);
    char *emulant_openblas_get_config(void);
    char *emulant_openblas_get_corename(void);
    """
    void emulant_cblas_dgemm(
        int, int, int, int, int, int, double, const double*, int, const double*, int,
        double, double*, int,
    )
    void emulant_cblas_dgemv(
        int, int, int, int, double, const double*, int, const double*, int, double, double*, int
    )
    void emulant_cblas_dtrsv(int, int, int, int, int, const double*, int, double*, int)
    void emulant_cblas_dtrsm(
        int, int, int, int, int, int, int, double, const double*, int, double*, int
    )
    double emulant_cblas_ddot(int, const double*, int, const double*, int)
    void emulant_cblas_daxpy(int, double, const double*, int, double*, int)
    void emulant_cblas_dsymv(
        int, int, int, double, const double*, int, const double*, int, double, double*, int
    )
    void emulant_cblas_drot(int, double*, int, double*, int, double, double)
    void emulant_dpstrf_(
        const char*, int*, double*, int*, int*, int*, double*, double*, int*, size_t
    )
    void emulant_dpotrf_(const char*, int*, double*, int*, int*, size_t)
    void emulant_dpotri_(const char*, int*, double*, int*, int*, size_t)
    void emulant_dsyevd_(
        const char*, const char*, int*, double*, int*, double*, double*, int*, int*, int*, int*,
        size_t, size_t,
    )
    void emulant_openblas_set_num_threads(int)
    char* emulant_openblas_get_config()
    char* emulant_openblas_get_corename()

# The codes of cblas.h.
cdef enum:
    COLUMN_MAJOR = 102
    PLAIN = 111  # + 1: transposed
    LOWER = 122
    NON_UNIT = 131
    LEFT = 141  # + 1: right

if not em_blas_init():
    raise MemoryError("there is not enough memory to import emulant")
emulant_openblas_set_num_threads(1)


cdef void gemm(
    bint trans_a, bint trans_b, Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, double alpha,
    const double* A, Py_ssize_t lda, const double* B, Py_ssize_t ldb,
    double beta, double* C, Py_ssize_t ldc,
) noexcept nogil:
    """Set C = alpha op(A) op(B) + beta C, with C of m x n. op transposes, if asked to."""
    if m and n:
        is_sharing = em_enter_blas()
        emulant_cblas_dgemm(
            COLUMN_MAJOR, PLAIN + trans_a, PLAIN + trans_b, m, n, k, alpha,
            A, max(lda, 1), B, max(ldb, 1), beta, C, ldc,
        )
        em_leave_blas(is_sharing)


cdef void gemv(
    bint trans, Py_ssize_t m, Py_ssize_t n, double alpha, const double* A, Py_ssize_t lda,
    const double* x, double beta, double* y,
) noexcept nogil:
    """Set y = alpha op(A) x + beta y, with A of m x n. An empty A leaves y alone."""
    if m and n:
        is_sharing = em_enter_blas()
        emulant_cblas_dgemv(COLUMN_MAJOR, PLAIN + trans, m, n, alpha, A, lda, x, 1, beta, y, 1)
        em_leave_blas(is_sharing)


cdef void symv(
    Py_ssize_t n, const double* A, Py_ssize_t lda, const double* x, double* y
) noexcept nogil:
    """Set y = A x, reading the lower triangle of a symmetric A."""
    is_sharing = em_enter_blas()
    emulant_cblas_dsymv(COLUMN_MAJOR, LOWER, n, 1.0, A, lda, x, 1, 0.0, y, 1)
    em_leave_blas(is_sharing)


cdef void trsv(
    bint trans, Py_ssize_t n, const double* L, Py_ssize_t ldl, double* x,
) noexcept nogil:
    """Set x = op(L)^-1 x."""
    if n:
        is_sharing = em_enter_blas()
        emulant_cblas_dtrsv(COLUMN_MAJOR, LOWER, PLAIN + trans, NON_UNIT, n, L, ldl, x, 1)
        em_leave_blas(is_sharing)


cdef void trsm(
    bint right, bint trans, Py_ssize_t m, Py_ssize_t n, const double* L, Py_ssize_t ldl,
    double* B, Py_ssize_t ldb,
) noexcept nogil:
    """Set B = op(L)^-1 B, or with `right` B op(L)^-1. B is m x n."""
    if m and n:
        is_sharing = em_enter_blas()
        emulant_cblas_dtrsm(
            COLUMN_MAJOR, LEFT + right, LOWER, PLAIN + trans, NON_UNIT, m, n, 1.0, L, ldl, B, ldb
        )
        em_leave_blas(is_sharing)


cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    """Return x'y."""
    return emulant_cblas_ddot(n, x, 1, y, 1)


cdef void axpy(Py_ssize_t n, double alpha, const double* x, double* y) noexcept nogil:
    """Add alpha x to y."""
    emulant_cblas_daxpy(n, alpha, x, 1, y, 1)


cdef void rot(Py_ssize_t n, double* x, double* y, double c, double s) noexcept nogil:
    """Rotate (x, y) into (c x + s y, c y - s x)."""
    emulant_cblas_drot(n, x, 1, y, 1, c, s)


cdef int pivoted_cholesky(
    int n, double* A, int* order, double tolerance, double* work
) noexcept nogil:
    """Factor until no pivot exceeds the tolerance, and return the rank. order counts from 1."""
    cdef int rank = 0
    cdef int info = 0
    is_sharing = em_enter_blas()
    emulant_dpstrf_("L", &n, A, &n, order, &rank, &tolerance, work, &info, 1)
    em_leave_blas(is_sharing)
    return rank


def symmetric_eigen(A):
    """Return the eigenvalues of a symmetric matrix, rising, and its eigenvectors as rows.

    The eigenvalues are NaN if they could not be found.
    """
    cdef double[:, ::1] vectors = np.array(A, dtype=np.float64, order="C")
    cdef int n = vectors.shape[0]
    # LAPACK counts its workspace, of about 2 n^2 numbers, in 32 bits.
    if not 0 < n == vectors.shape[1] or n > 32_000:
        raise ValueError("A must be square, with 1 to 32,000 rows")
    cdef int n_work = 2 * n * n + 70 * n + 1
    cdef int n_integers = 5 * n + 3
    cdef int info = 0
    cdef double[::1] values = np.empty(n)
    cdef double[::1] work = np.empty(n_work)
    cdef int[::1] integers = np.empty(n_integers, dtype=np.intc)
    with nogil:
        is_sharing = em_enter_blas()
        emulant_dsyevd_(
            "V", "L", &n, &vectors[0, 0], &n, &values[0], &work[0], &n_work, &integers[0],
            &n_integers, &info, 1, 1,
        )
        em_leave_blas(is_sharing)
    if info:
        values[:] = np.nan
    return np.asarray(values), np.asarray(vectors)


def lapack_inverse(double[::1, :] A, int threads):
    """Overwrite the lower triangle of A by its inverse's, with dpotrf and dpotri.

    The yardstick of the benchmarks. It threads OpenBLAS, so nothing may run beside it.
    """
    cdef int n = A.shape[0]
    cdef int info = 0
    if n == 0 or A.shape[1] != n:
        raise ValueError("A must be square and not empty")
    emulant_openblas_set_num_threads(threads)
    emulant_dpotrf_("L", &n, &A[0, 0], &n, &info, 1)
    if info == 0:
        emulant_dpotri_("L", &n, &A[0, 0], &n, &info, 1)
    emulant_openblas_set_num_threads(1)
    if info:
        raise ValueError(f"A is not positive definite at row {info - 1}")


def describe():
    """Return OpenBLAS's version and the kernel it chose for this processor."""
    version = " ".join(emulant_openblas_get_config().decode().split()[:2])
    return version, emulant_openblas_get_corename().decode()
