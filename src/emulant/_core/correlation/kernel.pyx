"""A correlation function with its parameters, and matrices of it."""

import numpy as np

from emulant._core.runtime.layout import buffer

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy

from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport Pairs, blocks
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, width_for

cdef enum:
    TILE = 64

cdef double UNIT_WEIGHT = 1.0


cdef class Sites:
    """Rows of a correlation matrix: X, and for each row -1 or the input it is a derivative in."""

    def __init__(self, X, kind=None):
        cdef Py_ssize_t n = X.shape[0], d = X.shape[1]
        storage = buffer(n, d + 1)
        storage[:n, :d] = X
        storage[:, d] = -1.0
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


cdef struct Matrix:
    void* kernel
    const Rows* a
    const Rows* b
    double* out
    Py_ssize_t ld


cdef inline Py_ssize_t strip_width(const Rows* a) noexcept nogil:
    """The columns of a lower triangle in one task. Those of one site are quicker together."""
    return TILE if a.has_derivatives else 16


cdef void lower_strip(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Matrix* m = <Matrix*>context
    cdef Py_ssize_t width = strip_width(m.a), j = index * width, n = m.a.n
    (<Kernel>m.kernel).fill(m.a, j, n, m.a, j, min(j + width, n), m.out + j * m.ld + j, m.ld)


cdef void dense_strip(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """TILE columns of an unpadded matrix; a symmetric one takes its upper part by mirroring."""
    cdef Matrix* m = <Matrix*>context
    cdef double tile[TILE * TILE]
    cdef bint symmetric = m.a == m.b
    cdef Py_ssize_t j0 = index * TILE, columns = min(<Py_ssize_t>TILE, m.b.n - j0)
    cdef Py_ssize_t i0 = j0 if symmetric else 0, rows, i, j
    while i0 < m.a.n:
        rows = min(<Py_ssize_t>TILE, m.a.n - i0)
        (<Kernel>m.kernel).fill(m.a, i0, i0 + rows, m.b, j0, j0 + columns, tile, TILE)
        for j in range(columns):
            memcpy(m.out + (j0 + j) * m.ld + i0, tile + j * TILE, rows * sizeof(double))
        if symmetric:
            for i in range(rows):
                for j in range(i if i0 == j0 else columns):
                    m.out[(i0 + i) * m.ld + j0 + j] = tile[j * TILE + i]
        i0 += TILE


cdef struct Sums:
    void* kernel
    const Rows* runs
    const Rows* points
    const double* weights
    double* out


cdef void precise_tile(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Sums* s = <Sums*>context
    cdef Py_ssize_t j
    for j in range(index * TILE, min((index + 1) * TILE, s.points.n)):
        s.out[j] = (<Kernel>s.kernel).precise_sum(s.runs, s.weights, s.points, j, 0.0)


cdef class Kernel:
    """A sum of terms on d inputs.

    Each spec has family, radial, inputs, size, nu and table. The parameters are, term by term,
    `size` values an input (all the first, then all the second) and, in a sum, a weight.
    """

    def __init__(self, specs, parameters, Py_ssize_t d):
        cdef const Py_ssize_t[::1] inputs
        cdef const double[::1] table
        cdef Term* term
        cdef Py_ssize_t start = 0, t
        self.specs, self.d, self.arrays = tuple(specs), d, []
        self.parameters = np.array(parameters, dtype=np.float64)
        self.n_parameters, self.n_terms = len(parameters), len(specs)
        cdef bint weighted = self.n_terms > 1
        if self.n_parameters != sum([s.size * len(s.inputs) + weighted for s in specs]):
            raise ValueError("the parameters do not match the terms")
        self.terms = <Term*>PyMem_Malloc(self.n_terms * sizeof(Term))
        if self.terms == NULL:
            raise MemoryError()
        for t, spec in enumerate(specs):
            if not spec.inputs or not all([0 <= k < d for k in spec.inputs]):
                raise ValueError("a term's inputs are out of range")
            inputs = np.array(spec.inputs, dtype=np.intp)
            self.arrays.append(inputs)
            term = self.terms + t
            term.family, term.radial, term.nu = spec.family, spec.radial, spec.nu
            term.d, term.inputs = inputs.shape[0], &inputs[0]
            term.n_slopes = spec.size * term.d + weighted
            term.first = &self.parameters[start]
            term.second = term.first + <Py_ssize_t>(spec.size - 1) * term.d
            term.weight = term.first + term.n_slopes - 1 if weighted else &UNIT_WEIGHT
            term.table = NULL
            if spec.table is not None:
                table = spec.table
                term.table = &table[0]
            start += term.n_slopes

    def __dealloc__(self):
        PyMem_Free(self.terms)

    cdef int check(self, Sites sites) except -1:
        if sites.rows.d != self.d:
            raise ValueError(f"the sites have {sites.rows.d} inputs and the kernel {self.d}")
        return 0

    cdef double pair_flops(self) noexcept nogil:
        return 60.0 * self.n_terms + 10.0 * self.n_parameters

    cdef void fill(
        self, const Rows* a, Py_ssize_t i0, Py_ssize_t i1, const Rows* b, Py_ssize_t j0,
        Py_ssize_t j1, double* out, Py_ssize_t ld,
    ) noexcept nogil:
        """out = R(a[i0:i1], b[j0:j1]), on this thread."""
        cdef Pairs pairs = Pairs(NULL, a, b, i0, i1, j0, j1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.fill(&pairs, out, ld, t > 0)

    cdef void fill_lower(self, const Rows* a, double* out, Py_ssize_t ld) noexcept nogil:
        """The lower triangle of R(a, a), in parallel."""
        cdef Matrix m = Matrix(<void*>self, a, a, out, ld)
        parallel_for(
            lower_strip, &m, blocks(a.n, strip_width(a)),
            width_for(0.5 * a.n * a.n * self.pair_flops())
        )

    cdef void sweep(
        self, const Rows* a, Py_ssize_t j0, Py_ssize_t j1, Sweep sums, double* scratch
    ) noexcept nogil:
        cdef Pairs pairs = Pairs(NULL, a, a, 0, a.n, j0, j1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.sweep(&pairs, &sums, scratch)
            sums.traces += pairs.term.n_slopes
            sums.products += pairs.term.n_slopes * a.ld

    cdef void slope(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double* out,
        double* scratch,
    ) noexcept nogil:
        """out += the gradient of sum_i weights[i] R(a_i, x) at x = b[j]."""
        cdef Pairs pairs = Pairs(NULL, a, b, 0, a.n, j, j + 1)
        cdef Py_ssize_t t
        for t in range(self.n_terms):
            pairs.term = self.terms + t
            simd.slope(&pairs, weights, out, scratch)

    cdef double precise_sum(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double addend
    ) noexcept nogil:
        """addend + sum_i weights[i] R(a_i, b_j), rounded once. The padding of weights is 0."""
        return simd.precise_sum(self.terms, self.n_terms, a, weights, b, j, addend)

    def precise_sums(self, Sites runs not None, weights, Sites points not None):
        """Return R(points, runs) weights, free of the rounding noise of weights that cancel."""
        self.check(runs)
        self.check(points)
        cdef double[::1, :] column = buffer(runs.rows.n, 1)
        column.base[:runs.rows.n, 0] = weights
        cdef double[::1] out = np.empty(points.rows.n + 1)
        cdef Sums sums = Sums(<void*>self, &runs.rows, &points.rows, &column[0, 0], &out[0])
        cdef double flops = PRECISE_COST * self.pair_flops() * runs.rows.n * points.rows.n
        with nogil:
            parallel_for(precise_tile, &sums, blocks(points.rows.n, TILE), width_for(flops))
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
        cdef Matrix m = Matrix(<void*>self, &b.rows, &a.rows, &view[0, 0], b.rows.n)
        with nogil:
            parallel_for(
                dense_strip, &m, blocks(a.rows.n, TILE),
                width_for(self.pair_flops() * a.rows.n * b.rows.n),
            )
        raise_if_cancelled()
        return out
