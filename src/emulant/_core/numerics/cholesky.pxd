# Matrices are column-major with padded columns (see `layout`), and L is lower triangular.

cdef void solve_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil
cdef void solve_vectors(
    bint trans, const double* L, Py_ssize_t ldl, Py_ssize_t n, double* X, Py_ssize_t ldx,
    Py_ssize_t k,
) noexcept nogil
cdef void solve_many_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil
cdef void add_products(
    double* C, Py_ssize_t ldc, Py_ssize_t n, double kept, double sign, const double* A,
    const double* B, Py_ssize_t ld, Py_ssize_t k,
) noexcept nogil
cdef Py_ssize_t cholesky(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil
cdef Py_ssize_t inverse_columns(Py_ssize_t n) noexcept nogil
cdef void invert(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* W, Py_ssize_t ldw,
    const double* S, Py_ssize_t lds, Py_ssize_t p,
) noexcept nogil
cdef void orthonormalize(
    double* Q, Py_ssize_t ldq, Py_ssize_t n, Py_ssize_t p, double* T, Py_ssize_t ldt,
    double tolerance,
) noexcept nogil
