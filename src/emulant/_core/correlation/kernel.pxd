from emulant._core.runtime.layout cimport GradientSums, LevelTable, Rows, Term

cdef enum:
    # A correlation in `precise_sum` takes about as long as this many plain ones.
    PRECISE_COST = 6


cdef class Sites:
    cdef Rows rows
    cdef double[::1, :] storage


cdef class Kernel:
    cdef Term* terms
    cdef Py_ssize_t n_terms
    cdef LevelTable* levels  # one per input, or NULL if none is categorical
    cdef Py_ssize_t n_term_parameters
    cdef readonly Py_ssize_t d
    cdef readonly Py_ssize_t n_parameters
    cdef double[::1] parameters
    cdef readonly tuple specs
    cdef list arrays

    cdef int lay_out_levels(self, layouts) except -1
    cdef void set_parameters(self, const double* parameters) noexcept nogil
    cdef void measure_levels(self) noexcept nogil
    cdef bint is_at_levels(self, const double* x) noexcept nogil
    cdef void fill(
        self, const Rows* a, Py_ssize_t i0, Py_ssize_t i1, const Rows* b, Py_ssize_t j0,
        Py_ssize_t j1, double* out, Py_ssize_t ld,
    ) noexcept nogil
    cdef void fill_lower(self, const Rows* a, double* out, Py_ssize_t ld) noexcept nogil
    cdef void add_gradient_sums(
        self, const Rows* a, Py_ssize_t j0, Py_ssize_t j1, GradientSums sums, double* scratch
    ) noexcept nogil
    cdef void add_site_gradient(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double* out,
        double* scratch,
    ) noexcept nogil
    cdef double precise_sum(
        self, const Rows* a, const double* weights, const Rows* b, Py_ssize_t j, double addend
    ) noexcept nogil
    cdef double pair_flops(self) noexcept nogil
    cdef int check(self, Sites sites) except -1
