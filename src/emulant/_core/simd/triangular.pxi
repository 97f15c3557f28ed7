# The small triangular steps between calls to dgemm. OpenBLAS runs them at a fraction of its
# dgemm speed, and they are most of the work below a few hundred runs.

cdef enum:
    # The height of a tile. With TILE_COLUMNS columns, its sums all but fill the registers.
    TILE_VECTORS = 3


cdef inline void tile(
    int height, int width, const double* L, Py_ssize_t ldl, Py_ssize_t known, Py_ssize_t j,
    const double* reciprocals, double* B, Py_ssize_t ldb,
) noexcept nogil:
    """Take `known` solved columns out of columns [j, j + width) of X L' = B, in registers.

    With the reciprocals of L's diagonal, solve for those columns too.
    """
    cdef vec sums[TILE_COLUMNS][TILE_VECTORS]
    cdef vec x[TILE_VECTORS]
    cdef Py_ssize_t k
    cdef int r, c, earlier
    for c in range(width):
        for r in range(height):
            sums[c][r] = load(B + (j + c) * ldb + r * LANES)
    for k in range(known):
        for r in range(height):
            x[r] = load(B + k * ldb + r * LANES)
        for c in range(width):
            for r in range(height):
                sums[c][r] -= x[r] * L[k * ldl + j + c]
    if reciprocals != NULL:
        for c in range(width):
            for earlier in range(c):
                for r in range(height):
                    sums[c][r] -= sums[earlier][r] * L[(j + earlier) * ldl + j + c]
            for r in range(height):
                sums[c][r] *= reciprocals[j + c]
    for c in range(width):
        for r in range(height):
            store(B + (j + c) * ldb + r * LANES, sums[c][r])


cdef inline void solve_strip(
    int height, const double* L, Py_ssize_t ldl, Py_ssize_t j, Py_ssize_t stop,
    const double* reciprocals, double* B, Py_ssize_t ldb,
) noexcept nogil:
    """Solve for columns [j, stop) in `height` vectors of rows."""
    while j + TILE_COLUMNS <= stop:
        tile(height, TILE_COLUMNS, L, ldl, j, j, reciprocals, B, ldb)
        j += TILE_COLUMNS
    while j < stop:
        tile(height, 1, L, ldl, j, j, reciprocals, B, ldb)
        j += 1


cdef void solve_columns(
    const double* L, Py_ssize_t ldl, Py_ssize_t start, Py_ssize_t stop, const double* reciprocals,
    double* B, Py_ssize_t ldb, Py_ssize_t m,
) noexcept nogil:
    """Solve for columns [start, stop) of X L' = B in place, in m rows."""
    while m > (TILE_VECTORS - 1) * LANES:
        solve_strip(TILE_VECTORS, L, ldl, start, stop, reciprocals, B, ldb)
        B += TILE_VECTORS * LANES
        m -= TILE_VECTORS * LANES
    if m > LANES:
        solve_strip(2, L, ldl, start, stop, reciprocals, B, ldb)
    elif m > 0:
        solve_strip(1, L, ldl, start, stop, reciprocals, B, ldb)


cdef void solve_leaf(
    const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
) noexcept nogil:
    """Set B = B L'^-1, with B of m x n and n <= LEAF."""
    cdef double reciprocals[LEAF]
    cdef Py_ssize_t j
    for j in range(n):
        reciprocals[j] = 1.0 / L[j * ldl + j]
    solve_columns(L, ldl, 0, n, reciprocals, B, ldb, m)


cdef Py_ssize_t factor_leaf(
    double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
) noexcept nogil:
    """Factor A in place, for n <= LEAF. Return how many squared pivots were above their floors."""
    cdef double reciprocals[LEAF]
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t stop, i, j, k
    cdef double pivot
    while start < n:
        stop = min(start + TILE_COLUMNS, n)
        # Update the diagonal tile by the columns before it, factor it, and solve below it.
        if stop - start == TILE_COLUMNS:
            tile(TILE_COLUMNS // LANES, TILE_COLUMNS, A, ld, start, start, NULL, A + start, ld)
        else:
            for j in range(start, stop):
                tile(TILE_COLUMNS // LANES, 1, A, ld, start, j, NULL, A + start, ld)
        for j in range(start, stop):
            pivot = A[j * ld + j]
            if not pivot > floors[j]:
                return j
            A[j * ld + j] = sqrt(pivot)
            reciprocals[j] = 1.0 / A[j * ld + j]
            for i in range(j + 1, stop):
                A[j * ld + i] *= reciprocals[j]
                for k in range(j + 1, i + 1):
                    A[k * ld + i] -= A[j * ld + i] * A[j * ld + k]
        solve_columns(A, ld, start, stop, reciprocals, A + stop, ld, n - stop)
        start = stop
    return n


cdef void row_products(
    const double* B, Py_ssize_t ldb, Py_ssize_t m, Py_ssize_t n, const double* x, double* out
) noexcept nogil:
    """Set out = B x, or with no x each row's sum of squares. No row affects another's sum."""
    cdef Py_ssize_t i, j
    cdef vec b
    for i in range(blocks(m, LANES)):
        store(out + i * LANES, splat(0.0))
    for j in range(n):
        for i in range(blocks(m, LANES)):
            b = load(B + j * ldb + i * LANES)
            store(out + i * LANES, load(out + i * LANES) + b * (b if x == NULL else splat(x[j])))
