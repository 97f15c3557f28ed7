# Loops over pairs of rows: matrices, the sums of a likelihood gradient, and gradients at a site.

cdef enum Loop:
    FILL
    GRADIENT_SUMS
    SITE_GRADIENT

# The most inputs whose partials `fill` keeps on the stack.
cdef enum:
    SHARED_INPUTS = 40

# The arguments of any of the three loops. Each reads only its own.
cdef struct Job:
    const Pairs* pairs
    const GradientSums* sums
    const double* weights
    double* out
    Py_ssize_t ld
    bint add
    vec* scratch


cdef inline Py_ssize_t rows_at_site(const Pairs* p, Py_ssize_t j) noexcept nogil:
    """Return how many rows of b, from j on, are at the site of row j."""
    cdef Py_ssize_t other, k
    for other in range(j + 1, p.j1):
        for k in range(p.b.d):
            if p.b.x[k * p.b.ld + other] != p.b.x[k * p.b.ld + j]:
                return other - j
    return p.j1 - j


cdef void deliver(const Job* job, const Strip* s, Py_ssize_t columns) noexcept nogil:
    """Write a strip to its columns. Where there are several, derivatives are the partials."""
    cdef const Pairs* p = s.pairs
    cdef const vec* source
    cdef vec* out
    cdef Py_ssize_t j, k, v
    for j in range(s.j, s.j + columns):
        source = s.values if columns == 1 or p.b.kind[j] < 0 else NULL
        if source == NULL:
            for k in range(p.term.d):
                if p.term.inputs[k] == p.b.kind[j]:
                    source = s.partials + k * STRIP
        out = <vec*>(job.out + (j - p.j0) * job.ld + s.i - p.i0)
        for v in range(s.count):
            if source != NULL:
                out[v] = source[v] + out[v] if job.add else source[v]
            elif not job.add:
                out[v] = splat(0.0)


cdef inline void fill_loop(Form form, Job* job) noexcept nogil:
    """Write a rectangle of correlations.

    The derivatives at a site are the partials of its response, so one pass gives them all.
    """
    cdef Pairs p = job.pairs[0]
    cdef vec values[STRIP]
    cdef vec partials[(3 * SHARED_INPUTS + 1) * STRIP]
    cdef Strip s = Strip(
        pairs=&p, i=0, j=p.j0, count=0, kind=RESPONSE, values=&values[0], partials=&partials[0]
    )
    cdef Strip snapshot
    cdef Py_ssize_t columns = 1
    cdef bint direct = not (form.derivatives or job.add)
    while s.j < p.j1:
        if form.derivatives and p.term.d <= SHARED_INPUTS:
            columns = rows_at_site(&p, s.j)
        s.i = p.i0
        s.count = 0
        s.kind = p.b.kind[s.j] if columns == 1 else RESPONSE
        while advance(&s):
            if direct:
                s.values = <vec*>(job.out + (s.j - p.j0) * job.ld + s.i - p.i0)
            if columns == 1:
                correlate(form, NO_PARTIALS, &s)
            else:
                correlate(form, IN_SITE, &s)
            if not direct:
                # A copy, so that the compiler need not keep s in memory.
                snapshot = s
                snapshot.pairs = job.pairs
                deliver(job, &snapshot, columns)
        s.j += columns


cdef inline void apply_velocities(const Strip* s, const double* velocities) noexcept nogil:
    """Turn partials in the site of row j into rates of change, as both rows of a pair move."""
    cdef const Term* term = s.pairs.term
    cdef const double* of_input
    cdef Py_ssize_t k, v
    for k in range(term.d):
        of_input = velocities + term.inputs[k] * s.pairs.a.ld
        for v in range(s.count):
            s.partials[k * STRIP + v] *= of_input[s.j] - load(of_input + s.i + v * LANES)


cdef inline void sum_column_in_strips(
    Form form, Job* job, const Pairs* p, const GradientSums* sums, Py_ssize_t j, ColumnSums own
) noexcept nogil:
    """Add column j of the lower triangle to the sums."""
    cdef bint moves = sums.velocities != NULL
    cdef Py_ssize_t ld = p.a.ld
    cdef Py_ssize_t i, k, v
    cdef vec* products
    cdef vec w[STRIP]
    cdef vec alpha_i[STRIP]
    cdef vec alpha_j[STRIP]
    cdef vec zero = splat(0.0)
    cdef vec share, partial, trace, column
    # The value is the partial in the logarithm of the weight, which comes last.
    cdef vec* values = own.kept + (1 + has_second(form.family)) * p.term.d * STRIP
    cdef Strip s = Strip(
        pairs=p, i=j - j % LANES, j=j, count=0, kind=p.b.kind[j], values=values, partials=own.kept
    )
    while advance(&s):
        for v in range(s.count):
            i = s.i + v * LANES
            share = share_of_pairs(p, sums, i, j)
            w[v] = if_equal(share, zero, zero, share * load(sums.W + j * sums.ldw + i))
            alpha_i[v] = share * load(sums.alpha + i)
            alpha_j[v] = share * sums.alpha[j]
        if moves:
            correlate(form, IN_SITE, &s)
            apply_velocities(&s, sums.velocities)
        else:
            correlate(form, IN_PARAMETERS, &s)
            if p.term.levels != NULL:
                add_level_sums(job.pairs, job.sums, s.i, s.count * LANES, j, <double*>own.kept)
        for k in range(p.term.d if moves else p.term.n_parameters):
            products = <vec*>(sums.products + (p.term.inputs[k] if moves else k) * ld + s.i)
            trace = own.traces[k]
            column = own.column[k]
            for v in range(s.count):
                partial = own.kept[k * STRIP + v]
                trace += w[v] * partial
                column += alpha_i[v] * partial
                products[v] += alpha_j[v] * partial
            own.traces[k] = trace
            own.column[k] = column


cdef inline void gradient_sums_loop(Form form, Job* job) noexcept nogil:
    """Add trace(W D_s) and D_s alpha over some columns of the lower triangle."""
    cdef Pairs p = job.pairs[0]
    cdef GradientSums sums = job.sums[0]
    cdef bint moves = sums.velocities != NULL
    cdef Py_ssize_t n_sums = p.term.d if moves else p.term.n_parameters
    cdef Py_ssize_t j, k
    cdef ColumnSums own = ColumnSums(
        traces=job.scratch, column=job.scratch + n_sums, kept=job.scratch + 2 * n_sums
    )
    for k in range(n_sums):
        own.traces[k] = splat(0.0)
    for j in range(p.j0, p.j1):
        for k in range(n_sums):
            own.column[k] = splat(0.0)
        if not suits_blocks(form, &p):
            sum_column_in_strips(form, job, &p, &sums, j, own)
        elif moves:
            sum_column_in_blocks(form.family, IN_SITE, &p, &sums, j, own)
        else:
            sum_column_in_blocks(form.family, IN_PARAMETERS, &p, &sums, j, own)
        for k in range(n_sums):
            sums.products[(p.term.inputs[k] if moves else k) * p.a.ld + j] += total(own.column[k])
    for k in range(n_sums):
        sums.traces[p.term.inputs[k] if moves else k] += 2.0 * total(own.traces[k])


cdef inline void site_gradient_loop(Form form, Job* job) noexcept nogil:
    """Add the gradient at one site of a weighted sum of its correlations."""
    cdef Pairs p = job.pairs[0]
    cdef Py_ssize_t d = p.term.d
    cdef Py_ssize_t k, v
    cdef vec* sums = job.scratch
    cdef vec values[STRIP]
    cdef Strip s = Strip(
        pairs=&p, i=p.i0, j=p.j0, count=0, kind=p.b.kind[p.j0], values=&values[0], partials=sums + d
    )
    for k in range(d):
        sums[k] = splat(0.0)
    while advance(&s):
        correlate(form, IN_SITE, &s)
        for k in range(d):
            for v in range(s.count):
                sums[k] += load(job.weights + s.i + v * LANES) * s.partials[k * STRIP + v]
    for k in range(d):
        # A point cannot move between levels.
        if levels_in(p.term, p.term.inputs[k]) == NULL:
            job.out[p.term.inputs[k]] += total(sums[k])


cdef inline void run_form(
    int loop, int family, bint radial, bint derivatives, Job* job
) noexcept nogil:
    """Run a loop. Every argument but the job is a constant where this is inlined."""
    cdef Form form
    form.family = family
    form.radial = radial
    form.derivatives = derivatives
    if loop == FILL and suits_blocks(form, job.pairs):
        fill_in_blocks(family, job.pairs, job.out, job.ld, job.add)
    elif loop == FILL:
        fill_loop(form, job)
    elif loop == GRADIENT_SUMS:
        gradient_sums_loop(form, job)
    else:
        site_gradient_loop(form, job)


cdef inline void run_family(int loop, int family, Job* job) noexcept nogil:
    """Run a loop in the copy compiled for the term's form."""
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


cdef inline void specialise(int loop, Job* job) noexcept nogil:
    """Run a loop over pairs in a copy compiled for the term's family."""
    cdef int family = job.pairs.term.family
    if family == GAUSSIAN:
        run_family(loop, GAUSSIAN, job)
    elif family == POWER_EXPONENTIAL:
        run_family(loop, POWER_EXPONENTIAL, job)
    elif family == EXPONENTIAL:
        run_family(loop, EXPONENTIAL, job)
    elif family == MATERN32:
        run_family(loop, MATERN32, job)
    elif family == MATERN52:
        run_family(loop, MATERN52, job)
    elif family == MATERN:
        run_family(loop, MATERN, job)
    elif family == LINEAR:
        run_family(loop, LINEAR, job)
    elif family == SIGNED_LINEAR:
        run_family(loop, SIGNED_LINEAR, job)
    elif family == CUBIC:
        run_family(loop, CUBIC, job)
    elif family == CUBIC_SPLINE:
        run_family(loop, CUBIC_SPLINE, job)


cdef void fill(const Pairs* pairs, double* out, Py_ssize_t ld, bint add) noexcept nogil:
    """Write, or add, the rectangle of correlations to out."""
    cdef Job job
    job.pairs = pairs
    job.out = out
    job.ld = ld
    job.add = add
    specialise(FILL, &job)


cdef void add_gradient_sums(
    const Pairs* pairs, const GradientSums* sums, double* scratch
) noexcept nogil:
    """Add columns [j0, j1) of the lower triangle to the sums."""
    cdef Job job
    job.pairs = pairs
    job.sums = sums
    job.scratch = <vec*>scratch
    specialise(GRADIENT_SUMS, &job)


cdef void add_site_gradient(
    const Pairs* pairs, const double* weights, double* out, double* scratch
) noexcept nogil:
    """Add sum_i weights[i] dR(a_i, x) / dx_k at x = b[j0] to out[k]. Pad the weights with 0."""
    cdef Job job
    job.pairs = pairs
    job.weights = weights
    job.out = out
    job.scratch = <vec*>scratch
    specialise(SITE_GRADIENT, &job)
