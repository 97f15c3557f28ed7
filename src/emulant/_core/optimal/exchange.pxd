cdef class Exchange:
    cdef readonly list trackers
    cdef size_t[::1] addresses  # of the trackers, for use without the GIL
    cdef const double[::1] shifts, scales
    cdef bint worst  # whether costs are combined by their maximum, rather than their mean
    cdef Py_ssize_t capacity, d
    cdef double[:, ::1] X  # one row per slot
    cdef unsigned char[::1] used  # whether each slot holds a site

    cdef double combine(self, Py_ssize_t t, double cost, double so_far) noexcept nogil
    cdef double current(self) noexcept nogil
    cdef void put(self, Py_ssize_t slot, const double* x) noexcept nogil
    cdef bint holds(self, const double* x) noexcept nogil
