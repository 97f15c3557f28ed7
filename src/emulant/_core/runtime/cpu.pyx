"""The choice of vector kernels: one source, compiled for each instruction set."""

from importlib import import_module

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer

from emulant._core.runtime.layout cimport ERF, EXP, LOG, POW, PreciseSum, padded

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define EM_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define EM_HAS(feature) 0
    #endif
    /* Every aarch64 processor that runs Linux has NEON. */
    #if defined(__aarch64__)
    #define EM_HAS_NEON 1
    #else
    #define EM_HAS_NEON 0
    #endif
    #define EM_HAS_AVX2 (EM_HAS("avx2") && EM_HAS("fma"))
    #define EM_HAS_AVX512 (EM_HAS("avx512f") && EM_HAS("avx512dq") && EM_HAS("avx512vl"))
    """
    bint EM_HAS_AVX2
    bint EM_HAS_AVX512
    bint EM_HAS_NEON

cdef str selected = ""


def available():
    """Return the paths that this processor can run, the fastest first."""
    supported = {
        "avx512": EM_HAS_AVX512, "avx2": EM_HAS_AVX2, "neon": EM_HAS_NEON, "baseline": True
    }
    return [name for name in supported if supported[name]]


def current():
    """Return the path in use."""
    return selected


def select(str name):
    """Switch to a path. No other thread may be computing."""
    global simd, selected
    if name not in available():
        raise ValueError(f"this processor runs the paths {available()}, not {name!r}")
    capsule = import_module(f"emulant._core.simd.{name}").kernels
    simd = (<Kernels*>PyCapsule_GetPointer(capsule, "emulant.kernels"))[0]
    capsule = import_module(f"emulant._core.simd.precise_{name}").precise_sum
    simd.precise_sum = <PreciseSum>PyCapsule_GetPointer(capsule, "emulant.precise_sum")
    selected = name


def elementwise(str function, x, double power=1.0):
    """Apply the kernels' own exp, log, pow or erf to a vector."""
    cdef int code = {"exp": EXP, "log": LOG, "pow": POW, "erf": ERF}[function]
    cdef Py_ssize_t n = len(x)
    out = np.ones(padded(n + 1))
    out[:n] = x
    cdef double[::1] view = out
    simd.elementwise(code, &view[0], n, power)
    return out[:n]
