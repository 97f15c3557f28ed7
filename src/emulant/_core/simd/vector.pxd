# Cython sees a vector as a double, and the C compiler applies each operator to every lane.
# A plain number becomes a vector by `splat`, or by arithmetic with one other than a
# division of the number.

cdef extern from "vector.h" nogil:
    ctypedef double vec "em_vec"
    enum:
        LANES "EM_LANES"
        TILE_COLUMNS "EM_TILE_COLUMNS"
    vec splat "em_splat"(double)
    vec load "em_load"(const double*)
    void store "em_store"(double*, vec)
    vec lane_numbers "em_lane_numbers"()
    double total "em_total"(vec)
    vec if_less "em_if_less"(vec a, vec b, vec then, vec otherwise)
    vec if_equal "em_if_equal"(vec a, vec b, vec then, vec otherwise)
    vec vmin "em_min"(vec, vec)
    vec vmax "em_max"(vec, vec)
    vec vabs "em_abs"(vec)
    vec vsign "em_sign"(vec)
    vec vsqrt "em_sqrt"(vec)
    vec vexp "em_exp"(vec)
    vec vlog "em_log"(vec)
    vec vpow "em_pow"(vec, double)
    vec verf "em_erf"(vec)
    vec verf_given "em_erf_given"(vec x, vec exp_minus_square)
    vec piecewise "em_piecewise"(const double* table, int terms, vec position)
