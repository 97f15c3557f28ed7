# The correlation families in one input, with their derivatives.
#
# Each family is one branch of `one_input`, and one of `specialise` in pairs.pxi.

# One input's factor R(h) at h >= 0 is value[0] exp(-exponent). With the same exponential left
# out, value[j] is the j-th derivative in h, and first[j] and second[j] are the derivatives of
# that in the logarithms of the two parameters. What a caller does not read is compiled away.
cdef struct Factor:
    vec exponent
    vec value[4]
    vec first[3]
    vec second[3]

# exp(-FAR) is zero: capping there keeps the polynomials beside it finite.
cdef enum:
    FAR = 750

# Each constant is declared by its literal, so that the C compiler can fold it.
cdef extern from *:
    # Stands in for u = 0 under a division, where the numerator is zero too.
    const double TINY_DISTANCE "1e-100"
    # Far past the end of the Matern table, and small enough to square.
    const double HUGE_DISTANCE "1e5"
    # Keeps a position at the end of a table inside its last interval.
    const double TABLE_MARGIN "1e-9"


cdef inline bint has_second(int family) noexcept nogil:
    """Return whether the family has a second parameter per input."""
    return family == POWER_EXPONENTIAL or family == CUBIC


cdef inline bint is_exponential(int family) noexcept nogil:
    """Return whether the factor is its exponential alone, so that value[0] is 1."""
    return (
        family == GAUSSIAN or family == POWER_EXPONENTIAL or family == EXPONENTIAL
        or family == MATERN
    )


cdef inline bint is_smooth(int family) noexcept nogil:
    """Return whether the process is differentiable, so that rows may be derivatives."""
    return not (
        family == POWER_EXPONENTIAL or family == EXPONENTIAL or family == LINEAR
        or family == SIGNED_LINEAR
    )


cdef inline bint is_matern(int family) noexcept nogil:
    """Return whether the family is a Matern function, and so has a radial form."""
    return family == EXPONENTIAL or family == MATERN32 or family == MATERN52 or family == MATERN


cdef inline void of_scaled_distance(
    Factor* f, double theta, vec u, vec phi, vec phi1, vec phi2, vec u_phi3
) noexcept nogil:
    """Set a factor phi(u), with u = theta h, from phi, phi', phi'' and u times the third."""
    f.value[0] = phi
    f.value[1] = theta * phi1
    f.value[2] = theta * theta * phi2
    f.value[3] = theta * theta * theta * u_phi3 / vmax(u, splat(TINY_DISTANCE))
    f.first[0] = u * phi1
    f.first[1] = theta * (phi1 + u * phi2)
    f.first[2] = theta * theta * (2.0 * phi2 + u_phi3)


cdef inline void tabulated_matern(Factor* f, const Term* term, double theta, vec u) noexcept nogil:
    """Set a Matern factor of any smoothness.

    The table gives phi and w = -phi' / (u phi), and Bessel's equation the rest.
    """
    cdef vec zero = splat(0.0)
    cdef vec log_u = vmin(vmax(vlog(u), splat(TABLE_START)), splat(TABLE_STOP - TABLE_MARGIN))
    cdef vec position = (log_u - <double>TABLE_START) * <double>TABLE_PER_UNIT
    cdef Py_ssize_t size = (TABLE_STOP - TABLE_START) * TABLE_PER_UNIT * TABLE_TERMS
    cdef vec w = vexp(piecewise(term.table + size, TABLE_TERMS, position))
    cdef double c = 2.0 * term.nu - 1.0
    cdef vec phi2 = 1.0 - c * w
    f.exponent = if_equal(u, zero, zero, piecewise(term.table, TABLE_TERMS, position))
    of_scaled_distance(f, theta, u, splat(1.0), -u * w, phi2, c * (phi2 + w) - u * u * w)


cdef inline void one_input(
    int family, const Term* term, double theta, double second, vec h, vec log_h, Factor* f
) noexcept nogil:
    """Set f to a family's factor at distance h. Only the power exponential reads log_h."""
    cdef vec zero = splat(0.0)
    cdef vec one = splat(1.0)
    cdef vec u = theta * h
    cdef vec e, v
    cdef const double* c
    cdef int j
    f.exponent = zero
    f.value[3] = zero
    for j in range(3):
        f.value[j] = zero
        f.first[j] = zero
        f.second[j] = zero

    if family == GAUSSIAN:
        # exp(-theta h^2): Sacks et al. (1989) (9) with p = 2.
        f.exponent = u * h
        e = vmin(f.exponent, splat(FAR))
        f.value[0] = one
        f.value[1] = -2.0 * u
        f.value[2] = 2.0 * theta * (2.0 * e - 1.0)
        f.value[3] = 2.0 * theta * f.value[1] * (2.0 * e - 3.0)
        f.first[0] = -e
        f.first[1] = f.value[1] * (1.0 - e)
        f.first[2] = 2.0 * theta * (4.0 * e - 1.0) - e * f.value[2]
    elif family == POWER_EXPONENTIAL:
        # exp(-theta h^p): Sacks et al. (1989) (9).
        e = vmin(if_equal(h, zero, zero, theta * vexp(second * log_h)), splat(FAR))
        f.exponent = e
        f.value[0] = one
        f.value[1] = if_equal(h, zero, zero, -second * e / h)
        f.first[0] = -e
        f.second[0] = -second * e * log_h
    elif family == EXPONENTIAL:
        # exp(-u).
        f.exponent = u
        of_scaled_distance(f, theta, u, one, -one, one, -u)
    elif family == MATERN32:
        # (1 + u) exp(-u).
        u = vmin(u, splat(FAR))
        f.exponent = u
        of_scaled_distance(f, theta, u, 1.0 + u, -u, u - 1.0, u * (2.0 - u))
    elif family == MATERN52:
        # (1 + u + u^2 / 3) exp(-u).
        u = vmin(u, splat(FAR))
        v = u * (1.0 / 3.0)
        f.exponent = u
        of_scaled_distance(
            f, theta, u, 1.0 + u * (1.0 + v), -v * (1.0 + u), v * (u - 1.0) - 1.0 / 3.0,
            u * u * (1.0 - v),
        )
    elif family == MATERN:
        tabulated_matern(f, term, theta, vmin(u, splat(HUGE_DISTANCE)))
    elif family == LINEAR:
        # max(1 - u, 0): Sacks et al. (1989) (10).
        of_scaled_distance(
            f, theta, u, vmax(1.0 - u, zero), if_less(u, one, -one, zero), zero, zero
        )
    elif family == SIGNED_LINEAR:
        # 1 - u: Currin et al. (1991) (2.8), whose theta is the reciprocal of ours.
        of_scaled_distance(f, theta, u, 1.0 - u, -one, zero, zero)
    elif family == CUBIC:
        # 1 - theta h^2 / 2 + theta2 h^3 / 6: Currin et al. (1991) (2.10).
        f.first[0] = -0.5 * u * h
        f.first[1] = -u
        f.first[2] = splat(-theta)
        f.second[2] = second * h
        f.second[1] = 0.5 * h * f.second[2]
        f.second[0] = (1.0 / 3.0) * h * f.second[1]
        for j in range(3):
            f.value[j] = f.first[j] + f.second[j]
        f.value[0] += 1.0
        f.value[3] = splat(second)
    elif family == CUBIC_SPLINE:
        # Currin et al. (1991) (2.11) is one such spline.
        # The table is a knot, the coefficients of u, u^2 and u^3 below it, and of v^3 above.
        v = vmax(1.0 - u, zero)
        e = splat(term.table[0])
        c = term.table
        of_scaled_distance(
            f, theta, u,
            if_less(u, e, 1.0 + u * (c[1] + u * (c[2] + u * c[3])), c[4] * v * v * v),
            if_less(u, e, c[1] + u * (2.0 * c[2] + u * (3.0 * c[3])), (-3.0 * c[4]) * v * v),
            if_less(u, e, 2.0 * c[2] + u * (6.0 * c[3]), (6.0 * c[4]) * v),
            if_less(u, e, (6.0 * c[3]) * u, if_less(u, one, (-6.0 * c[4]) * u, zero)),
        )
