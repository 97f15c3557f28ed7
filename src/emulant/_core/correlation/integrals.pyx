"""Averages of r(x) r(x)', r(x) f(x)' and f(x) f(x)' when the inputs are independent.

These are the blocks of the integral in Sacks et al. (1989) (13). Each is a product of averages
over single inputs, which simd/overlap.pxi computes.
"""

import numpy as np

from emulant._core.runtime.layout import buffer
from emulant.errors import InputError

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport log
from libc.string cimport memset

from emulant._core.correlation.kernel cimport Sites
from emulant._core.correlation.trend_basis cimport TrendBasis
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport (
    DENSITY_INTERVALS, EXPONENTIAL, MATERN32, MATERN52, MONOMIAL, TABLE_TERMS, levels_in, padded,
    pair_scratch
)
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled


cdef const double* address(const double[::1] values, Py_ssize_t size) except NULL:
    """Return the start of an array, after checking its size."""
    if values.shape[0] != size or size == 0:
        raise ValueError("an axis has arrays of the wrong size")
    return &values[0]


cdef int polynomial_terms(int family) noexcept:
    """Return the terms of p, if the family is p(u) exp(-u), and otherwise 0."""
    if family == EXPONENTIAL:
        return 1
    if family == MATERN32:
        return 2
    return 3 if family == MATERN52 else 0


cdef class Integrals:
    """The averages over a region, for a kernel with no radial term and a polynomial trend.

    Each axis has lower, upper, log, discrete, density, nodes and weights, as `Axis` in
    layout.pxd. `sides` holds d factors for each of the kernel's terms, and then for each of the
    trend's. Trend term p, one past the last, is the constant 1.
    """

    def __init__(self, Kernel kernel not None, TrendBasis basis not None, axes, double pair_flops):
        cdef Py_ssize_t d = kernel.d
        cdef Py_ssize_t p = basis.size
        cdef Py_ssize_t n_terms = kernel.n_terms
        cdef Py_ssize_t t, k
        if len(axes) != d or basis.d != d:
            raise ValueError("the axes or the basis do not match the kernel")
        self.kernel = kernel
        self.d = d
        self.p = p
        self.axis_owners = tuple(axes)
        self.pair_flops = pair_flops
        self.axes = <Axis*>PyMem_Malloc(d * sizeof(Axis))
        self.sides = <Side*>PyMem_Malloc((n_terms + p + 1) * d * sizeof(Side))
        if self.axes == NULL or self.sides == NULL:
            raise MemoryError()
        for k, axis in enumerate(axes):
            if kernel.levels != NULL and kernel.levels[k].count and not axis.discrete:
                raise InputError(
                    "a categorical input can be averaged over its levels, but not over a range; "
                    "use a Mixed region, such as the model's region_"
                )
            self.axes[k] = Axis(
                lower=axis.lower, upper=axis.upper, origin=0.0 if axis.log else axis.lower,
                length=log(axis.upper / axis.lower) if axis.log else axis.upper - axis.lower,
                center=basis.center[k], scale=basis.scale[k], log=axis.log,
                discrete=axis.discrete, density=NULL, n_nodes=len(axis.nodes),
                nodes=address(axis.nodes, len(axis.nodes)),
                weights=address(axis.weights, len(axis.nodes)),
            )
            if axis.density is not None:
                self.axes[k].density = address(axis.density, DENSITY_INTERVALS * TABLE_TERMS)
        # A factor is 1 until a term claims its input.
        for k in range((n_terms + p + 1) * d):
            self.sides[k] = Side(
                family=MONOMIAL, power=0, first=0.0, second=0.0, term=NULL, levels=NULL
            )
        for t in range(n_terms):
            for k in range(kernel.terms[t].d):
                self.sides[t * d + kernel.terms[t].inputs[k]] = Side(
                    family=kernel.terms[t].family, power=polynomial_terms(kernel.terms[t].family),
                    first=kernel.terms[t].first[k], second=kernel.terms[t].second[k],
                    term=kernel.terms + t,
                    levels=levels_in(kernel.terms + t, kernel.terms[t].inputs[k]),
                )
        for t in range(p):
            for k in range(d):
                self.sides[(n_terms + t) * d + k].power = (
                    (basis.left[t] == k) + (basis.right[t] == k)
                )

        # The average of f f' involves no site, so any will do.
        cdef Sites anywhere = Sites(np.zeros((1, d)))
        cdef double[::1, :] work = buffer(pair_scratch(d), 2)
        cdef Integral job = Integral(
            axes=self.axes, left=NULL, right=NULL, a=&anywhere.rows, b=NULL, i0=0, i1=1, j=0,
            coefficient=1.0, out=&work[0, 1], weights=NULL, gradient=NULL, mirrored=NULL,
        )
        self.of_trend = np.empty((p + 1, p + 1))
        for t in range(p + 1):
            for k in range(t + 1):
                job.left = self.sides + (n_terms + t) * d
                job.right = self.sides + (n_terms + k) * d
                job.out[0] = 0.0
                simd.integrate(&job, &work[0, 0])
                self.of_trend[t, k] = job.out[0]
                self.of_trend[k, t] = job.out[0]

    def __dealloc__(self):
        PyMem_Free(self.axes)
        PyMem_Free(self.sides)

    def use_gauss_rules(self):
        """Average Matern factors by Gauss rules: as exact, slower, and rounded as in 0.1.0."""
        cdef Py_ssize_t k
        for k in range(self.kernel.n_terms * self.d):
            self.sides[k].power = 0

    cdef void with_row(self, Integral job, double* scratch) noexcept nogil:
        """Set job.out to the averages of r_i r_j. This fills in the axes, sides and coefficient."""
        cdef Py_ssize_t s, t
        memset(job.out, 0, padded(job.i1 - job.i0) * sizeof(double))
        job.axes = self.axes
        for s in range(self.kernel.n_terms):
            for t in range(self.kernel.n_terms):
                job.left = self.sides + s * self.d
                job.right = self.sides + t * self.d
                job.coefficient = self.kernel.terms[s].weight[0] * self.kernel.terms[t].weight[0]
                simd.integrate(&job, scratch)

    cdef void with_trend(self, Integral job, Py_ssize_t term, double* scratch) noexcept nogil:
        """Set job.out to the averages of r_i f_term."""
        cdef Py_ssize_t s
        memset(job.out, 0, padded(job.i1 - job.i0) * sizeof(double))
        job.axes = self.axes
        job.b = NULL
        job.right = self.sides + (self.kernel.n_terms + term) * self.d
        for s in range(self.kernel.n_terms):
            job.left = self.sides + s * self.d
            job.coefficient = self.kernel.terms[s].weight[0]
            simd.integrate(&job, scratch)

    def means(self, Sites sites not None):
        """Return the average of each row's correlation with x."""
        self.kernel.check(sites)
        cdef double[::1, :] out = buffer(sites.rows.n, 1)
        cdef double[::1, :] work = buffer(pair_scratch(self.d), 1)
        cdef Integral job = Integral(
            axes=NULL, left=NULL, right=NULL, a=&sites.rows, b=NULL, i0=0, i1=sites.rows.n, j=0,
            coefficient=0.0, out=&out[0, 0], weights=NULL, gradient=NULL, mirrored=NULL,
        )
        with nogil:
            self.with_trend(job, self.p, &work[0, 0])
        return np.array(out[:sites.rows.n, 0])

    def factors(self, Py_ssize_t k, Py_ssize_t s, Sites a not None, Py_ssize_t t, Sites b not None):
        """Return the averages over input k of factor s at each of a, times factor t at each of b.

        Factors count the kernel's terms and then the trend's, and s <= t. The sites have that
        input alone. A trend's factor is the same at any site.
        """
        cdef Py_ssize_t j
        if not (0 <= k < self.d and 0 <= s <= t <= self.kernel.n_terms + self.p):
            raise ValueError("the input or the factors are out of range")
        if a.rows.d != 1 or b.rows.d != 1:
            raise ValueError("the sites must have one input")
        out = buffer(a.rows.n, b.rows.n)
        cdef double[::1, :] view = out
        cdef double[::1, :] work = buffer(pair_scratch(1), 1)
        cdef Integral job = Integral(
            axes=self.axes + k, left=self.sides + s * self.d + k, right=self.sides + t * self.d + k,
            a=&a.rows, b=&b.rows, i0=0, i1=a.rows.n, j=0, coefficient=1.0, out=NULL, weights=NULL,
            gradient=NULL, mirrored=NULL,
        )
        with nogil:
            for j in range(b.rows.n):
                if cancelled():
                    break
                job.j = j
                job.out = &view[0, j]
                simd.integrate(&job, &work[0, 0])
        raise_if_cancelled()
        return out[:a.rows.n]
