"""What every compiled module stands on.

blas     the private OpenBLAS, behind short column-major wrappers
checks   quick scans of arrays, for validating input
cpu      the choice of CPU path, and the table of its vector kernels
layout   padded buffers, and the structures that the vector kernels share with their callers
random   the random numbers of compiled loops
threads  parallel loops and Ctrl-C, on the pool in pool.h
"""
