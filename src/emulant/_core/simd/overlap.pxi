# The average over one input of a product of two factors, rho(x - a) rho(x - b), or of a factor
# and a term of the trend. These are the integrals of Sacks et al. (1989) (13).
#
# - Gaussian factors: moments of a Gaussian, through erf.
# - Linear and cubic factors are polynomials between their knots, so a Gauss-Legendre sum over
#   each piece is the integral itself.
# - Two like exponential or half-integer Matern factors: incomplete gamma functions. The `power`
#   of such a side counts the terms of its polynomial, and 0 there asks for the next rule instead.
# - Other such factors give a polynomial times exp(-mu x) on each piece.
#   That is the difference of two integrals to infinity, each a Gauss-Laguerre sum. Where mu x
#   changes too little for that difference to be accurate, the Legendre sum is exact to rounding.
# - Anything else, and any weight: tanh-sinh quadrature between the knots.
# - A discrete or categorical input: the sum over its levels.

cdef enum Rule:
    LEGENDRE
    LAGUERRE
    TANH_SINH
    DISCRETE

# The average, its first two derivatives in a, and its derivative in b, each over exp(exponent).
cdef struct Overlap:
    vec of_order[3]
    vec in_b
    vec exponent

# The first half of the 8-point Gauss-Legendre rule on [0, 1]. The rest is its mirror image.
cdef double[4] LEGENDRE_NODES = [
    0.019855071751231912, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751
]
cdef double[4] LEGENDRE_WEIGHTS = [
    0.05061426814518813, 0.11119051722668724, 0.15685332293894363, 0.181341891689181
]
# The 3-point rule, which is exact up to degree 5.
cdef double[3] SHORT_LEGENDRE_NODES = [0.11270166537925831, 0.5, 0.8872983346207417]
cdef double[3] SHORT_LEGENDRE_WEIGHTS = [5.0 / 18.0, 8.0 / 18.0, 5.0 / 18.0]
# The 4-point Gauss-Laguerre rule, which is exact up to degree 7.
cdef double[4] LAGUERRE_NODES = [
    0.3225476896193923, 1.7457611011583465, 4.536620296921128, 9.395070912301133
]
# Each times exp(node).
cdef double[4] LAGUERRE_WEIGHTS = [
    0.8327391238378892, 2.048102438454297, 3.6311463058215177, 6.48714508440766
]

cdef enum:
    HALF_RULE = 4  # the nodes that belong to each end of a piece
    MAX_KNOTS = 12  # the two ends, and five for each of two splines
    GAMMA_TERMS = 19  # term j is (2u)^j 5! / (5 + j)!, so the next is under a rounding

# Each constant is declared by its literal, so that the C compiler can fold it.
cdef extern from *:
    const double SQRT_PI "1.7724538509055159"
    # Where mu x changes by less than this over a piece, Legendre's rule replaces Laguerre's.
    const double SLOW_DECAY "2.0"
    # Where gamma length^2 is under these, Legendre's rule replaces the moments of a Gaussian.
    const double FLAT_WITH_TREND "0.05"
    const double FLAT "1e-30"
    # Incomplete gamma functions are summed as series up to this u. Integration by parts errs by a
    # rounding of 1, which is too much beside a shorter theta length than the second.
    const double SERIES_REACH "1.0"
    const double LEAST_SPAN_BY_PARTS "0.25"


cdef inline double gaussian_theta(const Side* side) noexcept nogil:
    """Return the theta of a Gaussian factor, or 0 for any other."""
    return side.first if side.family == GAUSSIAN else 0.0


cdef inline bint is_gaussian(const Side* side) noexcept nogil:
    """Return whether the factor is a polynomial times a Gaussian."""
    return side.family == GAUSSIAN or side.family == MONOMIAL


cdef inline bint is_polynomial(const Side* side) noexcept nogil:
    """Return whether the factor is a polynomial between its knots."""
    return (
        side.family == MONOMIAL or side.family == LINEAR or side.family == SIGNED_LINEAR
        or side.family == CUBIC or side.family == CUBIC_SPLINE
    )


cdef inline bint decays_simply(const Side* side) noexcept nogil:
    """Return whether the factor is a polynomial times exp(-theta h)."""
    return side.family == MONOMIAL or (is_matern(side.family) and side.family != MATERN)


cdef inline void gaussian_overlap(
    const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along, int orders,
    Overlap* out,
) noexcept nogil:
    """Do as `overlap` in closed form, for Gaussian factors and monomials.

    The product is a polynomial times exp(-gamma t^2), t = x - m.
    """
    cdef double theta_a = gaussian_theta(left)
    cdef double theta_b = gaussian_theta(right)
    cdef double gamma = theta_a + theta_b
    cdef double half = 0.5 / gamma
    cdef double root = sqrt(gamma)
    cdef vec m = (2.0 * half * theta_a) * a + (2.0 * half * theta_b) * b
    cdef vec t1 = -m
    cdef vec t2 = axis.length - m
    cdef vec e1 = vexp(-gamma * t1 * t1)
    cdef vec e2 = vexp(-gamma * t2 * t2)
    cdef vec shift
    cdef double density = 1.0 / axis.length
    cdef vec moments[5]
    cdef int degree = right.power if right.family == MONOMIAL else along
    cdef int k
    cdef double linear_coefficient = 1.0 / axis.scale if right.family == MONOMIAL else 2.0 * theta_b
    # moments[k] is the integral of t^k exp(-gamma t^2), by parts from k = 2.
    moments[0] = (SQRT_PI * half * root) * (
        verf_given(root * t2, e2) - verf_given(root * t1, e1)
    )
    moments[1] = half * (e1 - e2)
    moments[2] = splat(0.0)
    for k in range(2, orders + degree):
        e1 *= t1
        e2 *= t2
        moments[k] = half * (<double>(k - 1) * moments[k - 2] + e1 - e2)
    # Multiply in the right side's linear factors, one at a time.
    shift = m - (axis.center - axis.origin) if right.family == MONOMIAL else m - b
    while degree:
        degree -= 1
        for k in range(orders + degree):
            moments[k] = linear_coefficient * (moments[k + 1] + shift * moments[k])
    out.exponent = (-2.0 * half * theta_a * theta_b) * (a - b) * (a - b)
    out.in_b = (density * 2.0 * theta_b) * (moments[1] + shift * moments[0])
    shift = m - a
    out.of_order[0] = density * moments[0]
    out.of_order[1] = density * (2.0 * theta_a) * (moments[1] + shift * moments[0])
    out.of_order[2] = density * (2.0 * theta_a) * (
        (2.0 * theta_a) * (moments[2] + shift * (2.0 * moments[1] + shift * moments[0]))
        - moments[0]
    )


cdef inline vec add_decay_moments(vec u, double sign, bint by_series, vec* moments) noexcept nogil:
    """Add sign times the integral of t^k exp(-2t) over [0, u] to moments[k]. Return exp(-2u)."""
    cdef vec decay = vexp(-2.0 * u)
    cdef vec ends[5]  # sign u^k exp(-2u)
    cdef vec moment
    cdef int k
    ends[0] = sign * decay
    for k in range(1, 5):
        ends[k] = u * ends[k - 1]
    if by_series:
        # A series gives the last, and integration by parts the others, with no subtraction.
        moment = splat(1.0)
        for k in range(GAMMA_TERMS, 0, -1):
            moment = 1.0 + moment * (u * (2.0 / (5 + k)))
        moment *= 0.2 * u * ends[4]
        for k in range(4, 0, -1):
            moments[k] += moment
            moment = (2.0 * moment + ends[k]) * (1.0 / k)
        moments[0] += moment
        return decay
    moment = 0.5 * (sign - ends[0])
    moments[0] += moment
    for k in range(1, 5):
        moment = 0.5 * (<double>k * moment - ends[k])
        moments[k] += moment
    return decay


cdef inline vec quadratic(const vec* c, vec t) noexcept nogil:
    """Return c[0] + c[1] t + c[2] t^2."""
    return c[0] + t * (c[1] + t * c[2])


cdef inline void shift_quadratic(const vec* c, vec g, vec* out) noexcept nogil:
    """Set the coefficients, in t, of the quadratic at t + g."""
    out[0] = quadratic(c, g)
    out[1] = c[1] + 2.0 * g * c[2]
    out[2] = c[2]


cdef inline vec product_moment(const vec* a, const vec* b, const vec* moments) noexcept nogil:
    """Return the integral of the product of two quadratics, from that of each power of t."""
    cdef vec found = splat(0.0)
    cdef int k
    for k in range(3):
        found += a[k] * (b[0] * moments[k] + b[1] * moments[k + 1] + b[2] * moments[k + 2])
    return found


cdef inline bint matern_overlap(
    const Axis* axis, const Side* side, vec a, vec b, Overlap* out
) noexcept nogil:
    """Do as `overlap` in closed form, to first order, for one factor at two sites.

    The factor is p(u) exp(-u), with u = theta |h|, and its slope is r(u) exp(-u). If the sites are
    g apart in u, the product is exp(-g) times p(t) p(g - t) between them, and times
    p(t) p(t + g) exp(-2t) at t beyond either. Return False, with nothing set, if it would cancel.
    """
    cdef double theta = side.first
    cdef double span = theta * axis.length
    cdef vec zero = splat(0.0)
    cdef vec far = splat(FAR)
    # Where the sites lie, in u, above the start of the axis and below its end.
    cdef vec lower = theta * vmin(a, b)
    cdef vec upper = theta * vmax(a, b)
    cdef vec lower_room = theta * (axis.length - vmin(a, b))
    cdef vec upper_room = theta * (axis.length - vmax(a, b))
    cdef bint by_series = span < SERIES_REACH and total(
        vmax(vmax(upper, lower_room) - SERIES_REACH, zero)
    ) == 0
    if span < (FLAT if by_series else LEAST_SPAN_BY_PARTS):
        return False
    cdef vec g = vmin(theta * vabs(a - b), far)
    cdef vec scale = vexp(-g) * (1.0 / axis.length)
    cdef vec p[3]
    cdef vec r[3]
    cdef vec p_beyond[3]
    cdef vec r_beyond[3]
    cdef vec below[5]  # the moments of exp(-2t) over the part of the axis below both sites
    cdef vec above[5]
    cdef vec at_start, at_end, first, length, t, weight, whole, in_lower, in_upper
    cdef int k
    p[0] = splat(1.0)
    p[1] = splat(1.0 if side.power > 1 else 0.0)
    p[2] = splat(1.0 / 3.0 if side.power > 2 else 0.0)
    r[0] = p[1] - p[0]
    r[1] = 2.0 * p[2] - p[1]
    r[2] = -p[2]
    shift_quadratic(p, g, p_beyond)
    shift_quadratic(r, g, r_beyond)
    for k in range(5):
        below[k] = zero
        above[k] = zero
    at_start = add_decay_moments(vmin(vmax(lower, zero), far), 1.0, by_series, below)
    at_end = add_decay_moments(vmin(vmax(upper_room, zero), far), 1.0, by_series, above)
    if total(vmin(vmin(upper, lower_room), zero)) < 0:
        # Both sites are off one end, so the stretch from them to it does not count.
        at_start *= add_decay_moments(vmin(vmax(-upper, zero), far), -1.0, by_series, above)
        at_end *= add_decay_moments(vmin(vmax(-lower_room, zero), far), -1.0, by_series, below)
    at_start *= quadratic(p, vmin(vabs(lower), far)) * quadratic(p, vmin(vabs(upper), far))
    at_end *= quadratic(p, vmin(vabs(lower_room), far)) * quadratic(p, vmin(vabs(upper_room), far))
    in_upper = product_moment(p, r_beyond, below) - product_moment(r, p_beyond, above)
    for k in range(5):
        below[k] += above[k]
    whole = product_moment(p, p_beyond, below)
    first = vmin(vmax(-lower, zero), g)
    length = vmin(vmax(lower_room, zero), g) - first
    for k in range(3):
        t = first + SHORT_LEGENDRE_NODES[k] * length
        weight = SHORT_LEGENDRE_WEIGHTS[k] * length * quadratic(p, t)
        whole += weight * quadratic(p, g - t)
        in_upper += weight * quadratic(r, g - t)
    # To move both sites one way is to move the axis the other.
    in_lower = at_start - at_end - in_upper
    out.of_order[0] = scale * whole * (1.0 / theta)
    out.of_order[1] = scale * if_less(a, b, in_lower, in_upper)
    out.of_order[2] = zero
    out.in_b = scale * if_less(a, b, in_upper, in_lower)
    return True


cdef vec between_levels(const LevelTable* levels, vec x, vec sites) noexcept nogil:
    """Return the distances from one level, in every lane of x, to the levels of some sites."""
    cdef double one[PAD]
    cdef double others[PAD]
    store(one, x)
    store(others, sites)
    look_up_distances(levels, others, one[0], LANES, others)
    return load(others)


cdef void side_at(
    const Axis* axis, const Side* side, vec x, vec site, vec sign, bint continued, Factor* f
) noexcept nogil:
    """Set a factor at x, with derivatives in its site. `continued` extends one piece's formula."""
    cdef vec h = sign * (x - site)
    cdef vec z = (x - (axis.center - axis.origin)) * (1.0 / axis.scale)
    cdef vec log_h = splat(0.0)
    if side.family == MONOMIAL:
        f.exponent = splat(0.0)
        f.value[1] = splat(0.0)
        f.value[2] = splat(0.0)
        f.value[0] = splat(1.0) if side.power == 0 else z if side.power == 1 else z * z
        return
    if side.levels != NULL:
        h = between_levels(side.levels, x + axis.origin, site + axis.origin)
        # A site cannot move between levels.
        sign = splat(0.0)
    if not continued:
        h = vmax(h, splat(0.0))
    if side.family == POWER_EXPONENTIAL:
        log_h = vlog(h)
    one_input(side.family, side.term, side.first, side.second, h, log_h, f)
    f.value[1] *= -sign
    if continued:
        f.exponent = side.first * h


cdef inline int add_knots(
    const Axis* axis, const Side* side, vec site, vec* knots, int count
) noexcept nogil:
    """Insert the places where a factor's formula changes, keeping each lane sorted."""
    cdef int reach = 2 if side.family == CUBIC_SPLINE else side.family == LINEAR
    cdef int step, k
    cdef double spacing = 1.0 / (reach * side.first) if reach and side.first > 0 else 0.0
    cdef vec knot, other
    if side.family == MONOMIAL:
        return count
    for step in range(-reach, reach + 1):
        knot = vmin(vmax(site + step * spacing, knots[0]), knots[count - 1])
        for k in range(1, count):
            other = knots[k]
            knots[k] = vmin(other, knot)
            knot = vmax(other, knot)
        knots[count] = knot
        count += 1
    return count


cdef void summed_overlap(
    int rule, const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along,
    Overlap* out,
) noexcept nogil:
    """Do as `overlap` by a quadrature rule, on each piece between the factors' knots."""
    cdef vec knots[MAX_KNOTS]
    cdef vec zero = splat(0.0)
    cdef vec one = splat(1.0)
    cdef vec start, stop, length, x, w, sign_a, sign_b, mu, step, decay
    cdef vec from_end, laguerre_x, laguerre_w
    cdef Py_ssize_t count = 2
    cdef Py_ssize_t nodes = 2 * HALF_RULE
    cdef Py_ssize_t piece, node, k
    cdef double rate_a = 0.0 if left.family == MONOMIAL else left.first
    cdef double rate_b = 0.0 if right.family == MONOMIAL else right.first
    cdef Factor factor_a, factor_b
    knots[0] = splat(axis.lower - axis.origin)
    knots[1] = splat(axis.upper - axis.origin)
    if rule != DISCRETE:
        count = add_knots(axis, right, b, knots, add_knots(axis, left, a, knots, count))
    if rule == DISCRETE or rule == TANH_SINH:
        nodes = axis.n_nodes
    for k in range(3):
        out.of_order[k] = zero
    for piece in range(count - 1):
        start = knots[piece]
        stop = knots[piece + 1]
        if total(stop - start) == 0 and rule != DISCRETE:
            continue
        sign_a = if_less(start + stop, 2.0 * a, -one, one)
        sign_b = if_less(start + stop, 2.0 * b, -one, one)
        if axis.log:
            start = vlog(start)
            stop = vlog(stop)
        length = stop - start
        mu = rate_a * sign_a + rate_b * sign_b
        decay = vabs(mu) * length
        step = one / if_less(decay, splat(SLOW_DECAY), one, mu)
        for node in range(nodes):
            k = node % HALF_RULE
            if rule == DISCRETE:
                x = splat(axis.nodes[node] - axis.origin)
                w = splat(axis.weights[node])
                sign_a = vsign(x - a)
                sign_b = vsign(x - b)
            elif rule == TANH_SINH:
                # Nodes are measured from the nearer end: negative ones from the far end.
                x = (start if axis.nodes[node] > 0 else stop) + axis.nodes[node] * length
                w = length * (axis.weights[node] / axis.length)
                if axis.density != NULL:
                    w *= density_at(axis, x)
                if axis.log:
                    x = vexp(x)
            else:
                from_end = LEGENDRE_NODES[k] * length
                x = start + from_end if node < HALF_RULE else stop - from_end
                w = LEGENDRE_WEIGHTS[k] * length
                if rule == LAGUERRE:
                    laguerre_x = (start if node < HALF_RULE else stop) + LAGUERRE_NODES[k] * step
                    x = if_less(decay, splat(SLOW_DECAY), x, laguerre_x)
                    laguerre_w = LAGUERRE_WEIGHTS[k] * (step if node < HALF_RULE else -step)
                    w = if_less(decay, splat(SLOW_DECAY), w, laguerre_w)
                w *= 1.0 / axis.length
            side_at(axis, left, x, a, sign_a, rule == LAGUERRE, &factor_a)
            side_at(axis, right, x, b, sign_b, rule == LAGUERRE, &factor_b)
            w *= vexp(-factor_a.exponent - factor_b.exponent)
            out.in_b += w * factor_a.value[0] * factor_b.value[1]
            w *= factor_b.value[along]
            for k in range(3):
                out.of_order[k] += w * factor_a.value[k]


cdef inline vec density_at(const Axis* axis, vec v) noexcept nogil:
    """Return the tabulated density of an axis at v."""
    cdef double first = log(axis.lower) if axis.log else 0.0
    cdef vec position = (v - first) * (<double>DENSITY_INTERVALS / axis.length)
    return piecewise(
        axis.density, TABLE_TERMS,
        vmin(vmax(position, splat(0.0)), splat(DENSITY_INTERVALS - TABLE_MARGIN)),
    )


cdef inline void overlap(
    const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along, int orders,
    Overlap* out,
) noexcept nogil:
    """Average left(x - a) right(x - b) over one axis, by the best rule for the two factors.

    `along` differentiates the right factor in b, and then leaves `in_b` undefined.
    Derivatives in a under `orders` are valid.
    """
    cdef double gamma = (gaussian_theta(left) + gaussian_theta(right)) * axis.length * axis.length
    cdef int rule = TANH_SINH
    cdef bint absent = left.family == MONOMIAL and left.power == 0
    cdef bint is_pair = (
        left.family != MONOMIAL and left.power != 0 and left.family == right.family
        and left.first == right.first
    )
    out.exponent = splat(0.0)
    out.in_b = splat(0.0)
    if right.family == MONOMIAL and (along or (absent and right.power == 0)):
        out.of_order[0] = splat(0.0 if along else 1.0)
        out.of_order[1] = splat(0.0)
        out.of_order[2] = splat(0.0)
        return
    if axis.discrete:
        rule = DISCRETE
    elif axis.log or axis.density != NULL:
        rule = TANH_SINH
    elif is_gaussian(left) and is_gaussian(right):
        # Higher moments cancel when the Gaussian is nearly flat, and there Legendre is exact.
        if gamma > (FLAT_WITH_TREND if right.power else FLAT):
            gaussian_overlap(axis, left, right, a, b, along, orders, out)
            return
        rule = LEGENDRE
    elif is_polynomial(left) and is_polynomial(right):
        rule = LEGENDRE
    elif decays_simply(left) and decays_simply(right):
        if is_pair and orders < 3 and not along and matern_overlap(axis, left, a, b, out):
            return
        rule = LAGUERRE
    summed_overlap(rule, axis, left, right, a, b, along, out)


cdef void integrate(const Integral* job, double* scratch) noexcept nogil:
    """Add the product over the inputs to `out`, and its partials in the sites to `gradient`."""
    cdef Py_ssize_t d = job.a.d
    cdef Py_ssize_t i = job.i0
    cdef Py_ssize_t k
    cdef vec* partials = <vec*>scratch
    cdef vec* factors = partials + d
    cdef vec* partials_in_b = factors + d
    cdef vec* sums = partials_in_b + d
    cdef int orders = 1 + job.a.has_derivatives + (job.gradient != NULL)
    cdef vec a, b, kind, running, exponent
    cdef double* place
    cdef Overlap found
    for k in range(d):
        sums[k] = splat(0.0)
    while i < job.i1:
        running = splat(job.coefficient)
        kind = load(job.a.kind + i)
        exponent = splat(0.0)
        for k in range(d):
            a = load(job.a.x + k * job.a.ld + i) - job.axes[k].origin
            b = a if job.b == NULL else splat(job.b.x[k * job.b.ld + job.j] - job.axes[k].origin)
            overlap(
                job.axes + k, job.left + k, job.right + k, a, b,
                job.b != NULL and job.b.kind[job.j] == k, orders, &found,
            )
            factors[k] = if_equal(kind, splat(k), found.of_order[1], found.of_order[0])
            partials[k] = running * if_equal(kind, splat(k), found.of_order[2], found.of_order[1])
            partials_in_b[k] = running * found.in_b
            running *= factors[k]
            exponent += found.exponent
        exponent = vexp(exponent)
        store(job.out + i - job.i0, load(job.out + i - job.i0) + running * exponent)
        if job.gradient != NULL:
            running = load(job.weights + i) * exponent
            running = if_less(lane_numbers(), splat(job.i1 - i), running, splat(0.0))
            for k in range(d - 1, -1, -1):
                place = job.gradient + k * job.a.ld + i
                store(place, load(place) + running * partials[k])
                if i // PAD > job.j // PAD:
                    sums[k] += running * partials_in_b[k]
                running *= factors[k]
        i += LANES
    for k in range(d if job.mirrored != NULL else 0):
        job.mirrored[k] += total(sums[k])
