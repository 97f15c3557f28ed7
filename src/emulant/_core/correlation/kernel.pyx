"""A correlation function with its parameters, and matrices of it."""

import numpy as np

from emulant._core.runtime.layout import buffer

from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport sqrt
from libc.string cimport memcpy

from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport RESPONSE, Pairs, blocks, level_at
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

cdef enum:
    # The side of a square of correlations that is computed at once: 32 kB, which fits the stack.
    TILE = 64
    # The columns of a lower triangle in one task. Narrow strips waste little above the diagonal.
    NARROW_STRIP = 16

# A lone term has no weight among the parameters, and points here.
cdef double UNIT_WEIGHT = 1.0


cdef class Sites:
    """The rows of a correlation matrix, laid out for the vector kernels.

    Row i is at X[i]. `kind[i]` is -1 for the response, or k for its derivative in input k.
    """

    def __init__(self, X, kind=None):
        cdef Py_ssize_t n = X.shape[0]
        cdef Py_ssize_t d = X.shape[1]
        storage = buffer(n, d + 1)
        storage[:n, :d] = X
        storage[:, d] = RESPONSE
        if kind is not None:
            storage[:n, d] = kind
        self.storage = storage
        self.rows = Rows(
            x=&self.storage[0, 0], kind=&self.storage[0, d],
            has_derivatives=kind is not None and bool((kind >= 0).any()),
            n=n, d=d, ld=storage.shape[0],
        )

    def __len__(self):
        return self.rows.n


cdef struct MatrixJob:
    void* kernel
    const Rows* a
    const Rows* b
    double* out
    Py_ssize_t ld


cdef inline Py_ssize_t strip_width(const Rows* a) noexcept nogil:
    """Return the columns of a lower triangle per task. Those of one site are quicker together."""
    return TILE if a.has_derivatives else NARROW_STRIP


cdef void lower_strip_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Fill one strip of columns, from the diagonal down."""
    cdef MatrixJob* job = <MatrixJob*>context
    cdef Py_ssize_t width = strip_width(job.a)
    cdef Py_ssize_t j = index * width
    cdef Py_ssize_t n = job.a.n
    (<Kernel>job.kernel).fill(
        job.a, j, n, job.a, j, min(j + width, n), job.out + j * job.ld + j, job.ld
    )


cdef void dense_strip_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Fill TILE columns of an unpadded matrix. A symmetric one mirrors its lower part."""
    cdef MatrixJob* job = <MatrixJob*>context
    cdef double tile[TILE * TILE]
    cdef bint symmetric = job.a == job.b
    cdef Py_ssize_t j0 = index * TILE
    cdef Py_ssize_t columns = min(<Py_ssize_t>TILE, job.b.n - j0)
    cdef Py_ssize_t i0 = j0 if symmetric else 0
    cdef Py_ssize_t rows, i, j
    while i0 < job.a.n:
        rows = min(<Py_ssize_t>TILE, job.a.n - i0)
        (<Kernel>job.kernel).fill(job.a, i0, i0 + rows, job.b, j0, j0 + columns, tile, TILE)
        for j in range(columns):
            memcpy(job.out + (j0 + j) * job.ld + i0, tile + j * TILE, rows * sizeof(double))
        if symmetric:
            for i in range(rows):
                for j in range(i if i0 == j0 else columns):
                    job.out[(i0 + i) * job.ld + j0 + j] = tile[j * TILE + i]
        i0 += TILE


cdef struct PreciseSumsJob:
    void* kernel
    const Rows* runs
    const Rows* points
    const double* weights
    double* out


cdef void precise_sums_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Find the precise sums at TILE points."""
    cdef PreciseSumsJob* job = <PreciseSumsJob*>context
    cdef Py_ssize_t j
    for j in range(index * TILE, min((index + 1) * TILE, job.points.n)):
        job.out[j] = (<Kernel>job.kernel).precise_sum(job.runs, job.weights, job.points, j, 0.0)


cdef void measure_distances(LevelTable* levels) noexcept nogil:
    """Set the distances between levels from their parameters, as layout.pxd has it."""
    cdef Py_ssize_t q = levels.dimensions
    cdef const double* z = levels.coordinates
    cdef double within = z[levels.n_groups * q] if q else 1.0
    cdef double square, step
    cdef Py_ssize_t a, b, c
    for a in range(levels.count):
        levels.distances[a * levels.count + a] = 0.0
        for b in range(a):
            square = within + levels.remoteness[a] + levels.remoteness[b]
            for c in range(q):
                step = z[levels.groups[a] * q + c] - z[levels.groups[b] * q + c]
                square += step * step
            levels.distances[a * levels.count + b] = sqrt(square)
            levels.distances[b * levels.count + a] = sqrt(square)


cdef class Kernel:
    """A correlation function on d inputs, with its parameters: a weighted sum of terms.

    A term is a product over some inputs, Currin et al. (1991) (2.12), or a function of their
    distance. Each spec describes one, by family, radial, inputs, size, nu and table.

    The parameters come term by term. A term has `size` values per input (all the first, then all
    the second) and, in a sum of several, a weight.

    The terms share their `levels`, which describe each categorical input by input, groups,
    dimensions and remoteness, as `LevelTable` in layout.pxd. Their parameters come last.
    """

    def __init__(self, specs, parameters, Py_ssize_t d):
        cdef const Py_ssize_t[::1] inputs
        cdef const double[::1] table
        cdef Term* term
        cdef Py_ssize_t start = 0
        cdef Py_ssize_t t
        self.specs = tuple(specs)
        self.d = d
        self.arrays = []
        self.parameters = np.array(parameters, dtype=np.float64)
        self.n_parameters = len(parameters)
        self.n_terms = len(specs)
        cdef bint weighted = self.n_terms > 1
        layouts = self.specs[0].levels
        self.n_term_parameters = sum([s.size * len(s.inputs) + weighted for s in specs])
        if self.n_parameters != self.n_term_parameters + sum([s.n_parameters for s in layouts]):
            raise ValueError("the parameters do not match the terms")
        if layouts:
            self.lay_out_levels(layouts)
        self.terms = <Term*>PyMem_Malloc(self.n_terms * sizeof(Term))
        if self.terms == NULL:
            raise MemoryError()
        for t, spec in enumerate(specs):
            if not spec.inputs or not all([0 <= k < d for k in spec.inputs]):
                raise ValueError("a term's inputs are out of range")
            inputs = np.array(spec.inputs, dtype=np.intp)
            self.arrays.append(inputs)
            term = self.terms + t
            term.family = spec.family
            term.radial = spec.radial
            term.nu = spec.nu
            term.d = inputs.shape[0]
            term.inputs = &inputs[0]
            term.n_parameters = spec.size * term.d + weighted
            term.first = &self.parameters[start]
            term.second = term.first + <Py_ssize_t>(spec.size - 1) * term.d
            term.weight = term.first + term.n_parameters - 1 if weighted else &UNIT_WEIGHT
            term.table = NULL
            if spec.table is not None:
                table = spec.table
                term.table = &table[0]
            term.levels = self.levels if any([s.input in spec.inputs for s in layouts]) else NULL
            start += term.n_parameters

    def __dealloc__(self):
        PyMem_Free(self.terms)
        PyMem_Free(self.levels)

    cdef int lay_out_levels(self, layouts) except -1:
        """Make the table of each categorical input."""
        cdef const Py_ssize_t[::1] groups
        cdef const double[::1] remoteness
        cdef double[::1] distances
        cdef Py_ssize_t start = self.n_term_parameters
        self.levels = <LevelTable*>PyMem_Calloc(self.d, sizeof(LevelTable))
        if self.levels == NULL:
            raise MemoryError()
        for layout in layouts:
            count = len(layout.groups)
            if not (
                0 <= layout.input < self.d and len(layout.remoteness) == count > 0
                and min(layout.groups) >= 0
            ):
                raise ValueError("the levels do not match the inputs")
            groups = np.array(layout.groups, dtype=np.intp)
            remoteness = np.array(layout.remoteness, dtype=np.float64)
            distances = np.empty(count * count)
            self.arrays += [groups, remoteness, distances]
            self.levels[<Py_ssize_t>layout.input] = LevelTable(
                count=count, distances=&distances[0], groups=&groups[0], remoteness=&remoteness[0],
                n_groups=max(layout.groups) + 1, dimensions=layout.dimensions,
                coordinates=&self.parameters[0] + start,
            )
            start += layout.n_parameters
        self.measure_levels()
        return 0

    cdef void set_parameters(self, const double* parameters) noexcept nogil:
        """Take other parameters."""
        memcpy(&self.parameters[0], parameters, self.n_parameters * sizeof(double))
        self.measure_levels()

    cdef void measure_levels(self) noexcept nogil:
        """Bring the distances between levels up to date with the parameters."""
        cdef Py_ssize_t k
        for k in range(0 if self.levels == NULL else self.d):
            measure_distances(self.levels + k)

    cdef bint is_at_levels(self, const double* x) noexcept nogil:
        """Return whether each categorical coordinate of a point is the index of a level."""
        cdef Py_ssize_t k
        for k in range(0 if self.levels == NULL else self.d):
            if self.levels[k].count and level_at(self.levels + k, x[k]) != x[k]:
                return False
        return True

    @property
    def values(self):
        """A copy of the parameters."""
        return np.array(self.parameters)

    cdef int check(self, Sites sites) except -1:
        """Raise unless the sites have as many inputs as the kernel."""
        if sites.rows.d != self.d:
            raise ValueError(f"the sites have {sites.rows.d} inputs and the kernel {self.d}")
        return 0

    cdef double pair_flops(self) noexcept nogil:
        """Return the approximate cost of one correlation, for choosing a number of threads."""
        return 60.0 * self.n_terms + 10.0 * self.n_term_parameters

    cdef void fill(
        self, const Rows* a, Py_ssize_t i0, Py_ssize_t i1, const Rows* b, Py_ssize_t j0,
        Py_ssize_t j1, double* out, Py_ssize_t ld,
    ) noexcept nogil:
        """Set out = R(a[i0:i1], b[j0:j1]), on this thread."""
        cdef Pairs pairs = Pairs(term=NULL, a=a, b=b, i0=i0, i1=i1, j0=j0, j1=j1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.fill(&pairs, out, ld, t > 0)

    cdef void fill_lower(self, const Rows* a, double* out, Py_ssize_t ld) noexcept nogil:
        """Set the lower triangle of out = R(a, a), in parallel."""
        cdef MatrixJob job = MatrixJob(kernel=<void*>self, a=a, b=a, out=out, ld=ld)
        parallel_for(
            lower_strip_task, &job, blocks(a.n, strip_width(a)),
            threads_for(0.5 * a.n * a.n * self.pair_flops())
        )

    cdef void add_gradient_sums(
        self, const Rows* a, Py_ssize_t j0, Py_ssize_t j1, GradientSums sums, double* scratch
    ) noexcept nogil:
        """Add columns [j0, j1) of the lower triangle to the sums, for each parameter or input."""
        cdef Pairs pairs = Pairs(term=NULL, a=a, b=a, i0=0, i1=a.n, j0=j0, j1=j1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.add_gradient_sums(&pairs, &sums, scratch)
            if sums.velocities == NULL:
                sums.traces += pairs.term.n_parameters
                sums.products += pairs.term.n_parameters * a.ld

    cdef void add_site_gradient(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double* out,
        double* scratch,
    ) noexcept nogil:
        """Add to out the gradient of sum_i weights[i] R(a_i, x) at x = b[j]."""
        cdef Pairs pairs = Pairs(term=NULL, a=a, b=b, i0=0, i1=a.n, j0=j, j1=j + 1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.add_site_gradient(&pairs, weights, out, scratch)

    cdef double precise_sum(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double addend
    ) noexcept nogil:
        """Return addend + sum_i weights[i] R(a_i, b_j), rounded once. Pad the weights with 0."""
        return simd.precise_sum(self.terms, self.n_terms, a, weights, b, j, addend)

    def precise_sums(self, Sites runs not None, weights, Sites points not None):
        """Return R(points, runs) weights, free of the rounding noise of weights that cancel."""
        self.check(runs)
        self.check(points)
        cdef double[::1, :] column = buffer(runs.rows.n, 1)
        column.base[:runs.rows.n, 0] = weights
        cdef double[::1] out = np.empty(points.rows.n + 1)
        cdef PreciseSumsJob job = PreciseSumsJob(
            kernel=<void*>self, runs=&runs.rows, points=&points.rows, weights=&column[0, 0],
            out=&out[0],
        )
        cdef double flops = PRECISE_COST * self.pair_flops() * runs.rows.n * points.rows.n
        with nogil:
            parallel_for(precise_sums_task, &job, blocks(points.rows.n, TILE), threads_for(flops))
        raise_if_cancelled()
        return np.asarray(out)[:points.rows.n]

    def matrix(self, Sites a not None, Sites b not None):
        """Return R(a, b), in C order."""
        self.check(a)
        self.check(b)
        out = np.empty((a.rows.n, b.rows.n))
        if out.size == 0:
            return out
        cdef double[:, ::1] view = out
        # R(b, a) in column-major order is R(a, b) in C order.
        cdef MatrixJob job = MatrixJob(
            kernel=<void*>self, a=&b.rows, b=&a.rows, out=&view[0, 0], ld=b.rows.n
        )
        with nogil:
            parallel_for(
                dense_strip_task, &job, blocks(a.rows.n, TILE),
                threads_for(self.pair_flops() * a.rows.n * b.rows.n),
            )
        raise_if_cancelled()
        return out
