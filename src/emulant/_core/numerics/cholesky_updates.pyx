"""Changes to a Cholesky factor in O(n^2) (Golub and Van Loan 2013, 6.5.4; LINPACK's dchdd).

A = L L', and L is the leading n x n lower triangle of a `layout.buffer`. A step that can fail
finds that out before it writes anything. A squared pivot at rounding level is a failure.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.float cimport DBL_EPSILON
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy, memmove, memset

from emulant._core.numerics.cholesky cimport add_products, cholesky, solve_many_rows, solve_vectors
from emulant._core.runtime.blas cimport axpy, dot, gemv, pivoted_cholesky, rot, trsm, trsv
from emulant._core.runtime.threads cimport raise_if_cancelled


cdef int check(double[::1, :] L, Py_ssize_t n, Py_ssize_t length, Py_ssize_t i) except -1:
    """Raise unless L holds n rows, a vector of this length fits them, and i is one of them."""
    if not (length == n and 0 <= i < n <= min(L.shape[0], L.shape[1])):
        raise ValueError("the arguments do not match the factor")
    return 0


cdef inline void rotate_into(Py_ssize_t n, double* column, double* v) noexcept nogil:
    """Apply the Givens rotation to `column` and v that makes v start with 0."""
    cdef double r = hypot(column[0], v[0])
    if v[0] != 0:
        rot(n, column, v, column[0] / r, v[0] / r)


cdef void add_square(double* L, Py_ssize_t ld, Py_ssize_t n, double* v) noexcept nogil:
    """Add v v' to L L'. This destroys v."""
    cdef Py_ssize_t j
    for j in range(n):
        rotate_into(n - j, L + j * ld + j, v + j)


cdef void subtract_square(
    double* L, Py_ssize_t ld, Py_ssize_t n, const double* p, double rest, double* w
) noexcept nogil:
    """Take v v' off L L', given p = L^-1 v and rest = 1 - p'p > 0. w is workspace."""
    cdef Py_ssize_t j
    cdef double length = sqrt(rest)
    cdef double r
    memset(w, 0, n * sizeof(double))
    for j in range(n - 1, -1, -1):
        if p[j] != 0:
            r = hypot(length, p[j])
            rot(n - j, w + j, L + j * ld + j, length / r, p[j] / r)
            length = r


cdef void solve_as_if_added(
    const double* L, Py_ssize_t ld, Py_ssize_t n, double* v, double* p, double* column
) noexcept nogil:
    """Set p = M^-1 p, where M is what `add_square` would make of L. This only reads L."""
    cdef Py_ssize_t j
    for j in range(n):
        memcpy(column + j, L + j * ld + j, (n - j) * sizeof(double))
        rotate_into(n - j, column + j, v + j)
        p[j] /= column[j]
        axpy(n - j - 1, -p[j], column + j + 1, p + j + 1)


def append(double[::1, :] L, Py_ssize_t n, cross, corner):
    """Add rows for A = [[A, cross], [cross', corner]]. Return how many of them have a pivot."""
    cdef Py_ssize_t k = len(corner)
    cdef Py_ssize_t ld = L.shape[0]
    cdef Py_ssize_t rank, i, j
    check(L, n + k, n + k, n)
    cdef double[::1] floors = (n + k) * DBL_EPSILON * np.abs(corner.diagonal())
    rows = buffer(k, n)
    block = buffer(k, k, False) if n else np.asarray(L)
    rows[:k, :n] = cross.T
    # The corner is symmetric, so copy whichever way is contiguous.
    block[:k, :k] = corner if corner.flags.f_contiguous else corner.T
    cdef double[::1, :] B = rows
    cdef double[::1, :] C = block
    cdef double[::1] single = np.append(cross[:, 0], 0.0)
    with nogil:
        # B = cross' L'^-1, and C = corner - B B' is what is left to factor.
        if n and k == 1:
            solve_vectors(False, &L[0, 0], ld, n, &single[0], n, 1)
            C[0, 0] -= dot(n, &single[0], &single[0])
            for j in range(n):
                B[0, j] = single[j]
        elif n:
            solve_many_rows(&L[0, 0], ld, n, &B[0, 0], B.shape[0], k)
            add_products(&C[0, 0], C.shape[0], k, 1.0, -1.0, &B[0, 0], &B[0, 0], B.shape[0], n)
        rank = cholesky(&C[0, 0], C.shape[0], k, &floors[0])
    raise_if_cancelled()
    if rank == k and n:
        for j in range(n + k):
            for i in range(max(0, j - n), k):
                L[n + i, j] = B[i, j] if j < n else C[i, j - n]
    return rank


def update(double[::1, :] L, Py_ssize_t n, v):
    """Add v v' to A."""
    cdef double[::1] work = np.array(v)
    check(L, n, work.shape[0], 0)
    with nogil:
        add_square(&L[0, 0], L.shape[0], n, &work[0])


def downdate(double[::1, :] L, Py_ssize_t n, v):
    """Take v v' off A, if that leaves it positive definite. Return whether it does."""
    cdef double[::1] p = np.array(v)
    cdef double[::1] work = np.empty(n)
    check(L, n, p.shape[0], 0)
    # Rows before the first nonzero entry of v do not change.
    cdef Py_ssize_t first = np.argmax(v != 0)
    cdef Py_ssize_t ld = L.shape[0]
    cdef double rest
    with nogil:
        n -= first
        trsv(False, n, &L[first, first], ld, &p[first])
        rest = 1.0 - dot(n, &p[first], &p[first])
        if rest > (n + first) * DBL_EPSILON:
            subtract_square(&L[first, first], ld, n, &p[first], rest, &work[0])
    return rest > (n + first) * DBL_EPSILON


cdef void drop_row(double* L, Py_ssize_t ld, Py_ssize_t n, Py_ssize_t i, double* v) noexcept nogil:
    """Delete row and column i of A, with n doubles of workspace."""
    cdef Py_ssize_t below = n - i - 1
    cdef Py_ssize_t j
    memcpy(v + i, L + i * ld + i + 1, below * sizeof(double))
    for j in range(i):
        memmove(L + j * ld + i, L + j * ld + i + 1, below * sizeof(double))
    for j in range(i, n - 1):
        memcpy(L + j * (ld + 1), L + (j + 1) * (ld + 1), (n - 1 - j) * sizeof(double))
        rotate_into(n - 1 - j, L + j * (ld + 1), v + j)


def remove(double[::1, :] L, Py_ssize_t n, Py_ssize_t i):
    """Delete row and column i of A."""
    check(L, n, n, i)
    cdef double[::1] work = np.empty(n)
    with nogil:
        drop_row(&L[0, 0], L.shape[0], n, i, &work[0])


def replace(double[::1, :] L, Py_ssize_t n, Py_ssize_t i, column):
    """Set row and column i of A, if that leaves it positive definite. Return whether it does."""
    cdef double[::1] a = np.array(column)
    check(L, n, a.shape[0], i)
    cdef double[:, ::1] work = np.empty((3, n))
    cdef Py_ssize_t ld = L.shape[0]
    cdef Py_ssize_t below = n - i - 1
    cdef Py_ssize_t j
    cdef double* old_column = &L[i, i] + 1
    cdef double* new_column = &a[i] + 1
    cdef double* p = &work[0, 0]
    cdef double* w = &work[1, 0]
    cdef double rest = 0.0
    cdef double floor = n * DBL_EPSILON * abs(a[i])
    cdef double pivot
    with nogil:
        trsv(False, i, &L[0, 0], ld, &a[0])
        pivot = a[i] - dot(i, &a[0], &a[0])
        if pivot > floor:
            gemv(False, below, i, -1.0, &L[i, 0] + 1, ld, &a[0], 1.0, new_column)
            for j in range(below):
                new_column[j] /= sqrt(pivot)
                p[j] = new_column[j]
                w[j] = old_column[j]
            # The trailing block gains the old column and loses the new one.
            solve_as_if_added(old_column + ld, ld, below, w, p, &work[2, 0])
            rest = 1.0 - dot(below, p, p)
        if pivot > floor and pivot * rest > floor:
            add_square(old_column + ld, ld, below, old_column)
            subtract_square(old_column + ld, ld, below, p, rest, w)
            memcpy(old_column, new_column, below * sizeof(double))
            for j in range(i):
                L[i, j] = a[j]
            L[i, i] = sqrt(pivot)
    return pivot > floor and pivot * rest > floor


def solve(double[::1, :] L, Py_ssize_t n, double[::1, :] B):
    """Set B = A^-1 B."""
    check(L, n, B.shape[0], 0)
    with nogil:
        if B.shape[1] == 1:
            solve_vectors(False, &L[0, 0], L.shape[0], n, &B[0, 0], n, 1)
            solve_vectors(True, &L[0, 0], L.shape[0], n, &B[0, 0], n, 1)
        elif B.shape[1]:
            trsm(False, False, n, B.shape[1], &L[0, 0], L.shape[0], &B[0, 0], n)
            trsm(False, True, n, B.shape[1], &L[0, 0], L.shape[0], &B[0, 0], n)
    raise_if_cancelled()


def semidefinite_root(double[:, ::1] A, double tolerance):
    """Return (root, order): root' root is A[order][:, order], less pivots under the tolerance.

    root has a row for each pivot that is kept, and shares the memory of A, which is destroyed.
    """
    cdef Py_ssize_t n = A.shape[0]
    cdef Py_ssize_t rank = 0
    cdef Py_ssize_t j
    if n == 0 or A.shape[1] != n:
        raise ValueError("A must be square and not empty")
    cdef int[::1] order = np.arange(1, n + 1, dtype=np.intc)
    cdef double[::1] work = np.empty(2 * n)
    if np.asarray(A).diagonal().max() > tolerance:
        with nogil:
            rank = pivoted_cholesky(n, &A[0, 0], &order[0], tolerance, &work[0])
            for j in range(rank):
                memset(&A[j, 0], 0, j * sizeof(double))
    return np.asarray(A)[:rank], np.asarray(order) - 1
