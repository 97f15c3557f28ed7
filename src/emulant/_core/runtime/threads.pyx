"""Parallel loops on the one thread pool, and their cancellation by Ctrl-C.

Work is cut into tasks by the size of the problem alone, never by the number of threads, so
results do not depend on it. Every entry point that runs tasks ends with `raise_if_cancelled`.
"""

cdef extern from "pool.h" nogil:
    enum: EM_MAX_THREADS
    void em_pool_init()
    void em_parallel_for(Task, void*, Py_ssize_t, int)
    int em_await(int*, int)
    void em_publish(int*, int)
    int em_cancelled()
    int em_take_cancellation()
    int em_cpu_count()
    double em_now()
    bint em_stays_serial

MAX_THREADS = EM_MAX_THREADS

# Under about 20 microseconds of work, sharing it costs more than it saves.
cdef double FLOPS_PER_THREAD = 4e5
cdef int requested = 0  # the user's number of threads, or 0 for the automatic one
cdef int ceiling = EM_MAX_THREADS  # on the automatic number

em_pool_init()


cdef int thread_count() noexcept nogil:
    """Return the number of threads that the calling thread may use."""
    if em_stays_serial:
        return 1
    return requested if requested else min(em_cpu_count(), ceiling)


cdef int threads_for(double flops) noexcept nogil:
    """Return the number of threads worth giving to this much work."""
    if flops < 2 * FLOPS_PER_THREAD:
        return 1
    return <int>min(<double>thread_count(), flops / FLOPS_PER_THREAD)


cdef void parallel_for(Task task, void* context, Py_ssize_t count, int n_threads) noexcept nogil:
    """Run task(context, i, worker) for i < count, with worker < n_threads."""
    em_parallel_for(task, context, count, n_threads)


cdef bint await_progress(int* progress, int target) noexcept nogil:
    """Wait until another task has published at least `target`. Return False if cancelled."""
    return em_await(progress, target)


cdef void publish_progress(int* progress, int value) noexcept nogil:
    """Set a counter that other tasks wait on, after all that this one has written."""
    em_publish(progress, value)


cdef bint cancelled() noexcept nogil:
    """Return whether a signal's handler has raised, so that the work in hand should stop."""
    return em_cancelled()


cdef int raise_if_cancelled() except -1:
    """Raise what the signal's handler raised, if it did."""
    return -1 if em_take_cancellation() else 0


cdef double now() noexcept nogil:
    """Return the seconds on a monotonic clock."""
    return em_now()


def get_count():
    """Return the number of threads that large work runs on."""
    return thread_count()


def automatic_count():
    """Return the number of threads used when none is requested."""
    return min(em_cpu_count(), ceiling)


def request_count(int count):
    """Use `count` threads, or the automatic number for 0."""
    global requested
    requested = max(0, min(count, <int>EM_MAX_THREADS))


def stay_serial(bint serial):
    """Keep the calling thread's work off the pool, or not. Return the setting it had."""
    global em_stays_serial
    before = em_stays_serial
    em_stays_serial = serial
    return before


def limit_automatic_count(int count):
    """Cap the automatic number of threads."""
    global ceiling
    ceiling = max(1, min(count, <int>EM_MAX_THREADS))
