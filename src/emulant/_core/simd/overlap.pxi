# The average over one input of a product of two factors, rho(x - a) rho(x - b), or of a factor
# and a term of the trend. These are the integrals of Sacks et al. (1989) (13).
#
# - Gaussian factors: moments of a Gaussian, through erf.
# - Linear and cubic factors are polynomials between their knots, so a Gauss-Legendre sum over
#   each piece is the integral itself.
# - Exponential and half-integer Matern factors give a polynomial times exp(-mu x) on each piece.
#   That is the difference of two integrals to infinity, each a Gauss-Laguerre sum. Where mu x
#   changes too little for that difference to be accurate, the Legendre sum is exact to rounding.
# - Anything else, and any weight: tanh-sinh quadrature between the knots.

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

cdef double[4] LEGENDRE_NODES = [
    0.019855071751231912, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751
]
cdef double[4] LEGENDRE_WEIGHTS = [
    0.05061426814518813, 0.11119051722668724, 0.15685332293894363, 0.181341891689181
]
cdef double[4] LAGUERRE_NODES = [
    0.3225476896193923, 1.7457611011583465, 4.536620296921128, 9.395070912301133
]
# Each times exp(node).
cdef double[4] LAGUERRE_WEIGHTS = [
    0.8327391238378892, 2.048102438454297, 3.6311463058215177, 6.48714508440766
]


cdef inline double width_rate(const Side* side) noexcept nogil:
    return side.first if side.family == GAUSSIAN else 0.0


cdef inline bint is_gaussian(const Side* side) noexcept nogil:
    return side.family == GAUSSIAN or side.family == MONOMIAL


cdef inline bint is_polynomial(const Side* side) noexcept nogil:
    return (
        side.family == MONOMIAL or side.family == LINEAR or side.family == SIGNED_LINEAR
        or side.family == CUBIC or side.family == CUBIC_SPLINE
    )


cdef inline bint decays_simply(const Side* side) noexcept nogil:
    return side.family == MONOMIAL or (is_matern(side.family) and side.family != MATERN)


cdef inline void gaussian_overlap(
    const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along, int orders,
    Overlap* out,
) noexcept nogil:
    """The product is a polynomial times exp(-gamma t^2), t = x - m."""
    cdef double ta = width_rate(left), tb = width_rate(right), gamma = ta + tb
    cdef double half = 0.5 / gamma, root = sqrt(gamma)
    cdef vec m = (2.0 * half * ta) * a + (2.0 * half * tb) * b, t1 = -m, t2 = axis.length - m
    cdef vec e1 = vexp(-gamma * t1 * t1), e2 = vexp(-gamma * t2 * t2), shift
    cdef double scale = 1.0 / axis.length
    cdef vec moments[5]
    cdef int k, degree = right.power if right.family == MONOMIAL else along
    cdef double slope = 1.0 / axis.scale if right.family == MONOMIAL else 2.0 * tb
    moments[0] = (1.7724538509055159 * half * root) * (
        verf_given(root * t2, e2) - verf_given(root * t1, e1)
    )
    moments[1] = half * (e1 - e2)
    moments[2] = splat(0.0)
    for k in range(2, orders + degree):
        e1 *= t1
        e2 *= t2
        moments[k] = half * (<double>(k - 1) * moments[k - 2] + e1 - e2)
    shift = m - (axis.center - axis.origin) if right.family == MONOMIAL else m - b
    while degree:
        degree -= 1
        for k in range(orders + degree):
            moments[k] = slope * (moments[k + 1] + shift * moments[k])
    out.exponent = (-2.0 * half * ta * tb) * (a - b) * (a - b)
    out.in_b = (scale * 2.0 * tb) * (moments[1] + shift * moments[0])
    shift = m - a
    out.of_order[0] = scale * moments[0]
    out.of_order[1] = scale * (2.0 * ta) * (moments[1] + shift * moments[0])
    out.of_order[2] = scale * (2.0 * ta) * (
        (2.0 * ta) * (moments[2] + shift * (2.0 * moments[1] + shift * moments[0])) - moments[0]
    )


cdef void side_at(
    const Axis* axis, const Side* side, vec x, vec site, vec sign, bint continued, Factor* f
) noexcept nogil:
    """A factor at x, with derivatives in its site. `continued` extends one piece's formula."""
    cdef vec h = sign * (x - site), z = (x - (axis.center - axis.origin)) * (1.0 / axis.scale)
    cdef vec log_h = splat(0.0)
    if side.family == MONOMIAL:
        f.exponent, f.value[1], f.value[2] = log_h, log_h, log_h
        f.value[0] = splat(1.0) if side.power == 0 else z if side.power == 1 else z * z
        return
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
    cdef int reach = 2 if side.family == CUBIC_SPLINE else side.family == LINEAR, step, k
    cdef double spacing = 1.0 / (reach * side.first) if reach and side.first > 0 else 0.0
    cdef vec knot, other
    if side.family == MONOMIAL:
        return count
    for step in range(-reach, reach + 1):
        knot = vmin(vmax(site + step * spacing, knots[0]), knots[count - 1])
        for k in range(1, count):
            other = knots[k]
            knots[k], knot = vmin(other, knot), vmax(other, knot)
        knots[count] = knot
        count += 1
    return count


cdef void summed_overlap(
    int rule, const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along,
    Overlap* out,
) noexcept nogil:
    cdef vec knots[12]
    cdef vec zero = splat(0.0), one = splat(1.0), start, stop, length, x, w, sa, sb, mu, step, near
    cdef Py_ssize_t count = 2, nodes = 8, piece, node, k
    cdef double rate_a = 0.0 if left.family == MONOMIAL else left.first
    cdef double rate_b = 0.0 if right.family == MONOMIAL else right.first
    cdef Factor fa, fb
    knots[0], knots[1] = splat(axis.lower - axis.origin), splat(axis.upper - axis.origin)
    if rule != DISCRETE:
        count = add_knots(axis, right, b, knots, add_knots(axis, left, a, knots, count))
    if rule == DISCRETE or rule == TANH_SINH:
        nodes = axis.n_nodes
    for k in range(3):
        out.of_order[k] = zero
    for piece in range(count - 1):
        start, stop = knots[piece], knots[piece + 1]
        if total(stop - start) == 0 and rule != DISCRETE:
            continue
        sa = if_less(start + stop, 2.0 * a, -one, one)
        sb = if_less(start + stop, 2.0 * b, -one, one)
        if axis.log:
            start, stop = vlog(start), vlog(stop)
        length = stop - start
        mu = rate_a * sa + rate_b * sb
        near = vabs(mu) * length
        step = one / if_less(near, splat(2.0), one, mu)
        for node in range(nodes):
            k = node % 4
            if rule == DISCRETE:
                x, w = splat(axis.nodes[node] - axis.origin), splat(axis.weights[node])
                sa, sb = vsign(x - a), vsign(x - b)
            elif rule == TANH_SINH:
                # Nodes are measured from the nearer end: negative ones from the far end.
                x = (start if axis.nodes[node] > 0 else stop) + axis.nodes[node] * length
                w = length * (axis.weights[node] / axis.length)
                if axis.density != NULL:
                    w *= density_at(axis, x)
                if axis.log:
                    x = vexp(x)
            else:
                w = LEGENDRE_NODES[k] * length
                x, w = start + w if node < 4 else stop - w, LEGENDRE_WEIGHTS[k] * length
                if rule == LAGUERRE:
                    mu = (start if node < 4 else stop) + LAGUERRE_NODES[k] * step
                    x = if_less(near, splat(2.0), x, mu)
                    mu = LAGUERRE_WEIGHTS[k] * (step if node < 4 else -step)
                    w = if_less(near, splat(2.0), w, mu)
                w *= 1.0 / axis.length
            side_at(axis, left, x, a, sa, rule == LAGUERRE, &fa)
            side_at(axis, right, x, b, sb, rule == LAGUERRE, &fb)
            w *= vexp(-fa.exponent - fb.exponent)
            out.in_b += w * fa.value[0] * fb.value[1]
            w *= fb.value[along]
            for k in range(3):
                out.of_order[k] += w * fa.value[k]


cdef inline vec density_at(const Axis* axis, vec v) noexcept nogil:
    cdef double first = log(axis.lower) if axis.log else 0.0
    cdef vec position = (v - first) * (<double>DENSITY_INTERVALS / axis.length)
    return piecewise(
        axis.density, TABLE_TERMS, vmin(vmax(position, splat(0.0)), splat(DENSITY_INTERVALS - 1e-9))
    )


cdef inline void overlap(
    const Axis* axis, const Side* left, const Side* right, vec a, vec b, bint along, int orders,
    Overlap* out,
) noexcept nogil:
    """`along` differentiates the right factor in b, and then leaves `in_b` undefined.

    Derivatives in a under `orders` are valid.
    """
    cdef double gamma = (width_rate(left) + width_rate(right)) * axis.length * axis.length
    cdef int rule = TANH_SINH
    cdef bint absent = left.family == MONOMIAL and left.power == 0
    out.exponent, out.in_b = splat(0.0), splat(0.0)
    if right.family == MONOMIAL and (along or (absent and right.power == 0)):
        out.of_order[0] = splat(0.0 if along else 1.0)
        out.of_order[1], out.of_order[2] = splat(0.0), splat(0.0)
        return
    if axis.discrete:
        rule = DISCRETE
    elif axis.log or axis.density != NULL:
        rule = TANH_SINH
    elif is_gaussian(left) and is_gaussian(right):
        # Higher moments cancel when the Gaussian is nearly flat, and there Legendre is exact.
        if gamma > (0.05 if right.power else 1e-30):
            gaussian_overlap(axis, left, right, a, b, along, orders, out)
            return
        rule = LEGENDRE
    elif is_polynomial(left) and is_polynomial(right):
        rule = LEGENDRE
    elif decays_simply(left) and decays_simply(right):
        rule = LAGUERRE
    summed_overlap(rule, axis, left, right, a, b, along, out)


cdef void integrate(const Integral* p, double* scratch) noexcept nogil:
    """Add the product over the inputs to `out`, and its slopes in the rows' sites to `gradient`."""
    cdef Py_ssize_t d = p.a.d, i = p.i0, k
    cdef vec* slopes = <vec*>scratch
    cdef vec* factors = slopes + d
    cdef vec* across = factors + d
    cdef vec* sums = across + d
    cdef int orders = 1 + p.a.has_derivatives + (p.gradient != NULL)
    cdef vec a, b, kind, running, exponent
    cdef double* place
    cdef Overlap found
    for k in range(d):
        sums[k] = splat(0.0)
    while i < p.i1:
        running, kind, exponent = splat(p.coefficient), load(p.a.kind + i), splat(0.0)
        for k in range(d):
            a = load(p.a.x + k * p.a.ld + i) - p.axes[k].origin
            b = a if p.b == NULL else splat(p.b.x[k * p.b.ld + p.j] - p.axes[k].origin)
            overlap(
                p.axes + k, p.left + k, p.right + k, a, b, p.b != NULL and p.b.kind[p.j] == k,
                orders, &found,
            )
            factors[k] = if_equal(kind, splat(k), found.of_order[1], found.of_order[0])
            slopes[k] = running * if_equal(kind, splat(k), found.of_order[2], found.of_order[1])
            across[k] = running * found.in_b
            running *= factors[k]
            exponent += found.exponent
        exponent = vexp(exponent)
        store(p.out + i - p.i0, load(p.out + i - p.i0) + running * exponent)
        if p.gradient != NULL:
            running = load(p.weights + i) * exponent
            running = if_less(lane_numbers(), splat(p.i1 - i), running, splat(0.0))
            for k in range(d - 1, -1, -1):
                place = p.gradient + k * p.a.ld + i
                store(place, load(place) + running * slopes[k])
                if i // PAD > p.j // PAD:
                    sums[k] += running * across[k]
                running *= factors[k]
        i += LANES
    for k in range(d if p.mirrored != NULL else 0):
        p.mirrored[k] += total(sums[k])
