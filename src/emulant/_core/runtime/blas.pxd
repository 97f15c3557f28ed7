# Column-major, on one thread. Triangular matrices are lower triangular.

cdef void gemm(
    bint trans_a, bint trans_b, Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, double alpha,
    const double* A, Py_ssize_t lda, const double* B, Py_ssize_t ldb,
    double beta, double* C, Py_ssize_t ldc,
) noexcept nogil
cdef void gemv(
    bint trans, Py_ssize_t m, Py_ssize_t n, double alpha, const double* A, Py_ssize_t lda,
    const double* x, double beta, double* y,
) noexcept nogil
cdef void symv(
    Py_ssize_t n, const double* A, Py_ssize_t lda, const double* x, double* y
) noexcept nogil
cdef void trsv(
    bint trans, Py_ssize_t n, const double* L, Py_ssize_t ldl, double* x,
) noexcept nogil
cdef void trsm(
    bint right, bint trans, Py_ssize_t m, Py_ssize_t n, const double* L, Py_ssize_t ldl,
    double* B, Py_ssize_t ldb,
) noexcept nogil
cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil
cdef void axpy(Py_ssize_t n, double alpha, const double* x, double* y) noexcept nogil
cdef void rot(Py_ssize_t n, double* x, double* y, double c, double s) noexcept nogil
cdef int pivoted_cholesky(
    int n, double* A, int* order, double tolerance, double* work
) noexcept nogil
