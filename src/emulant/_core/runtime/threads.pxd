ctypedef void (*Task)(void* context, Py_ssize_t index, int worker) noexcept nogil

cdef int threads_for(double flops) noexcept nogil
cdef void parallel_for(Task task, void* context, Py_ssize_t count, int n_threads) noexcept nogil
cdef bint await_progress(int* progress, int target) noexcept nogil
cdef void publish_progress(int* progress, int value) noexcept nogil
cdef bint cancelled() noexcept nogil
cdef int raise_if_cancelled() except -1
cdef double now() noexcept nogil
