"""The functions that capi.pxd offers to other extensions."""

import numpy as np

from emulant._validation import as_count, as_points
from emulant.correlations import as_correlation
from emulant.criteria import IMSE
from emulant.errors import InputError
from emulant.linalg import Cholesky
from emulant.regions import as_region

from emulant._core.runtime.blas cimport trsv


cdef view(const double* data, Py_ssize_t rows, Py_ssize_t columns):
    if data == NULL or rows < 1 or columns < 1:
        raise InputError("an array is NULL or empty")
    return np.asarray(<double[:rows, :columns]><double*>data)


cdef int correlation_matrix(
    object correlation, const double* A, Py_ssize_t n, const double* B, Py_ssize_t m,
    Py_ssize_t d, double* out,
) except -1 nogil:
    with gil:
        view(out, n, m)[:] = as_correlation(correlation)(view(A, n, d), view(B, m, d))
    return 0


cdef int cholesky(double* A, Py_ssize_t n) except -1 nogil:
    with gil:
        view(A, n, n)[:] = Cholesky(view(A, n, n)).L
    return 0


cdef int cholesky_solve(const double* L, Py_ssize_t n, double* b) except -1 nogil:
    with gil:
        view(b, 1, n)
        solve(np.asfortranarray(view(L, n, n)), b)
    return 0


cdef int solve(const double[::1, :] L, double* b) except -1:
    trsv(False, L.shape[0], &L[0, 0], L.shape[0], b)
    trsv(True, L.shape[0], &L[0, 0], L.shape[0], b)
    return 0


cdef object imse_workspace(object criterion, object region, Py_ssize_t n):
    if not isinstance(criterion, IMSE):
        raise InputError(f"criterion must be an emulant.criteria.IMSE, not {criterion!r}")
    where = as_region(region)
    objective = criterion._objective(where, as_count("n", n))
    objective.process.require_room(n, 5)
    return objective, n, where.d


cdef double evaluate(workspace, const double* X, double* gradient) except -1:
    objective, n, d = workspace
    found = objective.exact(as_points("X", view(X, n, d)), gradient != NULL)
    if gradient != NULL:
        view(gradient, n, d)[:] = 0.0 if found.gradient is None else found.gradient
    return found.value


cdef double imse(object workspace, const double* X, double* gradient) except -1 nogil:
    with gil:
        return evaluate(workspace, X, gradient)
