# The sums of a likelihood gradient in the parameters that place the levels of a category.
#
# A factor depends on theta and on the distance h between two levels through theta h^c alone. So the
# partial in h^2 is c / (2 h^2) times the one in log theta, which a strip already has. A pair moves
# with the coordinates of its own two levels only, so the cost does not grow with their number.

# Up to a strip of rows from row i, all below the diagonal of column j, in one categorical input.
cdef struct LevelPairs:
    const LevelTable* levels
    Py_ssize_t i, j, n, ld
    const Py_ssize_t* groups  # of each row
    Py_ssize_t column_group
    const double* rates  # each pair's partial in h^2
    const double* W  # from row i
    const double* alpha  # from row i
    double alpha_j
    double* traces  # from the input's first parameter
    double* products


cdef inline double power_of_distance(const Term* term, Py_ssize_t k) noexcept nogil:
    """Return c, for the term's input k."""
    if term.family == POWER_EXPONENTIAL:
        return term.second[k]
    return 2.0 if term.family == GAUSSIAN else 1.0


cdef inline void add_coordinate_sums(const LevelPairs* p, Py_ssize_t c) noexcept nogil:
    """Add the sums in coordinate c of each row's group, and their opposites in the column's."""
    cdef Py_ssize_t q = p.levels.dimensions
    cdef Py_ssize_t of_column = p.column_group * q + c
    cdef const double* z = p.levels.coordinates
    cdef double* column_products = p.products + of_column * p.ld
    cdef double trace = 0.0
    cdef double column_sum = 0.0
    cdef double partial
    cdef Py_ssize_t r, of_row
    for r in range(p.n):
        of_row = p.groups[r] * q + c
        partial = 2.0 * p.rates[r] * (z[of_row] - z[of_column])
        p.traces[of_row] += 2.0 * p.W[r] * partial
        p.products[of_row * p.ld + p.i + r] += p.alpha_j * partial
        p.products[of_row * p.ld + p.j] += p.alpha[r] * partial
        trace += p.W[r] * partial
        column_products[p.i + r] -= p.alpha_j * partial
        column_sum += p.alpha[r] * partial
    p.traces[of_column] -= 2.0 * trace
    column_products[p.j] -= column_sum


cdef inline void add_within_sums(const LevelPairs* p) noexcept nogil:
    """Add the sums in the logarithm of `within`."""
    cdef Py_ssize_t place = p.levels.n_groups * p.levels.dimensions
    cdef double within = p.levels.coordinates[place]
    cdef double* products = p.products + place * p.ld
    cdef double trace = 0.0
    cdef double column_sum = 0.0
    cdef double partial
    cdef Py_ssize_t r
    for r in range(p.n):
        partial = within * p.rates[r]
        trace += p.W[r] * partial
        products[p.i + r] += p.alpha_j * partial
        column_sum += p.alpha[r] * partial
    p.traces[place] += 2.0 * trace
    products[p.j] += column_sum


cdef void add_level_sums(
    const Pairs* pairs, const GradientSums* sums, Py_ssize_t start, Py_ssize_t count, Py_ssize_t j,
    const double* partials,
) noexcept nogil:
    """Add `count` rows of column j, from row `start`, given their strip's partials in log theta.

    The sums begin at the term's own parameters, and those of the levels lie beyond them.
    """
    cdef const Term* term = pairs.term
    cdef Py_ssize_t groups[STRIP * PAD]
    cdef double rates[STRIP * PAD]
    cdef const double* x
    cdef const double* distances
    cdef const double* in_log_theta
    cdef double half_power, square
    cdef Py_ssize_t k, r, c, level
    cdef LevelPairs p
    p.i = max(start, j + 1)
    p.j = j
    p.n = min(start + count, pairs.i1) - p.i
    p.ld = pairs.a.ld
    p.groups = groups
    p.rates = rates
    p.W = sums.W + j * sums.ldw + p.i
    p.alpha = sums.alpha + p.i
    p.alpha_j = sums.alpha[j]
    for k in range(term.d):
        p.levels = levels_in(term, term.inputs[k])
        if p.levels == NULL or p.levels.dimensions == 0:
            continue
        x = pairs.a.x + term.inputs[k] * p.ld
        level = level_at(p.levels, x[j])
        p.column_group = p.levels.groups[level]
        distances = p.levels.distances + level * p.levels.count
        in_log_theta = partials + k * STRIP * LANES + p.i - start
        half_power = 0.5 * power_of_distance(term, k)
        for r in range(p.n):
            level = level_at(p.levels, x[p.i + r])
            groups[r] = p.levels.groups[level]
            square = distances[level] * distances[level]
            rates[r] = half_power * in_log_theta[r] / square if square > 0 else 0.0
        p.traces = sums.traces + (p.levels.coordinates - term.first)
        p.products = sums.products + (p.levels.coordinates - term.first) * p.ld
        for c in range(p.levels.dimensions):
            add_coordinate_sums(&p, c)
        add_within_sums(&p)
