# The correlations of a strip of rows with one row, and their partials.
#
# By Morris et al. (1993) (1.15), each input contributes its factor, differentiated once for each
# of the two rows that is a derivative in that input.
#
# Each step runs along the whole strip before the next begins. The vectors of a strip do not
# depend on each other, so the processor overlaps their long chains of arithmetic.

# Which partial derivatives are wanted beside the correlations.
cdef enum Partials:
    NO_PARTIALS
    IN_PARAMETERS  # in the logarithms of first, then second
    IN_SITE  # in the coordinates of the single row

# What is known at compile time.
cdef struct Form:
    int family
    bint radial
    bint derivatives

# `count` vectors of rows of a, from row i, against row j of b. Partial s of vector v is
# partials[s * STRIP + v].
cdef struct Strip:
    const Pairs* pairs
    Py_ssize_t i, j, count
    double kind  # what row j is taken to be
    vec* values
    vec* partials

# A strip's offsets h in one input, each a value of x less the origin.
cdef struct Offsets:
    const double* x
    double origin

# Polynomial factors can overflow while their exponential underflows: join them this often.
cdef enum:
    FOLD = 32

# Each constant is declared by its literal, so that the C compiler can fold it.
cdef extern from *:
    # A cap on u^2, far past where the correlation is zero, so that nothing overflows.
    const double HUGE_SQUARE "1e12"
    # Two sites closer than this coincide: 1 / u^4 must stay finite.
    const double SAME_SITE "1e-40"


cdef inline bint advance(Strip* s) noexcept nogil:
    """Move on to the next strip, if there are rows left. A column starts with count = 0."""
    s.i += s.count * LANES
    s.count = min(<Py_ssize_t>STRIP, blocks(s.pairs.i1 - s.i, LANES))
    return s.count > 0


cdef inline vec differentiated(
    const vec* orders, bint derivatives, vec h, vec row_kind, double input,
    bint column_is_derivative,
) noexcept nogil:
    """Return a factor, differentiated for each row that is a derivative in this input.

    `orders` holds the factor and its derivatives in |h|.
    """
    cdef vec odd = vsign(h) * orders[1]
    if not derivatives:
        return -odd if column_is_derivative else orders[0]
    if column_is_derivative:
        return -if_equal(row_kind, splat(input), orders[2], odd)
    return if_equal(row_kind, splat(input), odd, orders[0])


cdef inline vec site_partial(
    const vec* orders, bint derivatives, vec h, vec row_kind, double input,
    bint column_is_derivative,
) noexcept nogil:
    """Return the derivative of `differentiated` in the single row's coordinate."""
    if derivatives and column_is_derivative:
        return if_equal(row_kind, splat(input), vsign(h) * orders[3], orders[2])
    return differentiated(orders, derivatives, h, row_kind, input, True)


cdef void look_up_distances(
    const LevelTable* levels, const double* x, double origin, Py_ssize_t n, double* out
) noexcept nogil:
    """Set the distance from each of n levels x to the level `origin`."""
    cdef const double* distances = levels.distances + level_at(levels, origin) * levels.count
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = distances[level_at(levels, x[i])]


cdef inline Offsets offsets_in(const Strip* s, Py_ssize_t input, double* room) noexcept nogil:
    """Return the strip's coordinates and the single row's, or the distances between their levels.

    Those are written to `room`, so that the loops over vectors need no branch for them.
    """
    cdef const Rows* a = s.pairs.a
    cdef const Rows* b = s.pairs.b
    cdef const LevelTable* levels = levels_in(s.pairs.term, input)
    cdef Offsets found
    found.x = a.x + input * a.ld + s.i
    found.origin = b.x[input * b.ld + s.j]
    if levels != NULL:
        look_up_distances(levels, found.x, found.origin, s.count * LANES, room)
        found.x = room
        found.origin = 0.0
    return found


cdef inline vec offset(Offsets offsets, Py_ssize_t v) noexcept nogil:
    """Return one vector of h."""
    return load(offsets.x + v * LANES) - offsets.origin


cdef inline vec row_kinds(Form form, const Strip* s, Py_ssize_t v) noexcept nogil:
    """Return the kinds of one vector of the strip's rows."""
    return load(s.pairs.a.kind + s.i + v * LANES) if form.derivatives else splat(RESPONSE)


cdef inline vec within_term(const Strip* s, vec kind) noexcept nogil:
    """Return 0 where a row is a derivative in an input that the term ignores, else 1."""
    cdef const Term* term = s.pairs.term
    cdef vec one = splat(1.0)
    cdef vec inside = if_less(kind, splat(0.0), one, splat(0.0))
    cdef bint column_inside = s.kind < 0
    cdef Py_ssize_t k
    if term.d == s.pairs.a.d:
        return one
    for k in range(term.d):
        inside = if_equal(kind, splat(term.inputs[k]), one, inside)
        column_inside |= s.kind == term.inputs[k]
    return inside if column_inside else splat(0.0)


cdef inline void product_form(Form form, int wanted, const Strip* s) noexcept nogil:
    """Correlate a strip by a product over the inputs, Currin et al. (1991) (2.12).

    Partial k is its own factor's, times the factors before and after it: no division.
    """
    cdef const Term* term = s.pairs.term
    cdef Py_ssize_t d = term.d
    cdef Py_ssize_t k, v, input
    cdef bint exponential_only = is_exponential(form.family) and not form.derivatives
    cdef bint wants_second = wanted == IN_PARAMETERS and has_second(form.family)
    cdef bint column_is_derivative
    cdef vec exponent[STRIP]
    cdef vec before[STRIP]
    cdef vec after[STRIP]
    cdef vec logs[STRIP]
    cdef vec* first
    cdef vec* second
    cdef vec* factors
    cdef vec h, kind, value, multiplier
    cdef double theta, second_parameter
    cdef double room[STRIP * PAD]
    cdef Offsets offsets
    cdef Factor f
    for v in range(STRIP):
        exponent[v] = splat(0.0)
        before[v] = splat(1.0)
    for k in range(d):
        input = term.inputs[k]
        offsets = offsets_in(s, input, room)
        theta = term.first[k]
        second_parameter = term.second[k]
        column_is_derivative = form.derivatives and s.kind == input
        first = s.partials + k * STRIP
        second = first + d * STRIP
        factors = first + (2 * d + 1) * STRIP
        if form.family == POWER_EXPONENTIAL:
            for v in range(s.count):
                logs[v] = vlog(vabs(offset(offsets, v)))
        for v in range(s.count):
            h = offset(offsets, v)
            kind = row_kinds(form, s, v)
            one_input(form.family, term, theta, second_parameter, vabs(h), logs[v], &f)
            exponent[v] += f.exponent
            multiplier = splat(1.0) if exponential_only else before[v]
            if wanted == IN_PARAMETERS:
                first[v] = multiplier * differentiated(
                    f.first, form.derivatives, h, kind, input, column_is_derivative
                )
            elif wanted == IN_SITE:
                first[v] = multiplier * site_partial(
                    f.value, form.derivatives, h, kind, input, column_is_derivative
                )
            if wants_second:
                second[v] = multiplier * differentiated(
                    f.second, form.derivatives, h, kind, input, column_is_derivative
                )
            if not exponential_only:
                value = differentiated(
                    f.value, form.derivatives, h, kind, input, column_is_derivative
                )
                before[v] = multiplier * value
                if wanted != NO_PARTIALS:
                    factors[v] = value
        if not exponential_only and k % FOLD == FOLD - 1:
            for v in range(s.count):
                multiplier = vexp(-exponent[v])
                exponent[v] = splat(0.0)
                before[v] *= multiplier
                if wanted != NO_PARTIALS:
                    first[v] *= multiplier
                    factors[v] *= multiplier
                if wants_second:
                    second[v] *= multiplier

    for v in range(s.count):
        multiplier = splat(term.weight[0])
        if is_exponential(form.family) or is_matern(form.family):
            multiplier *= vexp(-exponent[v])
        if form.derivatives:
            multiplier *= within_term(s, row_kinds(form, s, v))
        after[v] = multiplier
        s.values[v] = multiplier if exponential_only else multiplier * before[v]
    if wanted == NO_PARTIALS:
        return
    # Backwards, to multiply in the factors after each input.
    for k in range(d - 1, -1, -1):
        first = s.partials + k * STRIP
        second = first + d * STRIP
        factors = first + (2 * d + 1) * STRIP
        for v in range(s.count):
            first[v] *= after[v]
            if wants_second:
                second[v] *= after[v]
            if not exponential_only:
                after[v] *= factors[v]


cdef inline void radial_form(Form form, int wanted, const Strip* s) noexcept nogil:
    """Correlate a strip by phi(u), where u^2 = sum (theta_k h_k)^2.

    Derivatives go through phi_m = (d / u du)^m phi.
    A derivative row brings a factor c = +-theta_k^2 h_k and moves on to the next phi_m. Two in
    the same input add -theta_k^2 phi_1, which is kept in `same`.
    """
    cdef const Term* term = s.pairs.term
    cdef Py_ssize_t k, v, input
    cdef vec squares[STRIP]
    cdef vec row_c[STRIP]
    cdef vec column_c[STRIP]
    cdef vec same[STRIP]
    cdef vec phi1[STRIP]
    cdef vec per_row_c[STRIP]
    cdef vec per_column_c[STRIP]
    cdef vec rate[STRIP]  # of the value with u^2 / 2
    cdef vec* partials
    cdef vec zero = splat(0.0)
    cdef vec one = splat(1.0)
    cdef vec h, c, u, kind, multiplier, phi0, phi2, phi3, matches
    cdef double column_kind = s.kind if form.derivatives else RESPONSE
    cdef double theta2
    cdef double room[STRIP * PAD]
    cdef Offsets offsets
    cdef Factor f
    for v in range(STRIP):
        squares[v] = zero
        row_c[v] = zero
        column_c[v] = zero
        same[v] = zero
    for k in range(term.d):
        input = term.inputs[k]
        offsets = offsets_in(s, input, room)
        theta2 = term.first[k] * term.first[k]
        for v in range(s.count):
            h = offset(offsets, v)
            c = theta2 * h
            squares[v] += c * h
            if wanted != NO_PARTIALS:
                s.partials[k * STRIP + v] = (
                    -c if wanted == IN_SITE else vmin(c * h, splat(HUGE_SQUARE))
                )
            if form.derivatives:
                kind = row_kinds(form, s, v)
                row_c[v] = if_equal(kind, splat(input), c, row_c[v])
                if column_kind == input:
                    column_c[v] = -c
                    same[v] = if_equal(kind, splat(input), splat(theta2), zero)

    for v in range(s.count):
        u = vsqrt(vmin(squares[v], splat(HUGE_SQUARE)))
        one_input(form.family, term, 1.0, 0.0, u, zero, &f)
        multiplier = term.weight[0] * vexp(-f.exponent)
        # Whatever multiplies these powers of 1/u vanishes as fast as they grow.
        u = if_less(u, splat(SAME_SITE), zero, one / u)
        phi0 = multiplier * f.value[0]
        c = multiplier * f.value[1] * u
        if not form.derivatives:
            s.values[v] = phi0
            rate[v] = c
            continue
        kind = row_kinds(form, s, v)
        phi1[v] = if_equal(u, zero, multiplier * f.value[2], c)
        phi2 = (multiplier * f.value[2] - phi1[v]) * u * u
        phi3 = (multiplier * (f.first[2] - 5.0 * f.value[2]) + 3.0 * phi1[v]) * (u * u) * (u * u)
        if column_kind < 0:
            s.values[v] = if_less(kind, zero, phi0, phi1[v] * row_c[v])
            rate[v] = if_less(kind, zero, phi1[v], phi2 * row_c[v])
            per_row_c[v] = phi1[v]
        else:
            c = if_less(kind, zero, phi1[v], phi2 * row_c[v])
            per_row_c[v] = phi2 * column_c[v]
            per_column_c[v] = c
            s.values[v] = c * column_c[v] - phi1[v] * same[v]
            rate[v] = if_less(kind, zero, phi2, phi3 * row_c[v]) * column_c[v] - phi2 * same[v]

    if wanted == NO_PARTIALS:
        return
    for k in range(term.d):
        input = term.inputs[k]
        partials = s.partials + k * STRIP
        for v in range(s.count):
            partials[v] *= rate[v]
            if form.derivatives:
                matches = if_equal(row_kinds(form, s, v), splat(input), one, zero)
                if wanted == IN_SITE:
                    c = per_column_c[v] if column_kind == input else zero
                    partials[v] += (c - matches * per_row_c[v]) * (term.first[k] * term.first[k])
                elif column_kind == input:
                    partials[v] += 2.0 * ((1.0 + matches) * s.values[v] + phi1[v] * same[v])
                else:
                    partials[v] += 2.0 * matches * s.values[v]


cdef inline void correlate(Form form, int wanted, const Strip* s) noexcept nogil:
    """Set the strip's values, and the partials that are wanted."""
    if form.radial:
        radial_form(form, wanted, s)
    else:
        product_form(form, wanted, s)
