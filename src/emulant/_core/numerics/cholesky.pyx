"""Cholesky factors and inverses, as tasks of single-threaded dgemm calls."""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memset

from emulant._core.runtime.blas cimport dot, gemm, gemv, trsv
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport LEAF, blocks, padded
from emulant._core.runtime.threads cimport (
    await_progress, cancelled, parallel_for, publish_progress, width_for
)

cdef enum:
    BAND = 144
    VECTOR_BLOCK = 256
    SLAB = 48
    MAX_TILES = 1024  # a side: enough for any matrix that 32-bit BLAS can index


cdef void solve_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil:
    """B = B L'^-1, with B of m x n: each row b becomes L^-1 b. On this thread."""
    if n <= LEAF:
        simd.solve_leaf(L, ldl, n, B, ldb, m)
        return
    cdef Py_ssize_t h = padded(n // 2)
    solve_rows(L, ldl, h, B, ldb, m)
    # Only the bands of a large inverse are so tall, and one of them can take a second.
    if m > 512 and n > 1024 and cancelled():
        return
    gemm(False, True, m, n - h, h, -1.0, B, ldb, L + h, ldl, 1.0, B + h * ldb, ldb)
    solve_rows(L + h * ldl + h, ldl, n - h, B + h * ldb, ldb, m)


cdef struct Substituting:
    const double* L
    double* X
    Py_ssize_t ldl, ldx, n, k
    bint trans
    int finished


cdef void substitute_block(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Substituting* s = <Substituting*>context
    cdef Py_ssize_t last = blocks(s.n, VECTOR_BLOCK) - 1, ld = s.ldl, earlier, j, size, v
    cdef Py_ssize_t i = (last - index if s.trans else index) * VECTOR_BLOCK
    cdef Py_ssize_t rows = min(<Py_ssize_t>VECTOR_BLOCK, s.n - i)
    cdef double* x
    for earlier in range(index):
        if not await_progress(&s.finished, earlier + 1):
            return
        j = (last - earlier if s.trans else earlier) * VECTOR_BLOCK
        size = min(<Py_ssize_t>VECTOR_BLOCK, s.n - j)
        for v in range(s.k):
            x = s.X + v * s.ldx
            if s.trans:
                gemv(True, size, rows, -1.0, s.L + i * ld + j, ld, x + j, 1.0, x + i)
            else:
                gemv(False, rows, size, -1.0, s.L + j * ld + i, ld, x + j, 1.0, x + i)
    for v in range(s.k):
        trsv(s.trans, rows, s.L + i * ld + i, ld, s.X + v * s.ldx + i)
    publish_progress(&s.finished, index + 1)


cdef void solve_vectors(
    bint trans, const double* L, Py_ssize_t ldl, Py_ssize_t n, double* X, Py_ssize_t ldx,
    Py_ssize_t k,
) noexcept nogil:
    """X = op(L)^-1 X for a few columns. Memory sets the pace, so L is read once, in parallel."""
    cdef Substituting s = Substituting(L, X, ldl, ldx, n, k, trans, 0)
    parallel_for(substitute_block, &s, blocks(n, VECTOR_BLOCK), width_for(4.0 * n * n))


cdef struct Banded:
    double* C
    const double* A
    const double* B
    Py_ssize_t ldc, ld, n, k
    double kept, sign


cdef void solve_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Banded* b = <Banded*>context
    solve_rows(b.A, b.ld, b.k, b.C + index * BAND, b.ldc, min(<Py_ssize_t>BAND, b.n - index * BAND))


cdef void solve_many_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil:
    """`solve_rows` in parallel."""
    cdef Banded b = Banded(B, L, NULL, ldb, ldl, m, n, 0.0, 0.0)
    parallel_for(solve_band, &b, blocks(m, BAND), width_for(<double>m * n * n))


cdef void product_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Banded* b = <Banded*>context
    cdef Py_ssize_t j = index * BAND
    gemm(
        False, True, b.n - j, min(<Py_ssize_t>BAND, b.n - j), b.k, b.sign, b.A + j, b.ld,
        b.B + j, b.ld, b.kept, b.C + j * b.ldc + j, b.ldc,
    )


cdef void add_products(
    double* C, Py_ssize_t ldc, Py_ssize_t n, double kept, double sign, const double* A,
    const double* B, Py_ssize_t ld, Py_ssize_t k,
) noexcept nogil:
    """The lower triangle of C = kept C + sign A B', with A and B of n x k, in parallel."""
    cdef Banded b = Banded(C, A, B, ldc, ld, n, k, kept, sign)
    parallel_for(product_band, &b, blocks(n, BAND), width_for(<double>n * n * k))


cdef void add_square(
    double* C, Py_ssize_t ld, Py_ssize_t n, double sign, const double* A, Py_ssize_t k
) noexcept nogil:
    """The lower triangle of C += sign A A', with A of n x k."""
    if n <= 64:
        gemm(False, True, n, n, k, sign, A, ld, A, ld, 1.0, C, ld)
        return
    cdef Py_ssize_t h = padded(n // 2)
    add_square(C, ld, h, sign, A, k)
    gemm(False, True, n - h, h, k, sign, A + h, ld, A, ld, 1.0, C + h, ld)
    add_square(C + h * ld + h, ld, n - h, sign, A + h, k)


cdef Py_ssize_t factor_block(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil:
    if n <= LEAF:
        return simd.factor_leaf(A, ld, n, floors)
    cdef Py_ssize_t h = padded(n // 2), done = factor_block(A, ld, h, floors)
    if done < h:
        return done
    solve_rows(A, ld, h, A + h, ld, n - h)
    add_square(A + h * ld + h, ld, n - h, -1.0, A + h, h)
    return h + factor_block(A + h * ld + h, ld, n - h, floors + h)


cdef struct Factoring:
    double* A
    const double* floors
    Py_ssize_t ld, n, size, tiles, stack
    Py_ssize_t rank
    int failed
    int* finished  # for each row of tiles, how many of them are final


cdef void factor_tile(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Left-looking: a tile takes all its updates in one product, so no order of sums varies.

    Below the tile that the next column waits for, a task takes a stack: dgemm favours tall shapes.
    """
    cdef Factoring* f = <Factoring*>context
    cdef int col = index // f.tiles, row = index % f.tiles, stop = row + 1, other
    if row < col or (row > col + 1 and (row - col - 2) % f.stack):
        return
    if row > col + 1:
        stop = min(row + f.stack, f.tiles)
    for other in range(row, stop):
        if not (await_progress(f.finished + other, col) and await_progress(f.finished + col, col)):
            return
    cdef Py_ssize_t i = row * f.size, j = col * f.size, ld = f.ld, done
    cdef Py_ssize_t rows = min(stop * f.size, f.n) - i, columns = min(f.size, f.n - j)
    cdef double* diagonal = f.A + j * ld + j
    cdef double* tile = f.A + j * ld + i
    if f.failed:
        pass
    elif row == col:
        if j:
            add_square(tile, ld, rows, -1.0, f.A + i, j)
        done = factor_block(tile, ld, rows, f.floors + j)
        if done < rows:
            f.rank = j + done
            publish_progress(&f.failed, True)
    else:
        if j:
            gemm(False, True, rows, columns, j, -1.0, f.A + i, ld, f.A + j, ld, 1.0, tile, ld)
        if await_progress(f.finished + col, col + 1) and not f.failed:
            solve_rows(diagonal, ld, columns, tile, ld, rows)
    for other in range(row, stop):
        publish_progress(f.finished + other, col + 1)


cdef Py_ssize_t cholesky(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil:
    """Factor the lower triangle in place; the upper one is left undefined.

    Return n, or the first row whose squared pivot is not above its floor.
    """
    cdef int finished[MAX_TILES]
    cdef Py_ssize_t size = 48 if n < 700 else 96 if n < 1500 else 192
    if n <= LEAF:
        size = LEAF
    size = max(size, padded(blocks(n, MAX_TILES)))
    cdef Factoring f = Factoring(
        A, floors, ld, n, size, blocks(n, size), 1 if n < 1500 else 4, n, False, NULL
    )
    f.finished = finished
    memset(finished, 0, f.tiles * sizeof(int))
    parallel_for(factor_tile, &f, f.tiles * f.tiles, width_for(<double>n * n * n / 6))
    return f.rank


cdef struct Inverting:
    const double* L
    const double* S
    double* W
    double* U  # L'^-1, in the upper part of W's buffer and clear of W's diagonal blocks
    Py_ssize_t ldl, lds, ldw, n, p, band, panel


cdef Py_ssize_t panel_width(Py_ssize_t n) noexcept nogil:
    return 24 if n < 400 else 48 if n < 700 else 96 if n < 1500 else 192


cdef Py_ssize_t band_height(Py_ssize_t n) noexcept nogil:
    """A whole number of panels, so that each panel's triangle of U has its zeros."""
    return panel_width(n) * (1 if n < 400 else 2 if n < 3000 else 3)


cdef Py_ssize_t inverse_columns(Py_ssize_t n) noexcept nogil:
    """The columns that `invert` needs in W."""
    return n + band_height(n)


cdef void add_upper_product(
    double* C, Py_ssize_t rows, Py_ssize_t columns, double sign, const double* U, Py_ssize_t ld,
    const double* B, Py_ssize_t ldb,
) noexcept nogil:
    """C += sign U B' for an upper triangular U, in slabs that skip most of its zeros."""
    cdef Py_ssize_t k = 0, width
    while k < rows:
        width = min(<Py_ssize_t>SLAB, rows - k)
        gemm(
            False, True, k + width, columns, width, sign, U + k * ld, ld, B + k * ldb, ldb, 1.0,
            C, ld,
        )
        k += width


cdef void invert_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Inverting* v = <Inverting*>context
    cdef Py_ssize_t i = index * v.band, rows = min(v.band, v.n - i), ld = v.ldw, j
    cdef Py_ssize_t rest = v.n - i - rows
    cdef double* U = v.U + i * ld + i
    cdef const double* L = v.L + i * v.ldl + i
    for j in range(v.n - i):
        memset(U + j * ld, 0, padded(rows) * sizeof(double))
    for j in range(rows):
        U[j * ld + j] = 1.0
    solve_rows(L, v.ldl, rows, U, ld, rows)
    if rest:
        add_upper_product(U + rows * ld, rows, rest, -1.0, U, ld, L + rows, v.ldl)
        solve_rows(L + rows * v.ldl + rows, v.ldl, rest, U + rows * ld, ld, rows)


cdef void multiply_panel(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Some columns of U U' - S S', from the diagonal down."""
    cdef Inverting* v = <Inverting*>context
    cdef Py_ssize_t j = index * v.panel, columns = min(v.panel, v.n - j), ld = v.ldw, k = j, width
    cdef double* W = v.W + j * ld + j
    cdef double* U
    cdef Py_ssize_t c
    for c in range(columns):
        memset(W + c * ld, 0, (v.n - j) * sizeof(double))
    while k < v.n:
        U, width = v.U + k * ld, min(v.panel, v.n - k)
        gemm(False, True, k - j, columns, width, 1.0, U + j, ld, U + j, ld, 1.0, W, ld)
        add_upper_product(W + k - j, width, columns, 1.0, U + k, ld, U + j, ld)
        k += width
    if v.p:
        gemm(False, True, v.n - j, columns, v.p, -1.0, v.S + j, v.lds, v.S + j, v.lds, 1.0, W, ld)


cdef void invert(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* W, Py_ssize_t ldw,
    const double* S, Py_ssize_t lds, Py_ssize_t p,
) noexcept nogil:
    """The lower triangle of W = (L L')^-1 - S S', with S of n x p. W may be L."""
    cdef Py_ssize_t band = band_height(n), panel = panel_width(n)
    cdef Inverting v = Inverting(L, S, W, W + band * ldw, ldl, lds, ldw, n, p, band, panel)
    cdef int width = width_for(<double>n * n * n / 3)
    parallel_for(invert_band, &v, blocks(n, band), width)
    parallel_for(multiply_panel, &v, blocks(n, panel), width)


cdef void orthonormalize(
    double* Q, Py_ssize_t ldq, Py_ssize_t n, Py_ssize_t p, double* T, Py_ssize_t ldt,
    double tolerance,
) noexcept nogil:
    """Replace n x p columns A by Q, where A = Q T with T upper triangular.

    Gram-Schmidt, applied twice. A column within `tolerance` of the span of the earlier ones,
    relative to its length, becomes zero, as does its diagonal in T. T has p + 1 columns.
    """
    cdef double* overlap = T + p * ldt
    cdef double* column
    cdef double length, left
    cdef Py_ssize_t i, j
    for j in range(p):
        column = Q + j * ldq
        length = sqrt(dot(n, column, column))
        memset(T + j * ldt, 0, p * sizeof(double))
        for _ in range(2):
            gemv(True, n, j, 1.0, Q, ldq, column, 0.0, overlap)
            gemv(False, n, j, -1.0, Q, ldq, overlap, 1.0, column)
            for i in range(j):
                T[j * ldt + i] += overlap[i]
        left = sqrt(dot(n, column, column))
        T[j * ldt + j] = left if left > tolerance * length else 0.0
        left = 1.0 / left if left > tolerance * length else 0.0
        for i in range(n):
            column[i] *= left


def triangularize(A, double tolerance):
    """Return T of `orthonormalize` for the columns of A."""
    cdef double[::1, :] Q = np.array(A, dtype=np.float64, order="F")
    cdef Py_ssize_t n = Q.shape[0], p = Q.shape[1]
    T = np.zeros((p, p + 1), order="F")
    cdef double[::1, :] view = T
    if n and p:
        with nogil:
            orthonormalize(&Q[0, 0], n, n, p, &view[0, 0], p, tolerance)
    return T[:, :p]


def product(A, B):
    """Return A @ B without waking the threads of NumPy's BLAS, which would spin against ours."""
    cdef const double[:, ::1] a = np.ascontiguousarray(A, dtype=np.float64)
    cdef const double[:, ::1] b = np.ascontiguousarray(B, dtype=np.float64)
    cdef Py_ssize_t m = a.shape[0], k = a.shape[1], n = b.shape[1]
    if b.shape[0] != k:
        raise ValueError("the shapes do not match")
    out = np.zeros((m, n))
    cdef double[:, ::1] c = out
    if m and n and k:
        with nogil:
            gemm(False, False, n, m, k, 1.0, &b[0, 0], n, &a[0, 0], k, 0.0, &c[0, 0], n)
    return out
