from emulant._core.runtime.layout cimport Kernels

cdef Kernels simd
