"""The vector kernels, compiled once for each instruction set.

baseline, avx2, avx512 and neon each include kernels.pxi, which gathers these:

families.pxi    each correlation family in one input, with its derivatives
covariance.pxi  their product, or a radial form, over the inputs
levels.pxi      gradients in the parameters that place a category's levels
pairs.pxi       loops over pairs of rows: matrices and gradients
overlap.pxi     averages of products of two correlations
shares.pxi      the split of a variance among the inputs
triangular.pxi  small Cholesky factors and solves
hypercube.pxi   swaps in a Latin hypercube

The precise modules include precise.pxi, which compiles the first two again in double-doubles.
vector.h and double_double.h define the two kinds of vector.
"""
