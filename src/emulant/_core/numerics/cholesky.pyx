"""Cholesky factors, solves and inverses, as tasks of single-threaded dgemm calls.

Work is cut up by the size of the matrix alone, so no result depends on the number of threads.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memset

from emulant._core.runtime.blas cimport dot, gemm, gemv, trsv
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport LEAF, blocks, padded
from emulant._core.runtime.threads cimport (
    await_progress, cancelled, parallel_for, publish_progress, threads_for
)

cdef enum:
    # The rows, or columns, in one task of a solve or a product: enough to keep dgemm efficient.
    BAND = 144
    # The rows in one task of `solve_vectors`. A block of L this size stays in the cache.
    VECTOR_BLOCK = 256
    # The columns of a triangle that are multiplied as if they were full.
    SLAB = 48
    # Up to this size, a symmetric product is computed in full rather than halved again.
    FULL_SQUARE = 64
    # The tiles along one side: enough for any matrix that 32-bit BLAS can index.
    MAX_TILES = 1024
    # A solve with more rows and columns than these can take a second, so it polls for Ctrl-C.
    SLOW_ROWS = 512
    SLOW_COLUMNS = 1024
    # From this size there are tiles enough for every thread, so tasks take them in stacks.
    STACK_FROM = 1500
    STACK_HEIGHT = 4


cdef void solve_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil:
    """Set B = B L'^-1 on this thread. B is m x n, and each row b becomes L^-1 b."""
    if n <= LEAF:
        simd.solve_leaf(L, ldl, n, B, ldb, m)
        return
    cdef Py_ssize_t half = padded(n // 2)
    solve_rows(L, ldl, half, B, ldb, m)
    if m > SLOW_ROWS and n > SLOW_COLUMNS and cancelled():
        return
    gemm(False, True, m, n - half, half, -1.0, B, ldb, L + half, ldl, 1.0, B + half * ldb, ldb)
    solve_rows(L + half * ldl + half, ldl, n - half, B + half * ldb, ldb, m)


cdef struct SubstitutionJob:
    const double* L
    double* X
    Py_ssize_t ldl, ldx, n, k
    bint trans
    int finished  # how many blocks are solved


cdef void substitute_block(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Solve for one block of rows, taking off each earlier block as it is finished."""
    cdef SubstitutionJob* job = <SubstitutionJob*>context
    cdef Py_ssize_t last = blocks(job.n, VECTOR_BLOCK) - 1
    cdef Py_ssize_t ld = job.ldl
    cdef Py_ssize_t earlier, j, size, v
    cdef Py_ssize_t i = (last - index if job.trans else index) * VECTOR_BLOCK
    cdef Py_ssize_t rows = min(<Py_ssize_t>VECTOR_BLOCK, job.n - i)
    cdef double* x
    for earlier in range(index):
        if not await_progress(&job.finished, earlier + 1):
            return
        j = (last - earlier if job.trans else earlier) * VECTOR_BLOCK
        size = min(<Py_ssize_t>VECTOR_BLOCK, job.n - j)
        for v in range(job.k):
            x = job.X + v * job.ldx
            if job.trans:
                gemv(True, size, rows, -1.0, job.L + i * ld + j, ld, x + j, 1.0, x + i)
            else:
                gemv(False, rows, size, -1.0, job.L + j * ld + i, ld, x + j, 1.0, x + i)
    for v in range(job.k):
        trsv(job.trans, rows, job.L + i * ld + i, ld, job.X + v * job.ldx + i)
    publish_progress(&job.finished, index + 1)


cdef void solve_vectors(
    bint trans, const double* L, Py_ssize_t ldl, Py_ssize_t n, double* X, Py_ssize_t ldx,
    Py_ssize_t k,
) noexcept nogil:
    """Set X = L^-1 X, or with `trans` L'^-1 X, for a few columns.

    Memory sets the pace, so L is read once, in parallel.
    """
    cdef SubstitutionJob job = SubstitutionJob(
        L=L, X=X, ldl=ldl, ldx=ldx, n=n, k=k, trans=trans, finished=0
    )
    parallel_for(substitute_block, &job, blocks(n, VECTOR_BLOCK), threads_for(4.0 * n * n))


cdef struct BandJob:
    double* C
    const double* A
    const double* B
    Py_ssize_t ldc, ld, n, k
    double kept, sign


cdef void solve_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef BandJob* job = <BandJob*>context
    solve_rows(
        job.A, job.ld, job.k, job.C + index * BAND, job.ldc,
        min(<Py_ssize_t>BAND, job.n - index * BAND),
    )


cdef void solve_many_rows(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil:
    """Do as `solve_rows`, in parallel."""
    cdef BandJob job = BandJob(C=B, A=L, B=NULL, ldc=ldb, ld=ldl, n=m, k=n, kept=0.0, sign=0.0)
    parallel_for(solve_band, &job, blocks(m, BAND), threads_for(<double>m * n * n))


cdef void product_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef BandJob* job = <BandJob*>context
    cdef Py_ssize_t j = index * BAND
    gemm(
        False, True, job.n - j, min(<Py_ssize_t>BAND, job.n - j), job.k, job.sign, job.A + j,
        job.ld, job.B + j, job.ld, job.kept, job.C + j * job.ldc + j, job.ldc,
    )


cdef void add_products(
    double* C, Py_ssize_t ldc, Py_ssize_t n, double kept, double sign, const double* A,
    const double* B, Py_ssize_t ld, Py_ssize_t k,
) noexcept nogil:
    """Set the lower triangle of C = kept C + sign A B', with A and B of n x k, in parallel."""
    cdef BandJob job = BandJob(C, A, B, ldc, ld, n, k, kept, sign)
    parallel_for(product_band, &job, blocks(n, BAND), threads_for(<double>n * n * k))


cdef void add_square(
    double* C, Py_ssize_t ld, Py_ssize_t n, double sign, const double* A, Py_ssize_t k
) noexcept nogil:
    """Add sign A A' to the lower triangle of C, with A of n x k, on this thread."""
    if n <= FULL_SQUARE:
        gemm(False, True, n, n, k, sign, A, ld, A, ld, 1.0, C, ld)
        return
    cdef Py_ssize_t half = padded(n // 2)
    add_square(C, ld, half, sign, A, k)
    gemm(False, True, n - half, half, k, sign, A + half, ld, A, ld, 1.0, C + half, ld)
    add_square(C + half * ld + half, ld, n - half, sign, A + half, k)


cdef Py_ssize_t factor_block(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil:
    """Do as `cholesky` on this thread, by halves."""
    if n <= LEAF:
        return simd.factor_leaf(A, ld, n, floors)
    cdef Py_ssize_t half = padded(n // 2)
    cdef Py_ssize_t done = factor_block(A, ld, half, floors)
    if done < half:
        return done
    solve_rows(A, ld, half, A + half, ld, n - half)
    add_square(A + half * ld + half, ld, n - half, -1.0, A + half, half)
    return half + factor_block(A + half * ld + half, ld, n - half, floors + half)


cdef struct FactorJob:
    double* A
    const double* floors
    Py_ssize_t ld, n
    Py_ssize_t size  # the side of a tile
    Py_ssize_t tiles  # along one side of A
    Py_ssize_t stack  # tiles per task
    Py_ssize_t rank  # n, or the row that failed
    int failed
    int* finished  # for each row of tiles, how many of them are final


cdef void factor_tile(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Finish one tile of the factor, or a stack of them.

    Left-looking: a tile takes all its updates in one product, so no order of sums varies.

    Below the tile that the next column waits for, a task takes a stack: dgemm favours tall shapes.
    """
    cdef FactorJob* job = <FactorJob*>context
    cdef int col = index // job.tiles
    cdef int row = index % job.tiles
    cdef int stop = row + 1
    cdef int other
    if row < col or (row > col + 1 and (row - col - 2) % job.stack):
        return
    if row > col + 1:
        stop = min(row + job.stack, job.tiles)
    for other in range(row, stop):
        if not await_progress(job.finished + other, col):
            return
        if not await_progress(job.finished + col, col):
            return
    cdef Py_ssize_t i = row * job.size
    cdef Py_ssize_t j = col * job.size
    cdef Py_ssize_t ld = job.ld
    cdef Py_ssize_t done
    cdef Py_ssize_t rows = min(stop * job.size, job.n) - i
    cdef Py_ssize_t columns = min(job.size, job.n - j)
    cdef double* diagonal = job.A + j * ld + j
    cdef double* tile = job.A + j * ld + i
    if job.failed:
        pass
    elif row == col:
        if j:
            add_square(tile, ld, rows, -1.0, job.A + i, j)
        done = factor_block(tile, ld, rows, job.floors + j)
        if done < rows:
            job.rank = j + done
            publish_progress(&job.failed, True)
    else:
        if j:
            gemm(False, True, rows, columns, j, -1.0, job.A + i, ld, job.A + j, ld, 1.0, tile, ld)
        if await_progress(job.finished + col, col + 1) and not job.failed:
            solve_rows(diagonal, ld, columns, tile, ld, rows)
    for other in range(row, stop):
        publish_progress(job.finished + other, col + 1)


cdef inline Py_ssize_t tile_size(Py_ssize_t n) noexcept nogil:
    """Return the side of a tile. Large ones suit dgemm, and small ones keep threads busy."""
    if n <= LEAF:
        return LEAF
    if n < 700:
        return 48
    return 96 if n < 1500 else 192


cdef Py_ssize_t cholesky(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil:
    """Factor the lower triangle in place; the upper one is left undefined.

    Return n, or the first row whose squared pivot is not above its floor.
    """
    cdef int finished[MAX_TILES]
    cdef Py_ssize_t size = max(tile_size(n), padded(blocks(n, MAX_TILES)))
    cdef FactorJob job = FactorJob(
        A=A, floors=floors, ld=ld, n=n, size=size, tiles=blocks(n, size),
        stack=1 if n < STACK_FROM else STACK_HEIGHT, rank=n, failed=False, finished=NULL,
    )
    job.finished = finished
    memset(finished, 0, job.tiles * sizeof(int))
    parallel_for(factor_tile, &job, job.tiles * job.tiles, threads_for(<double>n * n * n / 6))
    return job.rank


cdef struct InverseJob:
    const double* L
    const double* S
    double* W
    double* U  # L'^-1, in the upper part of W's buffer and clear of W's diagonal blocks
    Py_ssize_t ldl, lds, ldw, n, p, band, panel


cdef Py_ssize_t panel_width(Py_ssize_t n) noexcept nogil:
    """Return the columns in one task of U U'. They grow with n as tiles do."""
    return 24 if n < 400 else 48 if n < 700 else 96 if n < 1500 else 192


cdef Py_ssize_t band_height(Py_ssize_t n) noexcept nogil:
    """Return the rows in one task of U: whole panels, so that each triangle has its zeros."""
    return panel_width(n) * (1 if n < 400 else 2 if n < 3000 else 3)


cdef Py_ssize_t inverse_columns(Py_ssize_t n) noexcept nogil:
    """Return the columns that `invert` needs in W."""
    return n + band_height(n)


cdef void add_upper_product(
    double* C, Py_ssize_t rows, Py_ssize_t columns, double sign, const double* U, Py_ssize_t ld,
    const double* B, Py_ssize_t ldb,
) noexcept nogil:
    """Add sign U B' to C, for an upper triangular U, in slabs that skip most of its zeros."""
    cdef Py_ssize_t k = 0
    cdef Py_ssize_t width
    while k < rows:
        width = min(<Py_ssize_t>SLAB, rows - k)
        gemm(
            False, True, k + width, columns, width, sign, U + k * ld, ld, B + k * ldb, ldb, 1.0,
            C, ld,
        )
        k += width


cdef void invert_band(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Find one band of rows of U = L'^-1."""
    cdef InverseJob* job = <InverseJob*>context
    cdef Py_ssize_t i = index * job.band
    cdef Py_ssize_t rows = min(job.band, job.n - i)
    cdef Py_ssize_t ld = job.ldw
    cdef Py_ssize_t j
    cdef Py_ssize_t rest = job.n - i - rows
    cdef double* U = job.U + i * ld + i
    cdef const double* L = job.L + i * job.ldl + i
    for j in range(job.n - i):
        memset(U + j * ld, 0, padded(rows) * sizeof(double))
    for j in range(rows):
        U[j * ld + j] = 1.0
    solve_rows(L, job.ldl, rows, U, ld, rows)
    if rest:
        add_upper_product(U + rows * ld, rows, rest, -1.0, U, ld, L + rows, job.ldl)
        solve_rows(L + rows * job.ldl + rows, job.ldl, rest, U + rows * ld, ld, rows)


cdef void multiply_panel(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Find one panel of columns of U U' - S S', from the diagonal down."""
    cdef InverseJob* job = <InverseJob*>context
    cdef Py_ssize_t j = index * job.panel
    cdef Py_ssize_t columns = min(job.panel, job.n - j)
    cdef Py_ssize_t ld = job.ldw
    cdef Py_ssize_t k = j
    cdef Py_ssize_t width
    cdef double* W = job.W + j * ld + j
    cdef double* U
    cdef Py_ssize_t c
    for c in range(columns):
        memset(W + c * ld, 0, (job.n - j) * sizeof(double))
    while k < job.n:
        U = job.U + k * ld
        width = min(job.panel, job.n - k)
        gemm(False, True, k - j, columns, width, 1.0, U + j, ld, U + j, ld, 1.0, W, ld)
        add_upper_product(W + k - j, width, columns, 1.0, U + k, ld, U + j, ld)
        k += width
    if job.p:
        gemm(
            False, True, job.n - j, columns, job.p, -1.0, job.S + j, job.lds, job.S + j, job.lds,
            1.0, W, ld,
        )


cdef void invert(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* W, Py_ssize_t ldw,
    const double* S, Py_ssize_t lds, Py_ssize_t p,
) noexcept nogil:
    """Set the lower triangle of W = (L L')^-1 - S S', with S of n x p. W may be L."""
    cdef Py_ssize_t band = band_height(n)
    cdef Py_ssize_t panel = panel_width(n)
    cdef InverseJob job = InverseJob(
        L=L, S=S, W=W, U=W + band * ldw, ldl=ldl, lds=lds, ldw=ldw, n=n, p=p, band=band, panel=panel
    )
    cdef int n_threads = threads_for(<double>n * n * n / 3)
    parallel_for(invert_band, &job, blocks(n, band), n_threads)
    parallel_for(multiply_panel, &job, blocks(n, panel), n_threads)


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
    cdef double length, remaining, reciprocal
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
        remaining = sqrt(dot(n, column, column))
        T[j * ldt + j] = remaining if remaining > tolerance * length else 0.0
        reciprocal = 1.0 / remaining if remaining > tolerance * length else 0.0
        for i in range(n):
            column[i] *= reciprocal


def triangularize(A, double tolerance):
    """Return the triangle T of A = Q T. See `orthonormalize` for the tolerance."""
    cdef double[::1, :] Q = np.array(A, dtype=np.float64, order="F")
    cdef Py_ssize_t n = Q.shape[0]
    cdef Py_ssize_t p = Q.shape[1]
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
    cdef Py_ssize_t m = a.shape[0]
    cdef Py_ssize_t k = a.shape[1]
    cdef Py_ssize_t n = b.shape[1]
    if b.shape[0] != k:
        raise ValueError("the shapes do not match")
    out = np.zeros((m, n))
    cdef double[:, ::1] c = out
    if m and n and k:
        with nogil:
            gemm(False, False, n, m, k, 1.0, &b[0, 0], n, &a[0, 0], k, 0.0, &c[0, 0], n)
    return out
