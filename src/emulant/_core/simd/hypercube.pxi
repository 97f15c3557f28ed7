# Swaps of two levels of one input in a Latin hypercube, each in one O(n) pass.
#
# A pair of runs has a value: its squared or city-block distance, or a product over the inputs.
# - For distances, the energy is the sum of (target - value)^2 over pairs under the target. That
#   anneals to larger separations than phi_p, and needs no division.
# - UNIFORM: the part of the centred L2 discrepancy that varies, times n^2 / 2. x is centred.
# - MAXPRO: the sum of prod (target / h)^2.
# A run's value with itself, and with the padding, is one that has no energy.

cdef double APART = 1e30


cdef inline bint is_distance(int pairing) noexcept nogil:
    return pairing == EUCLIDEAN or pairing == CITYBLOCK


cdef inline vec pair_factor(int pairing, vec x, double at, double target) noexcept nogil:
    """What one input adds to a distance, multiplies into UNIFORM, or divides out of MAXPRO."""
    cdef vec h = x - at
    if pairing == EUCLIDEAN:
        return h * h
    if pairing == CITYBLOCK:
        return vabs(h)
    if pairing == UNIFORM:
        return (1.0 + 0.5 * fabs(at)) + 0.5 * (vabs(x) - vabs(h))
    h *= 1.0 / target
    return h * h + 1e-12


cdef inline vec pair_energy(int pairing, vec value, double target) noexcept nogil:
    cdef vec shortfall = vmax(target - value, splat(0.0))
    return shortfall * shortfall if is_distance(pairing) else value


cdef inline void values_by(
    int pairing, const Cube* c, Py_ssize_t i, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Py_ssize_t v, k
    cdef vec value, factor
    for v in range(blocks(n, LANES)):
        value = splat(0.0 if is_distance(pairing) else 1.0)
        for k in range(c.d):
            factor = pair_factor(
                pairing, load(c.x + k * c.ld + v * LANES), c.x[k * c.ld + i], c.target
            )
            value = value + factor if is_distance(pairing) else value * factor
        store(out + v * LANES, splat(1.0) / value if pairing == MAXPRO else value)
    for v in range(n, padded(n)):
        out[v] = APART if is_distance(pairing) else 0.0
    out[i] = APART if is_distance(pairing) else 0.0


cdef void pair_values(const Cube* c, Py_ssize_t i, Py_ssize_t n, double* out) noexcept nogil:
    """The values of run i with each of the first n runs."""
    if c.pairing == EUCLIDEAN:
        values_by(EUCLIDEAN, c, i, n, out)
    elif c.pairing == CITYBLOCK:
        values_by(CITYBLOCK, c, i, n, out)
    elif c.pairing == UNIFORM:
        values_by(UNIFORM, c, i, n, out)
    else:
        values_by(MAXPRO, c, i, n, out)


cdef double row_energy(
    const Cube* c, const double* row, Py_ssize_t n, double* least
) noexcept nogil:
    """The energy of n of one run's pairs. Lowers least[0] to the smallest of their values."""
    cdef vec energy = splat(0.0), smallest = splat(least[0])
    cdef double lanes[LANES]
    cdef Py_ssize_t v
    for v in range(blocks(n, LANES)):
        energy += pair_energy(c.pairing, load(row + v * LANES), c.target)
        smallest = vmin(smallest, load(row + v * LANES))
    store(lanes, smallest)
    for v in range(LANES):
        least[0] = min(least[0], lanes[v])
    return total(energy)


cdef inline double swap_pass(
    int pairing, bint write, const Cube* c, const double* x, double a, double b, double* of_i,
    double* of_j,
) noexcept nogil:
    """The change in the pairs' energy if run i goes from a to b, and run j from b to a."""
    cdef vec change = splat(0.0), at_a, at_b, old_i, old_j, new_i, new_j, shift
    cdef double target = c.target
    cdef Py_ssize_t v
    for v in range(blocks(c.n, LANES)):
        old_i, old_j, shift = load(of_i + v * LANES), load(of_j + v * LANES), load(x + v * LANES)
        at_a, at_b = pair_factor(pairing, shift, a, target), pair_factor(pairing, shift, b, target)
        if is_distance(pairing):
            shift = (b - a) * (b + a) - (2.0 * (b - a)) * shift
            if pairing == CITYBLOCK:
                shift = at_b - at_a
            new_i, new_j = old_i + shift, old_j - shift
            change += pair_energy(pairing, new_i, target) - pair_energy(pairing, old_i, target)
            change += pair_energy(pairing, new_j, target) - pair_energy(pairing, old_j, target)
        else:
            if pairing == MAXPRO:
                at_a, at_b = at_b, at_a
            shift = (at_b - at_a) / (at_a * at_b)
            new_i, new_j = old_i * (shift * at_b), old_j * (shift * at_a)
            change += new_i - new_j
            new_i, new_j = old_i + new_i, old_j - new_j
        if write:
            store(of_i + v * LANES, new_i)
            store(of_j + v * LANES, new_j)
    return total(change)


cdef inline double own_change(const Cube* c, Py_ssize_t i, Py_ssize_t k, double to) noexcept nogil:
    """The change in the terms of the discrepancy that involve run i alone."""
    cdef double pair = 0.5, single = c.n, z
    cdef Py_ssize_t other
    for other in range(c.d):
        z = fabs(c.x[other * c.ld + i]) * (other != k)
        pair *= 1.0 + z
        single *= 1.0 + 0.5 * z * (1.0 - z)
    z, to = fabs(c.x[k * c.ld + i]), fabs(to)
    return (to - z) * (pair - 0.5 * single * (1.0 - to - z))


cdef inline void swaps_by(int pairing, Cube* c, Py_ssize_t moves) noexcept nogil:
    cdef Py_ssize_t free = c.n - c.first, k, step, rank, i, j, v
    cdef Py_ssize_t* holder
    cdef double* x
    cdef double* of_i
    cdef double* of_j
    cdef double a, b, between, change
    cdef double idle = APART if is_distance(pairing) else 0.0
    cdef uint64_t bits
    cdef bint taken
    for _ in range(moves):
        bits = next_bits(&c.state)
        k, step = ((bits & 0xfffff) * c.d) >> 20, c.steps[(bits >> 20) % STEPS]
        rank = ((bits >> 38) * (free - step)) >> 26
        x, holder = c.x + k * c.ld, c.holder + k * free + rank
        i, j = holder[0], holder[step]
        a, b, of_i, of_j = x[i], x[j], c.pairs + i * c.ld, c.pairs + j * c.ld
        if c.matrix_free:
            of_i, of_j = c.pairs, c.pairs + c.ld
            pair_values(c, i, c.n, of_i)
            pair_values(c, j, c.n, of_j)
        # The swap leaves the value of i with j as it is, but the pass would change it.
        between = of_i[j]
        if pairing == EUCLIDEAN:
            change = max(c.target - between, 0.0) ** 2
            change -= max(c.target - between + (b - a) * (b - a), 0.0) ** 2
            change = 2.0 * change + swap_pass(pairing, False, c, x, a, b, of_i, of_j)
        else:
            of_i[j], of_j[i] = idle, idle
            change = swap_pass(pairing, False, c, x, a, b, of_i, of_j)
        if pairing == UNIFORM:
            change += own_change(c, i, k, b) + own_change(c, j, k, a)
        taken = change <= c.temperature * c.thresholds[(bits >> 28) % THRESHOLDS]
        c.uphill += change > 0
        if taken:
            swap_pass(pairing, True, c, x, a, b, of_i, of_j)
            x[i], x[j], holder[0], holder[step] = b, a, j, i
            c.accepted += change > 0
            c.energy += change
        if taken or pairing != EUCLIDEAN:
            of_i[j], of_j[i] = between, between
        for v in range(c.n if taken and not c.matrix_free else 0):
            c.pairs[v * c.ld + i], c.pairs[v * c.ld + j] = of_i[v], of_j[v]


cdef void swap_levels(Cube* c, Py_ssize_t moves) noexcept nogil:
    """Try swaps at the cube's temperature."""
    if c.pairing == EUCLIDEAN:
        swaps_by(EUCLIDEAN, c, moves)
    elif c.pairing == CITYBLOCK:
        swaps_by(CITYBLOCK, c, moves)
    elif c.pairing == UNIFORM:
        swaps_by(UNIFORM, c, moves)
    else:
        swaps_by(MAXPRO, c, moves)
