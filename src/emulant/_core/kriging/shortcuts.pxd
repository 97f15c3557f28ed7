cdef struct Normal:
    double mean
    double std


cdef class Step:
    cdef readonly Py_ssize_t d
    cdef Py_ssize_t scratch_size
    cdef Py_ssize_t most_points
    cdef double largest

    cdef bint at(self, double* x, bint with_std, Normal* out, double* scratch) noexcept nogil


cdef double* address(array) except NULL
cdef double* aligned(char* memory) noexcept
