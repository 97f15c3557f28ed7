# Swaps of two levels of one input in a Latin hypercube, each in one O(n) pass.
#
# A pair of runs has a value: its squared or city-block distance, or a product over the inputs.
# - For distances, the energy is the sum of (target - value)^2 over pairs under the target. That
#   anneals to larger separations than phi_p, and needs no division.
# - UNIFORM: the part of the centred L2 discrepancy that varies, times n^2 / 2. x is centred.
# - MAXPRO: the sum of prod (target / h)^2.
# A run's value with itself, and with the padding, is one that has no energy.

# The distance that stands for no pair: it is over any target.
cdef double APART = 1e30

# Each constant is declared by its literal, so that the C compiler can fold it.
cdef extern from *:
    # Keeps MAXPRO finite when two runs share a level.
    const double TIED_LEVELS "1e-12"


cdef inline bint is_distance(int pairing) noexcept nogil:
    """Return whether a pair's value is a sum over the inputs, rather than a product."""
    return pairing == EUCLIDEAN or pairing == CITYBLOCK


cdef inline vec pair_factor(int pairing, vec x, double at, double target) noexcept nogil:
    """Return what one input adds to a distance, multiplies into UNIFORM or takes from MAXPRO."""
    cdef vec h = x - at
    if pairing == EUCLIDEAN:
        return h * h
    if pairing == CITYBLOCK:
        return vabs(h)
    if pairing == UNIFORM:
        return (1.0 + 0.5 * fabs(at)) + 0.5 * (vabs(x) - vabs(h))
    h *= 1.0 / target
    return h * h + TIED_LEVELS


cdef inline vec pair_energy(int pairing, vec value, double target) noexcept nogil:
    """Return the energy of pairs with these values."""
    cdef vec shortfall = vmax(target - value, splat(0.0))
    return shortfall * shortfall if is_distance(pairing) else value


cdef inline void values_by(
    int pairing, const Cube* cube, Py_ssize_t i, Py_ssize_t n, double* out
) noexcept nogil:
    """Do as `pair_values`, in a copy compiled for one pairing."""
    cdef Py_ssize_t v, k
    cdef vec value, factor
    for v in range(blocks(n, LANES)):
        value = splat(0.0 if is_distance(pairing) else 1.0)
        for k in range(cube.d):
            factor = pair_factor(
                pairing, load(cube.x + k * cube.ld + v * LANES), cube.x[k * cube.ld + i],
                cube.target,
            )
            value = value + factor if is_distance(pairing) else value * factor
        store(out + v * LANES, splat(1.0) / value if pairing == MAXPRO else value)
    for v in range(n, padded(n)):
        out[v] = APART if is_distance(pairing) else 0.0
    out[i] = APART if is_distance(pairing) else 0.0


cdef void pair_values(const Cube* cube, Py_ssize_t i, Py_ssize_t n, double* out) noexcept nogil:
    """Set out to the values of run i with each of the first n runs."""
    if cube.pairing == EUCLIDEAN:
        values_by(EUCLIDEAN, cube, i, n, out)
    elif cube.pairing == CITYBLOCK:
        values_by(CITYBLOCK, cube, i, n, out)
    elif cube.pairing == UNIFORM:
        values_by(UNIFORM, cube, i, n, out)
    else:
        values_by(MAXPRO, cube, i, n, out)


cdef double row_energy(
    const Cube* cube, const double* row, Py_ssize_t n, double* least
) noexcept nogil:
    """Return the energy of n of one run's pairs, and lower least[0] to their smallest value."""
    cdef vec energy = splat(0.0)
    cdef vec smallest = splat(least[0])
    cdef double lanes[LANES]
    cdef Py_ssize_t v
    for v in range(blocks(n, LANES)):
        energy += pair_energy(cube.pairing, load(row + v * LANES), cube.target)
        smallest = vmin(smallest, load(row + v * LANES))
    store(lanes, smallest)
    for v in range(LANES):
        least[0] = min(least[0], lanes[v])
    return total(energy)


cdef inline double swap_pass(
    int pairing, bint write, const Cube* cube, const double* x, double a, double b,
    double* values_i, double* values_j,
) noexcept nogil:
    """Return the change in energy if run i goes from a to b, and run j from b to a.

    With `write`, the two runs' pair values are updated too.
    """
    cdef vec change = splat(0.0)
    cdef vec at_a, at_b, old_i, old_j, new_i, new_j, shift
    cdef double target = cube.target
    cdef Py_ssize_t v
    for v in range(blocks(cube.n, LANES)):
        old_i = load(values_i + v * LANES)
        old_j = load(values_j + v * LANES)
        shift = load(x + v * LANES)
        at_a = pair_factor(pairing, shift, a, target)
        at_b = pair_factor(pairing, shift, b, target)
        if is_distance(pairing):
            shift = (b - a) * (b + a) - (2.0 * (b - a)) * shift
            if pairing == CITYBLOCK:
                shift = at_b - at_a
            new_i = old_i + shift
            new_j = old_j - shift
            change += pair_energy(pairing, new_i, target) - pair_energy(pairing, old_i, target)
            change += pair_energy(pairing, new_j, target) - pair_energy(pairing, old_j, target)
        else:
            if pairing == MAXPRO:
                at_a, at_b = at_b, at_a
            shift = (at_b - at_a) / (at_a * at_b)
            new_i = old_i * (shift * at_b)
            new_j = old_j * (shift * at_a)
            change += new_i - new_j
            new_i = old_i + new_i
            new_j = old_j - new_j
        if write:
            store(values_i + v * LANES, new_i)
            store(values_j + v * LANES, new_j)
    return total(change)


cdef inline double single_run_change(
    const Cube* cube, Py_ssize_t i, Py_ssize_t k, double to
) noexcept nogil:
    """Return the change in the terms of the discrepancy that involve run i alone."""
    cdef double pair = 0.5
    cdef double single = cube.n
    cdef double z
    cdef Py_ssize_t other
    for other in range(cube.d):
        z = fabs(cube.x[other * cube.ld + i]) * (other != k)
        pair *= 1.0 + z
        single *= 1.0 + 0.5 * z * (1.0 - z)
    z = fabs(cube.x[k * cube.ld + i])
    to = fabs(to)
    return (to - z) * (pair - 0.5 * single * (1.0 - to - z))


cdef inline void swaps_by(int pairing, Cube* cube, Py_ssize_t moves) noexcept nogil:
    """Do as `swap_levels`, in a copy compiled for one pairing."""
    cdef Py_ssize_t free = cube.n - cube.first
    cdef Py_ssize_t k, step, rank, i, j, v
    cdef Py_ssize_t* holder
    cdef double* x
    cdef double* values_i
    cdef double* values_j
    cdef double a, b, between, change
    cdef double idle = APART if is_distance(pairing) else 0.0
    cdef uint64_t bits
    cdef bint taken
    for _ in range(moves):
        # One draw serves the move: 20 bits for the input, 8 for the step in rank, 10 for the
        # threshold and 26 for the rank.
        bits = next_bits(&cube.state)
        k = ((bits & 0xfffff) * cube.d) >> 20
        step = cube.steps[(bits >> 20) % STEPS]
        rank = ((bits >> 38) * (free - step)) >> 26
        x = cube.x + k * cube.ld
        holder = cube.holder + k * free + rank
        i = holder[0]
        j = holder[step]
        a = x[i]
        b = x[j]
        values_i = cube.pairs + i * cube.ld
        values_j = cube.pairs + j * cube.ld
        if cube.matrix_free:
            values_i = cube.pairs
            values_j = cube.pairs + cube.ld
            pair_values(cube, i, cube.n, values_i)
            pair_values(cube, j, cube.n, values_j)
        # The swap leaves the value of i with j as it is, but the pass would change it.
        between = values_i[j]
        if pairing == EUCLIDEAN:
            change = max(cube.target - between, 0.0) ** 2
            change -= max(cube.target - between + (b - a) * (b - a), 0.0) ** 2
            change = 2.0 * change + swap_pass(pairing, False, cube, x, a, b, values_i, values_j)
        else:
            values_i[j] = idle
            values_j[i] = idle
            change = swap_pass(pairing, False, cube, x, a, b, values_i, values_j)
        if pairing == UNIFORM:
            change += single_run_change(cube, i, k, b) + single_run_change(cube, j, k, a)
        # Metropolis's rule: an exponential threshold accepts with probability exp(-change / T).
        taken = change <= cube.temperature * cube.thresholds[(bits >> 28) % THRESHOLDS]
        cube.uphill += change > 0
        if taken:
            swap_pass(pairing, True, cube, x, a, b, values_i, values_j)
            x[i] = b
            x[j] = a
            holder[0] = j
            holder[step] = i
            cube.accepted += change > 0
            cube.energy += change
        if taken or pairing != EUCLIDEAN:
            values_i[j] = between
            values_j[i] = between
        for v in range(cube.n if taken and not cube.matrix_free else 0):
            cube.pairs[v * cube.ld + i] = values_i[v]
            cube.pairs[v * cube.ld + j] = values_j[v]


cdef void swap_levels(Cube* cube, Py_ssize_t moves) noexcept nogil:
    """Try swaps at the cube's temperature."""
    if cube.pairing == EUCLIDEAN:
        swaps_by(EUCLIDEAN, cube, moves)
    elif cube.pairing == CITYBLOCK:
        swaps_by(CITYBLOCK, cube, moves)
    elif cube.pairing == UNIFORM:
        swaps_by(UNIFORM, cube, moves)
    else:
        swaps_by(MAXPRO, cube, moves)
