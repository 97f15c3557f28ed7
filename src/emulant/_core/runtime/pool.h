/* The one thread pool. Only threads.pyx includes this file.
 *
 * OpenMP would spin against NumPy's BLAS threads, hang in a forked child and start a team for
 * every Python thread. Here one job runs at a time; a caller that finds the pool taken runs its
 * tasks itself. Tasks start in index order, so a task may wait for any earlier one.
 *
 * Nothing relies on x86's ordering of memory. A job's plain fields are written before its ticket
 * and read only after claiming a task, and a task's results are written before `finished` rises.
 */
#ifndef EMULANT_POOL_H
#define EMULANT_POOL_H

#include <Python.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <time.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define EM_MAX_THREADS 64     /* OpenBLAS keeps buffers for this many callers */
#define EM_SPIN_SECONDS 1e-3  /* bridges the serial stretches of a fit */
#define EM_POLL_SECONDS 5e-2
#define EM_START_BYTES (32 << 20) /* beside its stack, a new thread leaves this much for the work */

typedef void (*em_task)(void *context, Py_ssize_t index, int worker);

static struct {
    /* The job's width in the high half and its unclaimed tasks in the low half. One atomic
       word, so that a late worker cannot claim a task of a job it has no scratch space in. */
    _Alignas(64) _Atomic uint64_t ticket;
    _Alignas(64) _Atomic Py_ssize_t finished;
    _Alignas(64) em_task task;
    void *context;
    Py_ssize_t count;
    atomic_int *stop;
    atomic_int taken, sleepers, newest;
    int workers;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
} em_pool = {.mutex = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

static _Thread_local atomic_int em_own_stop;
static _Thread_local atomic_int *em_job_stop; /* set on pool threads only */
static _Thread_local double em_last_poll;
static _Thread_local int em_stays_serial; /* set on a thread that is one of several workers */

static double em_now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static int em_cpu_count(void) {
    cpu_set_t sets[8];
    if (sched_getaffinity(0, sizeof sets, sets)) return 1;
    return CPU_COUNT_S(sizeof sets, sets);
}

/* Subnormal numbers, which weak correlations breed, are a hundred times slower on x86. They are
   flushed to zero on aarch64 too, so that both follow the same rules. */
#if defined(__x86_64__)
#define EM_FLUSH_BITS 0x8040u
static unsigned em_swap_flush(unsigned bits) {
    unsigned old = _mm_getcsr();
    if ((old & EM_FLUSH_BITS) != bits) _mm_setcsr((old & ~EM_FLUSH_BITS) | bits);
    return old & EM_FLUSH_BITS;
}
#define em_pause() _mm_pause()
#elif defined(__aarch64__)
#define EM_FLUSH_BITS 0x1000000u /* FZ, in the floating-point control register */
static unsigned em_swap_flush(unsigned bits) {
    uint64_t old;
    __asm__ volatile("mrs %0, fpcr" : "=r"(old));
    uint64_t wanted = (old & ~(uint64_t)EM_FLUSH_BITS) | bits;
    if (wanted != old) __asm__ volatile("msr fpcr, %0" : : "r"(wanted) : "memory");
    return old & EM_FLUSH_BITS;
}
/* `yield` does nothing on most of these processors. `isb` waits about as long as x86's pause. */
#define em_pause() __asm__ volatile("isb")
#else
#define EM_FLUSH_BITS 0u
static unsigned em_swap_flush(unsigned bits) { return bits; }
#define em_pause() ((void)0)
#endif

static void em_relax(unsigned spins) {
    if (spins % 256 == 255) sched_yield();
    else em_pause();
}

/* Whether a signal handler has raised. The exception waits in the calling Python thread. */
static int em_cancelled(void) {
    if (em_job_stop) return atomic_load(em_job_stop);
    if (atomic_load(&em_own_stop)) return 1;
    double now = em_now();
    if (now - em_last_poll < EM_POLL_SECONDS) return 0;
    em_last_poll = now;
    unsigned mode = em_swap_flush(0);
    PyGILState_STATE state = PyGILState_Ensure();
    int raised = PyErr_CheckSignals() < 0;
    PyGILState_Release(state);
    em_swap_flush(mode);
    atomic_store(&em_own_stop, raised);
    return raised;
}

static int em_take_cancellation(void) { return atomic_exchange(&em_own_stop, 0); }

static int em_has_work(uint64_t ticket, int worker) {
    return (uint32_t)ticket && worker < (int)(ticket >> 32);
}

static int em_run_one(int worker) {
    uint64_t ticket = atomic_load(&em_pool.ticket);
    do {
        if (!em_has_work(ticket, worker)) return 0;
    } while (!atomic_compare_exchange_weak(&em_pool.ticket, &ticket, ticket - 1));
    if (worker) em_job_stop = em_pool.stop;
    if (!em_cancelled()) em_pool.task(em_pool.context, em_pool.count - (uint32_t)ticket, worker);
    atomic_fetch_add(&em_pool.finished, 1);
    return 1;
}

static void *em_worker(void *argument) {
    int worker = (int)(intptr_t)argument;
    em_swap_flush(EM_FLUSH_BITS);
    *(volatile int *)&em_stays_serial = 0; /* allocates this thread's variables: see em_has_room */
    atomic_store(&em_pool.newest, worker);
    for (;;) {
        while (em_run_one(worker)) {}
        double idle_since = em_now();
        for (unsigned spins = 0; !em_has_work(atomic_load(&em_pool.ticket), worker); spins++) {
            em_relax(spins);
            if (spins % 256 || em_now() - idle_since < EM_SPIN_SECONDS) continue;
            pthread_mutex_lock(&em_pool.mutex);
            atomic_fetch_add(&em_pool.sleepers, 1);
            while (!em_has_work(atomic_load(&em_pool.ticket), worker))
                pthread_cond_wait(&em_pool.wake, &em_pool.mutex);
            atomic_fetch_sub(&em_pool.sleepers, 1);
            pthread_mutex_unlock(&em_pool.mutex);
        }
    }
    return NULL;
}

/* Whether another thread fits. The loader aborts if its stack does, but its variables do not. */
static int em_has_room(void) {
    pthread_attr_t defaults;
    size_t bytes = 0;
    if (pthread_attr_init(&defaults)) return 0;
    pthread_attr_getstacksize(&defaults, &bytes);
    pthread_attr_destroy(&defaults);
    bytes += EM_START_BYTES;
    void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

/* Where the system refuses a thread, the job runs on those there are. */
static void em_hire(int workers) {
    sigset_t all, old;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    for (pthread_t thread; em_pool.workers < workers && em_has_room(); em_pool.workers++) {
        atomic_store(&em_pool.newest, 0);
        if (pthread_create(&thread, NULL, em_worker, (void *)(intptr_t)(em_pool.workers + 1))) break;
        pthread_detach(thread);
        while (!atomic_load(&em_pool.newest)) sched_yield();
    }
    pthread_sigmask(SIG_SETMASK, &old, NULL);
}

static void em_parallel_for(em_task task, void *context, Py_ssize_t count, int width) {
    unsigned mode = em_swap_flush(EM_FLUSH_BITS);
    if (width > count) width = (int)count;
    if (width < 2 || count > UINT32_MAX || atomic_exchange(&em_pool.taken, 1)) {
        for (Py_ssize_t i = 0; i < count && !em_cancelled(); i++) task(context, i, 0);
    } else {
        if (em_pool.workers < width - 1) em_hire(width - 1);
        em_pool.task = task;
        em_pool.context = context;
        em_pool.count = count;
        em_pool.stop = &em_own_stop;
        atomic_store(&em_pool.finished, 0);
        atomic_store(&em_pool.ticket, (uint64_t)width << 32 | (uint64_t)count);
        if (atomic_load(&em_pool.sleepers)) {
            pthread_mutex_lock(&em_pool.mutex);
            pthread_cond_broadcast(&em_pool.wake);
            pthread_mutex_unlock(&em_pool.mutex);
        }
        while (em_run_one(0)) {}
        for (unsigned spins = 0; atomic_load(&em_pool.finished) < count; spins++) {
            em_relax(spins);
            if (spins % 256 == 255) em_cancelled();
        }
        atomic_store(&em_pool.taken, 0);
    }
    em_swap_flush(mode);
}

/* Wait for an earlier task to raise *progress to target. 0 if the job was cancelled. */
static int em_await(int *progress, int target) {
    for (unsigned spins = 0; __atomic_load_n(progress, __ATOMIC_ACQUIRE) < target; spins++) {
        em_relax(spins);
        if (spins % 256 == 255 && em_cancelled()) return 0;
    }
    return 1;
}

static void em_publish(int *progress, int value) {
    __atomic_store_n(progress, value, __ATOMIC_RELEASE);
}

/* A forked child has none of the parent's threads. */
static void em_forget_workers(void) {
    em_pool.workers = 0;
    atomic_store(&em_pool.ticket, 0);
    atomic_store(&em_pool.taken, 0);
    atomic_store(&em_pool.sleepers, 0);
    pthread_mutex_init(&em_pool.mutex, NULL);
    pthread_cond_init(&em_pool.wake, NULL);
}

static void em_pool_init(void) { pthread_atfork(NULL, NULL, em_forget_workers); }

#endif
