# The correlation, Cholesky and IMSE kernels, for other Cython extensions:
#
#     from emulant.compat cimport capi
#
# Arrays are contiguous and row-major, with one point a row. Every function may be called with or
# without the GIL, which it takes briefly to check its input, and raises as the Python API does.


# out (n x m) = the correlations of A (n x d) with B (m x d), for a correlation such as
# emulant.Gaussian(2.0).
cdef int correlation_matrix(
    object correlation, const double* A, Py_ssize_t n, const double* B, Py_ssize_t m,
    Py_ssize_t d, double* out,
) except -1 nogil

# Replace the symmetric positive definite A (n x n) by its lower triangular factor L.
cdef int cholesky(double* A, Py_ssize_t n) except -1 nogil

# Replace b (n) by the solution of L L' x = b.
cdef int cholesky_solve(const double* L, Py_ssize_t n, double* b) except -1 nogil

# Return a workspace for `imse`, from a criterion such as emulant.criteria.IMSE(...), a region and
# the number of runs. It serves one thread at a time.
cdef object imse_workspace(object criterion, object region, Py_ssize_t n)

# Return the IMSE of the design X (n x d), or infinity if its equations are singular. Unless
# `gradient` (n x d) is NULL, it gets the derivatives.
cdef double imse(object workspace, const double* X, double* gradient) except -1 nogil
