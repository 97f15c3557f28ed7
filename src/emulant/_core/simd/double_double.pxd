# The names of `vector`, at twice the precision. A module cimports one or the other.

cdef extern from "double_double.h" nogil:
    ctypedef double vec "em_dd"
    enum:
        LANES "EM_LANES"
    vec splat "dd_splat"(double)
    vec load "dd_load"(const double*)
    double total "dd_total"(vec, double addend)
    vec if_less "dd_if_less"(vec a, vec b, vec then, vec otherwise)
    vec if_equal "dd_if_equal"(vec a, vec b, vec then, vec otherwise)
    vec vmin "dd_min"(vec, vec)
    vec vmax "dd_max"(vec, vec)
    vec vabs "dd_abs"(vec)
    vec vsign "dd_sign"(vec)
    vec vsqrt "dd_sqrt"(vec)
    vec vexp "dd_exp"(vec)
    vec vlog "dd_log"(vec)
    vec piecewise "dd_piecewise"(const double* table, int terms, vec position)

    # Beyond those, the steps of a Gaussian correlation. double_double.h explains them.
    enum:
        SQUARINGS "DD_SQUARINGS"
    vec no_squares "dd_no_squares"()
    vec add_square "dd_add_square"(vec squares, double theta, const double* a, double b)
    vec minus_squares "dd_minus_squares"(vec squares)
    vec exp_root "dd_exp_root"(vec x)
    vec squared "dd_square"(vec)
    vec exp_scaled "dd_exp_scaled"(vec power, vec x)
