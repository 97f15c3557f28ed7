# Loops over pairs of rows: matrices, the sums of a likelihood gradient, and slopes at a site.

cdef enum Loop:
    FILL
    SWEEP
    SLOPE

cdef struct Job:
    const Pairs* pairs
    const Sweep* sums
    const double* weights
    double* out
    Py_ssize_t ld
    bint add
    vec* scratch


cdef inline bint advance(Strip* s) noexcept nogil:
    """Move on to the next strip, if there are rows left. A column starts with count = 0."""
    s.i += s.count * LANES
    s.count = min(<Py_ssize_t>STRIP, blocks(s.pairs.i1 - s.i, LANES))
    return s.count > 0


cdef inline void fill_loop(Form form, Job* job) noexcept nogil:
    cdef Pairs p = job.pairs[0]
    cdef vec values[STRIP]
    cdef Strip s = Strip(&p, 0, 0, 0, &values[0], NULL)
    cdef Py_ssize_t j, v
    cdef vec* out
    for j in range(p.j0, p.j1):
        s.i, s.j, s.count = p.i0, j, 0
        while advance(&s):
            out = <vec*>(job.out + (j - p.j0) * job.ld + s.i - p.i0)
            s.values = &values[0] if job.add else out
            correlate(form, NO_SLOPES, &s)
            if job.add:
                for v in range(s.count):
                    out[v] += values[v]


cdef inline void sweep_loop(Form form, Job* job) noexcept nogil:
    cdef Pairs p = job.pairs[0]
    cdef Sweep sums = job.sums[0]
    cdef Py_ssize_t count = p.term.n_slopes, ld = p.a.ld, i, j, k, v
    cdef vec* traces = job.scratch
    cdef vec* column = traces + count
    cdef vec* slopes = column + count
    cdef vec* products
    cdef vec w[STRIP]
    cdef vec alpha_i[STRIP]
    cdef vec alpha_j[STRIP]
    cdef vec zero = splat(0.0), share, row, slope, trace, along
    # The value is the slope in the logarithm of the weight, which comes last.
    cdef vec* values = slopes + (1 + has_second(form.family)) * p.term.d * STRIP
    cdef Strip s = Strip(&p, 0, 0, 0, values, slopes)
    for k in range(count):
        traces[k] = zero
    for j in range(p.j0, p.j1):
        for k in range(count):
            column[k] = zero
        s.i, s.j, s.count = j - j % LANES, j, 0
        while advance(&s):
            for v in range(s.count):
                # Each pair counts for both triangles, so the diagonal gets half a share.
                i = s.i + v * LANES
                row = lane_numbers() + <double>i
                share = if_equal(row, splat(j), splat(0.5 * sums.diagonal_scale), splat(1.0))
                share = if_less(row, splat(j), zero, if_less(row, splat(p.i1), share, zero))
                w[v] = if_equal(share, zero, zero, share * load(sums.W + j * sums.ldw + i))
                alpha_i[v], alpha_j[v] = share * load(sums.alpha + i), share * sums.alpha[j]
            correlate(form, IN_PARAMETERS, &s)
            for k in range(count):
                products = <vec*>(sums.products + k * ld + s.i)
                trace, along = traces[k], column[k]
                for v in range(s.count):
                    slope = slopes[k * STRIP + v]
                    trace += w[v] * slope
                    along += alpha_i[v] * slope
                    products[v] += alpha_j[v] * slope
                traces[k], column[k] = trace, along
        for k in range(count):
            sums.products[k * ld + j] += total(column[k])
    for k in range(count):
        sums.traces[k] += 2.0 * total(traces[k])


cdef inline void slope_loop(Form form, Job* job) noexcept nogil:
    cdef Pairs p = job.pairs[0]
    cdef Py_ssize_t d = p.term.d, k, v
    cdef vec* sums = job.scratch
    cdef vec values[STRIP]
    cdef Strip s = Strip(&p, p.i0, p.j0, 0, &values[0], sums + d)
    for k in range(d):
        sums[k] = splat(0.0)
    while advance(&s):
        correlate(form, IN_SITE, &s)
        for k in range(d):
            for v in range(s.count):
                sums[k] += load(job.weights + s.i + v * LANES) * s.slopes[k * STRIP + v]
    for k in range(d):
        job.out[p.term.inputs[k]] += total(sums[k])


cdef inline void run_form(
    int loop, int family, bint radial, bint derivatives, Job* job
) noexcept nogil:
    cdef Form form
    form.family, form.radial, form.derivatives = family, radial, derivatives
    if loop == FILL:
        fill_loop(form, job)
    elif loop == SWEEP:
        sweep_loop(form, job)
    else:
        slope_loop(form, job)


cdef inline void run_family(int loop, int family, Job* job) noexcept nogil:
    cdef bint derivatives = is_smooth(family) and (
        job.pairs.a.has_derivatives or job.pairs.b.has_derivatives
    )
    if is_matern(family) and job.pairs.term.radial:
        if derivatives:
            run_form(loop, family, True, True, job)
        else:
            run_form(loop, family, True, False, job)
    elif derivatives:
        run_form(loop, family, False, True, job)
    else:
        run_form(loop, family, False, False, job)


cdef void fill(const Pairs* pairs, double* out, Py_ssize_t ld, bint add) noexcept nogil:
    """Write, or add, the rectangle of correlations to out."""
    cdef Job job
    job.pairs, job.out, job.ld, job.add = pairs, out, ld, add
    specialise(FILL, &job)


cdef void sweep(const Pairs* pairs, const Sweep* sums, double* scratch) noexcept nogil:
    """Add columns [j0, j1) of the lower triangle to the sums."""
    cdef Job job
    job.pairs, job.sums, job.scratch = pairs, sums, <vec*>scratch
    specialise(SWEEP, &job)


cdef void slope(
    const Pairs* pairs, const double* weights, double* out, double* scratch
) noexcept nogil:
    """out[k] += sum_i weights[i] dR(a_i, x) / dx_k at x = b[j0]. The padding of weights is 0."""
    cdef Job job
    job.pairs, job.weights, job.out, job.scratch = pairs, weights, out, <vec*>scratch
    specialise(SLOPE, &job)
