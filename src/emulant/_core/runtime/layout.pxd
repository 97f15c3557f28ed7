# The structures that the vector kernels share with their callers.
#
# Matrices are column-major. `ld` is the distance between the starts of two columns, as in BLAS.
# A "site" is a point in the inputs. A "row" is one observation at a site: the response or one of
# its derivatives. "Partials" are the partial derivatives of a correlation, whether in its
# parameters or in a site's coordinates.

from libc.stdint cimport uint64_t

cdef enum:
    # Vector kernels read and write whole vectors: columns are padded to a multiple of this.
    PAD = 8
    # The bytes in a cache line, which holds PAD doubles. Buffers start on one.
    CACHE_LINE = 64
    # The `kind` of a row that observes the response itself.
    RESPONSE = -1
    # The vectors of rows that the loops over pairs take at a time.
    STRIP = 8
    # The most columns that the triangular kernels take.
    LEAF = 96
    # A tabulated Matern function: polynomials in log u on equal intervals.
    TABLE_TERMS = 12  # coefficients per interval
    TABLE_PER_UNIT = 4  # intervals per unit of log u
    TABLE_START = -100  # the range of log u
    TABLE_STOP = 10
    # The equal intervals of a tabulated density, each with TABLE_TERMS coefficients.
    DENSITY_INTERVALS = 240
    # The family of a `Side` that belongs to the trend. No FamilyCode is negative.
    MONOMIAL = -1
    # The lengths of a `Cube`'s tables. Powers of two, so that random bits can index them.
    STEPS = 256
    THRESHOLDS = 1024

# The correlation families. simd/families.pxi has their formulas.
cpdef enum FamilyCode:
    GAUSSIAN
    POWER_EXPONENTIAL
    EXPONENTIAL
    MATERN32
    MATERN52
    MATERN
    LINEAR
    SIGNED_LINEAR
    CUBIC
    CUBIC_SPLINE

# The vector functions that `cpu.elementwise` opens to tests.
cdef enum FunctionCode:
    EXP
    LOG
    POW
    ERF

# Observations: a site each, and which quantity is observed there.
cdef struct Rows:
    const double* x  # input k of row i is x[k * ld + i]
    const double* kind  # RESPONSE, k for its derivative in input k
    bint has_derivatives
    Py_ssize_t n
    Py_ssize_t d
    Py_ssize_t ld

# The levels of one categorical input, whose coordinate is a level's index. A family takes the
# distance between two levels in place of |h|. Between different levels a and b its square is
#
#     |z[groups[a]] - z[groups[b]]|^2 + within + remoteness[a] + remoteness[b].
cdef struct LevelTable:
    Py_ssize_t count  # 0 for an input that is not categorical
    double* distances  # count by count
    const Py_ssize_t* groups
    const double* remoteness
    Py_ssize_t n_groups, dimensions
    # Parameters of the kernel: z group by group, then `within`. With no dimensions there are
    # none, and `within` is 1.
    const double* coordinates

# One product (or radial) correlation on some of the inputs.
cdef struct Term:
    int family
    bint radial
    Py_ssize_t d
    const Py_ssize_t* inputs
    const double* first  # theta, one per input
    const double* second  # p or theta2, one per input
    const double* weight  # in a sum of terms; 1 for a lone term
    Py_ssize_t n_parameters  # first, second if the family has it, and the weight if it is in a sum
    double nu  # the smoothness of a tabulated Matern function
    const double* table  # that function, or a spline's coefficients
    const LevelTable* levels  # one per column of x, or NULL if none of `inputs` is categorical

# A rectangle of pairs: rows [i0, i1) of a against rows [j0, j1) of b. i0 is a multiple of PAD.
cdef struct Pairs:
    const Term* term
    const Rows* a
    const Rows* b
    Py_ssize_t i0, i1, j0, j1

# The sums that a likelihood gradient needs, over a lower triangle; D_s = dR / dlog parameter s.
cdef struct GradientSums:
    const double* W  # a symmetric matrix of weights
    Py_ssize_t ldw
    const double* alpha
    double diagonal_multiplier  # 1 + jitter
    double* traces  # += trace(W D_s)
    double* products  # column s, of length a.ld, += D_s alpha
    # If not NULL, s is an input instead, and D_s = dR / dt as its values move at these velocities,
    # which are laid out as a.x.
    const double* velocities

# One side of a product that is averaged over one input: a correlation factor, or with the family
# MONOMIAL a power of the scaled input. An input that a term does not use has power 0.
cdef struct Side:
    int family
    int power
    double first, second
    const Term* term
    const LevelTable* levels  # NULL unless the input is categorical

# How one input is averaged over.
cdef struct Axis:
    double lower, upper
    double origin  # subtracted from coordinates: lower, or 0 on a log scale
    double length  # upper - lower, or the same in logarithms
    double center, scale  # of the trend's monomials
    bint log, discrete
    const double* density  # a table over DENSITY_INTERVALS that averages to 1, or NULL
    const double* nodes  # the levels, or a tanh-sinh rule
    const double* weights
    Py_ssize_t n_nodes

# The average of left(x - a_i) right(x - b_j) for rows [i0, i1) of a. With no b, b_j is a_i.
cdef struct Integral:
    const Axis* axes
    const Side* left
    const Side* right
    const Rows* a
    const Rows* b
    Py_ssize_t i0, i1, j
    double coefficient  # multiplies the average
    double* out  # += the result, from row i0
    const double* weights  # for each row of a
    double* gradient  # laid out as a.x; += weight times the partials in a_i. May be NULL.
    double* mirrored  # += the same in b_j, summed over rows past j's PAD rows. May be NULL.

# The covariances of n weighted products with one more, split among the inputs. Each counts twice
# but for row `itself`. The scratch is 1 + 5 d + d^2 vectors.
cdef struct Shares:
    Py_ssize_t d, n, itself, ld, ld_right
    const double* weights
    const double* M  # the averages of two factors multiplied, one column per input
    const double* left  # the averages of the n products' factors, laid out as M
    const double* right  # the same for the one more product, `ld_right` apart
    double right_weight
    double* sums  # += the whole, the totals, then a matrix with first-order parts on its diagonal

# What a pair of runs in a Latin hypercube contributes: a sum or a product over the inputs.
cpdef enum Pairing:
    EUCLIDEAN
    CITYBLOCK
    UNIFORM  # the centred L2 discrepancy
    MAXPRO  # the maximum projection criterion

# A Latin hypercube under annealing. Runs before `first` are fixed.
cdef struct Cube:
    int pairing
    Py_ssize_t n, first, d, ld
    double* x  # input k of run i is x[k * ld + i]
    Py_ssize_t* holder  # the free run with rank r in input k is holder[k * (n - first) + r]
    double* pairs  # the matrix of pair values, or with `matrix_free` room for two of its columns
    bint matrix_free
    double target  # the distance under which a pair has energy, or MAXPRO's unit of length
    double temperature, energy
    const Py_ssize_t* steps  # STEPS differences in rank to choose from
    const double* thresholds  # THRESHOLDS quantiles of the exponential distribution
    uint64_t state  # of the random numbers
    Py_ssize_t uphill, accepted  # counts of uphill moves

# addend + sum_i weights[i] R(a_i, b_j) over the terms, free of rounding noise.
ctypedef double (*PreciseSum)(
    const Term* terms, Py_ssize_t n_terms, const Rows* a, const double* weights, const Rows* b,
    Py_ssize_t j, double addend,
) noexcept nogil

# The entry points of one CPU path. `cpu.simd` is the table in use.
cdef struct Kernels:
    PreciseSum precise_sum
    void (*integrate)(const Integral*, double* scratch) noexcept nogil
    void (*add_shares)(const Shares*, double* scratch) noexcept nogil
    void (*fill)(const Pairs*, double* out, Py_ssize_t ld, bint add) noexcept nogil
    void (*add_gradient_sums)(const Pairs*, const GradientSums*, double* scratch) noexcept nogil
    void (*add_site_gradient)(
        const Pairs*, const double* weights, double* out, double* scratch
    ) noexcept nogil
    void (*solve_leaf)(
        const double* L, Py_ssize_t ldl, Py_ssize_t n, double* B, Py_ssize_t ldb, Py_ssize_t m
    ) noexcept nogil
    Py_ssize_t (*factor_leaf)(
        double* A, Py_ssize_t ld, Py_ssize_t n, const double* floors
    ) noexcept nogil
    void (*row_products)(
        const double* B, Py_ssize_t ldb, Py_ssize_t m, Py_ssize_t n, const double* x, double* out
    ) noexcept nogil
    void (*pair_values)(const Cube*, Py_ssize_t i, Py_ssize_t n, double* out) noexcept nogil
    double (*row_energy)(
        const Cube*, const double* row, Py_ssize_t n, double* least
    ) noexcept nogil
    void (*swap_levels)(Cube*, Py_ssize_t moves) noexcept nogil
    void (*elementwise)(int function, double* x, Py_ssize_t n, double power) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """Return n rounded up to a multiple of PAD."""
    return (n + PAD - 1) // PAD * PAD


cdef inline Py_ssize_t leading(Py_ssize_t n) noexcept nogil:
    """Return the `ld` for n rows: an odd number of cache lines, so that columns do not collide."""
    return padded(n) | PAD


cdef inline Py_ssize_t blocks(Py_ssize_t n, Py_ssize_t size) noexcept nogil:
    """Return how many blocks of this size cover n items."""
    return (n + size - 1) // size


cdef inline const LevelTable* levels_in(const Term* term, Py_ssize_t input) noexcept nogil:
    """Return the levels of one of a term's inputs, or NULL if it is not categorical."""
    if term.levels == NULL or term.levels[input].count == 0:
        return NULL
    return term.levels + input


cdef inline Py_ssize_t level_at(const LevelTable* levels, double x) noexcept nogil:
    """Return the level nearest to a coordinate. Padding may hold anything, even NaN."""
    if not x > 0:
        return 0
    return <Py_ssize_t>(x + 0.5) if x < levels.count - 1 else levels.count - 1


cdef inline Py_ssize_t pair_scratch(Py_ssize_t d) noexcept nogil:
    """Return the doubles of scratch that a loop over pairs needs, for a term on d inputs."""
    return PAD * (STRIP * (3 * d + 1) + 4 * d + 2)
