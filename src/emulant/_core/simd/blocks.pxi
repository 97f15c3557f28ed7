# The loops of pairs.pxi for the case that most fits spend their time in: a Gaussian or Matern
# product among responses, with no categories.
#
# A block is a few vectors of rows against one row. Its height is a constant wherever these
# functions are inlined, so its sums stay in registers, where those of a `Strip` are in memory.
# The correlations are rounded exactly as in `product_form`.

cdef enum:
    BLOCK = 4  # the most vectors in a block; no more than STRIP, which sizes the scratch


cdef inline bint suits_blocks(Form form, const Pairs* p) noexcept nogil:
    """Return whether these pairs can be taken in blocks."""
    return (
        (form.family == GAUSSIAN or form.family == MATERN32 or form.family == MATERN52)
        and not (form.radial or form.derivatives) and p.term.levels == NULL
    )


cdef inline void correlate_block(
    int family, int wanted, int height, const Pairs* p, Py_ssize_t i, Py_ssize_t j, vec* values,
    vec* after, vec* kept,
) noexcept nogil:
    """Set the correlations of a block, from row i of a, with row j of b.

    Minus the partial in input k is kept[2 k BLOCK + v], times the factors of the later inputs,
    times `after`. Input k's own factor is kept BLOCK vectors further on.
    """
    cdef const Term* term = p.term
    cdef bint has_factors = not is_exponential(family)
    cdef vec exponent[BLOCK]
    cdef vec before[BLOCK]
    cdef vec h, fall, folded
    cdef const double* x
    cdef double origin, theta
    cdef Factor f
    cdef Py_ssize_t k
    cdef int v
    for v in range(height):
        exponent[v] = splat(0.0)
        before[v] = splat(1.0)
    for k in range(term.d):
        x = p.a.x + term.inputs[k] * p.a.ld + i
        origin = p.b.x[term.inputs[k] * p.b.ld + j]
        theta = term.first[k]
        for v in range(height):
            h = load(x + v * LANES) - origin
            # The Gaussian's formulas hold for either sign of h.
            one_input(family, term, theta, 0.0, vabs(h) if has_factors else h, h, &f)
            exponent[v] += f.exponent
            if wanted == IN_PARAMETERS:
                fall = -f.first[0]
            elif wanted == IN_SITE:
                fall = vsign(h) * f.value[1] if has_factors else f.value[1]
            if wanted != NO_PARTIALS:
                kept[2 * k * BLOCK + v] = before[v] * fall if has_factors else fall
            if has_factors:
                before[v] *= f.value[0]
                if wanted != NO_PARTIALS:
                    kept[(2 * k + 1) * BLOCK + v] = f.value[0]
        if has_factors and k % FOLD == FOLD - 1:
            for v in range(height):
                folded = vexp(-exponent[v])
                exponent[v] = splat(0.0)
                before[v] *= folded
                if wanted != NO_PARTIALS:
                    kept[2 * k * BLOCK + v] *= folded
                    kept[(2 * k + 1) * BLOCK + v] *= folded
    for v in range(height):
        after[v] = term.weight[0] * vexp(-exponent[v])
        values[v] = after[v] * before[v] if has_factors else after[v]


cdef inline void fill_block(
    int family, int height, const Pairs* p, Py_ssize_t i, Py_ssize_t j, double* out, bint add
) noexcept nogil:
    """Write, or add, the correlations of one block."""
    cdef vec values[BLOCK]
    cdef vec after[BLOCK]
    cdef int v
    correlate_block(family, NO_PARTIALS, height, p, i, j, values, after, NULL)
    for v in range(height):
        store(out + v * LANES, values[v] + load(out + v * LANES) if add else values[v])


cdef inline void fill_in_blocks(
    int family, const Pairs* pairs, double* out, Py_ssize_t ld, bint add
) noexcept nogil:
    """Do as `fill_loop`."""
    cdef Pairs p = pairs[0]
    cdef double* column
    cdef Py_ssize_t i, j
    for j in range(p.j0, p.j1):
        column = out + (j - p.j0) * ld - p.i0
        i = p.i0
        while p.i1 - i > (BLOCK - 1) * LANES:
            fill_block(family, BLOCK, &p, i, j, column + i, add)
            i += BLOCK * LANES
        if p.i1 - i > LANES:
            fill_block(family, 2, &p, i, j, column + i, add)
            i += 2 * LANES
        if p.i1 > i:
            fill_block(family, 1, &p, i, j, column + i, add)


# The running sums of one column of the triangle, a vector of each for every parameter or input.
cdef struct ColumnSums:
    vec* traces
    vec* column  # row j of D_s alpha
    vec* kept  # scratch for the partials of one block or strip


cdef inline vec share_of_pairs(
    const Pairs* p, const GradientSums* sums, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Return how much each pair counts, in one vector of rows from i, in column j.

    Each counts for both triangles, so the diagonal gets half a share.
    """
    cdef vec zero = splat(0.0)
    cdef vec row = lane_numbers() + <double>i
    cdef vec share = if_equal(row, splat(j), splat(0.5 * sums.diagonal_multiplier), splat(1.0))
    return if_less(row, splat(j), zero, if_less(row, splat(p.i1), share, zero))


cdef inline void sum_block(
    int family, int wanted, int height, const Pairs* p, const GradientSums* sums, Py_ssize_t i,
    Py_ssize_t j, ColumnSums own,
) noexcept nogil:
    """Add one block to trace(W D_s) and D_s alpha."""
    cdef const Term* term = p.term
    cdef bint has_factors = not is_exponential(family)
    cdef bint is_inside = j < i and i + height * LANES <= p.i1
    cdef Py_ssize_t ld = p.a.ld
    cdef double alpha_j = sums.alpha[j]
    cdef vec values[BLOCK]
    cdef vec after[BLOCK]
    cdef vec w[BLOCK]
    cdef vec alpha_i[BLOCK]
    cdef vec zero = splat(0.0)
    cdef vec share, fall, trace, column
    cdef const double* velocities
    cdef double* products
    cdef Py_ssize_t k
    cdef int v
    correlate_block(family, wanted, height, p, i, j, values, after, own.kept)
    for v in range(height):
        w[v] = load(sums.W + j * sums.ldw + i + v * LANES)
        alpha_i[v] = load(sums.alpha + i + v * LANES)
    if not is_inside:
        for v in range(height):
            share = share_of_pairs(p, sums, i + v * LANES, j)
            w[v] = if_equal(share, zero, zero, w[v])
            after[v] *= share
            values[v] *= share
    # The value is the partial in the logarithm of the weight, which comes last.
    if wanted == IN_PARAMETERS and term.n_parameters > term.d:
        products = sums.products + term.d * ld + i
        trace = own.traces[term.d]
        column = own.column[term.d]
        for v in range(height):
            trace += w[v] * values[v]
            column += alpha_i[v] * values[v]
            store(products + v * LANES, load(products + v * LANES) + alpha_j * values[v])
        own.traces[term.d] = trace
        own.column[term.d] = column
    # Backwards, to multiply in the factors after each input.
    for k in range(term.d - 1, -1, -1):
        products = sums.products + (term.inputs[k] if wanted == IN_SITE else k) * ld + i
        trace = own.traces[k]
        column = own.column[k]
        for v in range(height):
            fall = own.kept[2 * k * BLOCK + v] * after[v]
            if has_factors:
                after[v] *= own.kept[(2 * k + 1) * BLOCK + v]
            if wanted == IN_SITE:
                velocities = sums.velocities + term.inputs[k] * ld
                fall *= velocities[j] - load(velocities + i + v * LANES)
            trace -= w[v] * fall
            column -= alpha_i[v] * fall
            store(products + v * LANES, load(products + v * LANES) - alpha_j * fall)
        own.traces[k] = trace
        own.column[k] = column


cdef inline void sum_column_in_blocks(
    int family, int wanted, const Pairs* p, const GradientSums* sums, Py_ssize_t j, ColumnSums own
) noexcept nogil:
    """Add column j of the lower triangle to the sums."""
    cdef Py_ssize_t i = j - j % LANES
    while p.i1 - i > (BLOCK - 1) * LANES:
        sum_block(family, wanted, BLOCK, p, sums, i, j, own)
        i += BLOCK * LANES
    if p.i1 - i > LANES:
        sum_block(family, wanted, 2, p, sums, i, j, own)
        i += 2 * LANES
    if p.i1 > i:
        sum_block(family, wanted, 1, p, sums, i, j, own)
