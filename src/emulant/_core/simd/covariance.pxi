# The correlations of a strip of rows with one row, and their slopes. Morris (1993) (1.15): each
# input contributes its factor, differentiated once for each of the two rows that is a
# derivative in that input.
#
# Each step runs along the whole strip before the next begins. The vectors of a strip do not
# depend on each other, so the processor overlaps their long chains of arithmetic.

cdef enum Slopes:
    NO_SLOPES
    IN_PARAMETERS  # in the logarithms of first, then second
    IN_SITE  # in the coordinates of the single row

# What is known at compile time.
cdef struct Form:
    int family
    bint radial
    bint derivatives

# `count` vectors of rows of a, from row i, against row j of b. Slope s of vector v is
# slopes[s * STRIP + v].
cdef struct Strip:
    const Pairs* pairs
    Py_ssize_t i, j, count
    double kind  # what row j is taken to be
    vec* values
    vec* slopes

# Polynomial factors can overflow while their exponential underflows: join them this often.
cdef enum:
    FOLD = 32


cdef inline bint advance(Strip* s) noexcept nogil:
    """Move on to the next strip, if there are rows left. A column starts with count = 0."""
    s.i += s.count * LANES
    s.count = min(<Py_ssize_t>STRIP, blocks(s.pairs.i1 - s.i, LANES))
    return s.count > 0


cdef inline vec differentiated(
    const vec* jet, bint derivatives, vec h, vec row_kind, double input, bint column_is_derivative
) noexcept nogil:
    cdef vec odd = vsign(h) * jet[1]
    if not derivatives:
        return -odd if column_is_derivative else jet[0]
    if column_is_derivative:
        return -if_equal(row_kind, splat(input), jet[2], odd)
    return if_equal(row_kind, splat(input), odd, jet[0])


cdef inline vec site_slope(
    const vec* jet, bint derivatives, vec h, vec row_kind, double input, bint column_is_derivative
) noexcept nogil:
    if derivatives and column_is_derivative:
        return if_equal(row_kind, splat(input), vsign(h) * jet[3], jet[2])
    return differentiated(jet, derivatives, h, row_kind, input, True)


cdef inline vec offset(const Strip* s, Py_ssize_t input, Py_ssize_t v) noexcept nogil:
    cdef const Rows* a = s.pairs.a
    cdef const Rows* b = s.pairs.b
    return load(a.x + input * a.ld + s.i + v * LANES) - b.x[input * b.ld + s.j]


cdef inline vec row_kinds(Form form, const Strip* s, Py_ssize_t v) noexcept nogil:
    return load(s.pairs.a.kind + s.i + v * LANES) if form.derivatives else splat(-1.0)


cdef inline vec within_term(const Strip* s, vec kind) noexcept nogil:
    """0 where a row is a derivative in an input that the term does not depend on, else 1."""
    cdef const Term* term = s.pairs.term
    cdef vec one = splat(1.0), inside = if_less(kind, splat(0.0), one, splat(0.0))
    cdef bint column_inside = s.kind < 0
    cdef Py_ssize_t k
    if term.d == s.pairs.a.d:
        return one
    for k in range(term.d):
        inside = if_equal(kind, splat(term.inputs[k]), one, inside)
        column_inside |= s.kind == term.inputs[k]
    return inside if column_inside else splat(0.0)


cdef inline void product_form(Form form, int wanted, const Strip* s) noexcept nogil:
    """Slope k is its own factor's slope times the factors before and after it: no division."""
    cdef const Term* term = s.pairs.term
    cdef Py_ssize_t d = term.d, k, v, input
    cdef bint plain = is_exponential(form.family) and not form.derivatives
    cdef bint two = wanted == IN_PARAMETERS and has_second(form.family), along
    cdef vec exponent[STRIP]
    cdef vec before[STRIP]
    cdef vec after[STRIP]
    cdef vec logs[STRIP]
    cdef vec* first
    cdef vec* second
    cdef vec* factors
    cdef vec h, kind, value, scale
    cdef double theta, other
    cdef Factor f
    for v in range(STRIP):
        exponent[v] = splat(0.0)
        before[v] = splat(1.0)
    for k in range(d):
        input, theta, other = term.inputs[k], term.first[k], term.second[k]
        along = form.derivatives and s.kind == input
        first = s.slopes + k * STRIP
        second, factors = first + d * STRIP, first + (2 * d + 1) * STRIP
        if form.family == POWER_EXPONENTIAL:
            for v in range(s.count):
                logs[v] = vlog(vabs(offset(s, input, v)))
        for v in range(s.count):
            h, kind = offset(s, input, v), row_kinds(form, s, v)
            one_input(form.family, term, theta, other, vabs(h), logs[v], &f)
            exponent[v] += f.exponent
            scale = splat(1.0) if plain else before[v]
            if wanted == IN_PARAMETERS:
                first[v] = scale * differentiated(f.first, form.derivatives, h, kind, input, along)
            elif wanted == IN_SITE:
                first[v] = scale * site_slope(f.value, form.derivatives, h, kind, input, along)
            if two:
                second[v] = scale * differentiated(
                    f.second, form.derivatives, h, kind, input, along
                )
            if not plain:
                value = differentiated(f.value, form.derivatives, h, kind, input, along)
                before[v] = scale * value
                if wanted != NO_SLOPES:
                    factors[v] = value
        if not plain and k % FOLD == FOLD - 1:
            for v in range(s.count):
                scale, exponent[v] = vexp(-exponent[v]), splat(0.0)
                before[v] *= scale
                if wanted != NO_SLOPES:
                    first[v] *= scale
                    factors[v] *= scale
                if two:
                    second[v] *= scale

    for v in range(s.count):
        scale = splat(term.weight[0])
        if is_exponential(form.family) or is_matern(form.family):
            scale *= vexp(-exponent[v])
        if form.derivatives:
            scale *= within_term(s, row_kinds(form, s, v))
        after[v] = scale
        s.values[v] = scale if plain else scale * before[v]
    if wanted == NO_SLOPES:
        return
    for k in range(d - 1, -1, -1):
        first = s.slopes + k * STRIP
        second, factors = first + d * STRIP, first + (2 * d + 1) * STRIP
        for v in range(s.count):
            first[v] *= after[v]
            if two:
                second[v] *= after[v]
            if not plain:
                after[v] *= factors[v]


cdef inline void radial_form(Form form, int wanted, const Strip* s) noexcept nogil:
    """phi(u), u^2 = sum (theta_k h_k)^2, through phi_m = (d / u du)^m phi.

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
    cdef vec* slopes
    cdef vec zero = splat(0.0), one = splat(1.0), h, c, u, kind, scale, phi0, phi2, phi3, matches
    cdef double theta2, column_kind = s.kind if form.derivatives else -1.0
    cdef Factor f
    for v in range(STRIP):
        squares[v], row_c[v], column_c[v], same[v] = zero, zero, zero, zero
    for k in range(term.d):
        input, theta2 = term.inputs[k], term.first[k] * term.first[k]
        for v in range(s.count):
            h = offset(s, input, v)
            c = theta2 * h
            squares[v] += c * h
            if wanted != NO_SLOPES:
                s.slopes[k * STRIP + v] = -c if wanted == IN_SITE else vmin(c * h, splat(1e12))
            if form.derivatives:
                kind = row_kinds(form, s, v)
                row_c[v] = if_equal(kind, splat(input), c, row_c[v])
                if column_kind == input:
                    column_c[v], same[v] = -c, if_equal(kind, splat(input), splat(theta2), zero)

    for v in range(s.count):
        u = vsqrt(vmin(squares[v], splat(1e12)))
        one_input(form.family, term, 1.0, 0.0, u, zero, &f)
        scale = term.weight[0] * vexp(-f.exponent)
        # Whatever multiplies these powers of 1/u vanishes as fast as they grow.
        u = if_less(u, splat(1e-40), zero, one / u)
        phi0, c = scale * f.value[0], scale * f.value[1] * u
        if not form.derivatives:
            s.values[v], rate[v] = phi0, c
            continue
        kind = row_kinds(form, s, v)
        phi1[v] = if_equal(u, zero, scale * f.value[2], c)
        phi2 = (scale * f.value[2] - phi1[v]) * u * u
        phi3 = (scale * (f.first[2] - 5.0 * f.value[2]) + 3.0 * phi1[v]) * (u * u) * (u * u)
        if column_kind < 0:
            s.values[v] = if_less(kind, zero, phi0, phi1[v] * row_c[v])
            rate[v] = if_less(kind, zero, phi1[v], phi2 * row_c[v])
            per_row_c[v] = phi1[v]
        else:
            c = if_less(kind, zero, phi1[v], phi2 * row_c[v])
            per_row_c[v], per_column_c[v] = phi2 * column_c[v], c
            s.values[v] = c * column_c[v] - phi1[v] * same[v]
            rate[v] = if_less(kind, zero, phi2, phi3 * row_c[v]) * column_c[v] - phi2 * same[v]

    if wanted == NO_SLOPES:
        return
    for k in range(term.d):
        input, slopes = term.inputs[k], s.slopes + k * STRIP
        for v in range(s.count):
            slopes[v] *= rate[v]
            if form.derivatives:
                matches = if_equal(row_kinds(form, s, v), splat(input), one, zero)
                if wanted == IN_SITE:
                    c = per_column_c[v] if column_kind == input else zero
                    slopes[v] += (c - matches * per_row_c[v]) * (term.first[k] * term.first[k])
                elif column_kind == input:
                    slopes[v] += 2.0 * ((1.0 + matches) * s.values[v] + phi1[v] * same[v])
                else:
                    slopes[v] += 2.0 * matches * s.values[v]


cdef inline void correlate(Form form, int wanted, const Strip* s) noexcept nogil:
    if form.radial:
        radial_form(form, wanted, s)
    else:
        product_form(form, wanted, s)
