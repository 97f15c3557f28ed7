# The maximin surrogate of Morris (1993) (3.1), as sum (scale / D)^16 over squared distances D:
# phi_p with p = 32. Rows of D hold a huge value on the diagonal and in their padding.


cdef inline vec steep(vec ratio) noexcept nogil:
    ratio *= ratio
    ratio *= ratio
    ratio *= ratio
    return ratio * ratio


cdef double repulsion(const double* D, Py_ssize_t n, double scale, double* least) noexcept nogil:
    """The sum over n distances. Lowers least[0] to the smallest of them."""
    cdef vec energy = splat(0.0), smallest = splat(least[0]), distance
    cdef double lanes[LANES]
    cdef Py_ssize_t k
    for k in range(blocks(n, LANES)):
        distance = load(D + k * LANES)
        energy += steep(splat(scale) / distance)
        smallest = vmin(smallest, distance)
    store(lanes, smallest)
    for k in range(LANES):
        least[0] = min(least[0], lanes[k])
    return total(energy)


cdef double swap_change(
    const double* levels, double* Di, double* Dj, Py_ssize_t n, Py_ssize_t i, Py_ssize_t j,
    double scale,
) noexcept nogil:
    """The change in the sum if runs i and j swap their levels of one input."""
    cdef double step = levels[j] - levels[i], middle = levels[j] + levels[i]
    cdef vec change = splat(0.0), shift, old_i, old_j, new_i, new_j, shared, row, terms
    cdef Py_ssize_t k
    for k in range(blocks(n, LANES)):
        shift = step * (middle - 2.0 * load(levels + k * LANES))
        row = lane_numbers() + <double>(k * LANES)
        shift = if_equal((row - <double>i) * (row - <double>j), splat(0.0), splat(0.0), shift)
        old_i = load(Di + k * LANES)
        old_j = load(Dj + k * LANES)
        new_i = old_i + shift
        new_j = old_j - shift
        # One division gives all four reciprocals.
        shared = splat(scale) / ((old_i * old_j) * (new_i * new_j))
        terms = shared * (old_i * old_j)
        change += steep(terms * new_j) + steep(terms * new_i)
        terms = shared * (new_i * new_j)
        change -= steep(terms * old_j) + steep(terms * old_i)
    return total(change)
