# How a model parameter follows from its search variable z, with its own a, b and partner.
cpdef enum Link:
    FIXED  # a
    LOGARITHM  # exp(a + b z)
    GAP  # min(a - exp(z), b): resolves a power just under 2
    PER_POWER  # exp(z - a q), where q is parameter `partner`: theta in units of length^-p
    CUBIC_REGION  # exp(a + z) c^b 24 c / (c^2 - 6 c + 12), where log c is variable `partner`
    SHARE  # exp(z) over the sum of all shares; z is 0 where there is no variable
    COORDINATE  # z: it has either sign, so its slopes are in itself and not in its logarithm


cdef class Links:
    cdef readonly Py_ssize_t n_parameters, n_variables
    cdef Py_ssize_t[::1] link, variable, partner
    cdef double[::1] a, b

    cdef void apply(
        self, const double* z, double* parameters, double* J, Py_ssize_t ld
    ) noexcept nogil
