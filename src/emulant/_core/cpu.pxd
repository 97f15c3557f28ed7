from emulant._core.layout cimport Kernels

cdef Kernels simd
