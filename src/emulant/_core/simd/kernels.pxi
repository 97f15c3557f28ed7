# The body of each CPU path's module: the kernels, and the table that `cpu` calls them through.
# Inlining is forced in these modules, so an argument that is a constant costs no branch.

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport fabs, log, sqrt
from libc.stdint cimport uint64_t

from emulant._core.runtime.layout cimport *
from emulant._core.runtime.random cimport next_bits
from emulant._core.simd.vector cimport *

include "families.pxi"
include "covariance.pxi"
include "levels.pxi"
include "blocks.pxi"
include "pairs.pxi"
include "overlap.pxi"
include "shares.pxi"
include "triangular.pxi"
include "hypercube.pxi"


cdef void elementwise(int function, double* x, Py_ssize_t n, double power) noexcept nogil:
    """Apply one of the vector functions to x in place, so that tests can check it."""
    cdef Py_ssize_t i
    cdef vec v
    for i in range(blocks(n, LANES)):
        v = load(x + i * LANES)
        if function == EXP:
            v = vexp(v)
        elif function == LOG:
            v = vlog(v)
        elif function == POW:
            v = vpow(v, power)
        else:
            v = verf(v)
        store(x + i * LANES, v)


cdef Kernels table
table.fill = fill
table.add_gradient_sums = add_gradient_sums
table.add_site_gradient = add_site_gradient
table.integrate = integrate
table.add_shares = add_shares
table.solve_leaf = solve_leaf
table.factor_leaf = factor_leaf
table.row_products = row_products
table.pair_values = pair_values
table.row_energy = row_energy
table.swap_levels = swap_levels
table.elementwise = elementwise
kernels = PyCapsule_New(&table, "emulant.kernels", NULL)
