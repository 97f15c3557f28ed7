/* Memory for the private OpenBLAS, taken before it is needed. Only blas.pyx includes this file.
 *
 * OpenBLAS allocates in the middle of a call, and ends the process if it cannot, as happens near
 * `ulimit -v`. So ci/vendor_openblas.py points its allocators at the ones below, and a thread
 * gets a workspace before it calls. Threads that cannot have their own take turns at one that was
 * reserved at import. A call may wait, but it cannot fail, and its result is the same.
 */
#ifndef EMULANT_BLAS_H
#define EMULANT_BLAS_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

#define EM_BUFFER_BYTES (32 << 20) /* OpenBLAS keeps one buffer for each simultaneous call */
#define EM_LOCALS_BYTES (256 << 10)
#define EM_WORKSPACE_BYTES (320 << 10) /* an em_workspace, in whole pages of up to 64 KB */
#define EM_PACKING_BYTES (8 << 20) /* small products, of up to 10^6 terms, copy part of a factor */
#define EM_SLACK_BYTES (64 << 20)  /* a workspace only saves time, so it leaves room for arrays */
#define EM_EXPORT __attribute__((visibility("default")))

/* The right to make one call at a time. A buffer precedes it in memory. */
typedef struct em_workspace {
    char locals[EM_LOCALS_BYTES]; /* OpenBLAS's thread-local variables */
    struct em_workspace *next_idle;
    struct em_workspace *next_unclaimed;
} em_workspace;

static struct {
    pthread_key_t own;
    pthread_mutex_t lists;
    em_workspace *idle;      /* those of threads that have ended */
    em_workspace *unclaimed; /* those whose buffer OpenBLAS has not asked for yet */
    pthread_mutex_t turn;
    em_workspace *shared;
    _Atomic pthread_t sharer;
    pthread_mutex_t packing_turn;
} em_blas;

static _Alignas(64) char em_packing[EM_PACKING_BYTES];

static em_workspace *em_find_workspace(void) {
    pthread_mutex_lock(&em_blas.lists);
    em_workspace *found = em_blas.idle;
    if (found) {
        em_blas.idle = found->next_idle;
    } else {
        size_t bytes = EM_BUFFER_BYTES + EM_WORKSPACE_BYTES;
        char *buffer = mmap(NULL, bytes + EM_SLACK_BYTES, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (buffer != MAP_FAILED) {
            munmap(buffer + bytes, EM_SLACK_BYTES);
            found = (em_workspace *)(buffer + EM_BUFFER_BYTES);
            found->next_unclaimed = em_blas.unclaimed;
            em_blas.unclaimed = found;
        }
    }
    pthread_mutex_unlock(&em_blas.lists);
    return found;
}

static void em_return_workspace(void *workspace) {
    pthread_mutex_lock(&em_blas.lists);
    ((em_workspace *)workspace)->next_idle = em_blas.idle;
    em_blas.idle = workspace;
    pthread_mutex_unlock(&em_blas.lists);
}

/* Call before OpenBLAS, and pass the result to em_leave_blas afterwards. */
static inline int em_enter_blas(void) {
    if (pthread_getspecific(em_blas.own)) return 0;
    em_workspace *found = em_find_workspace();
    if (found && pthread_setspecific(em_blas.own, found) == 0) return 0;
    if (found) em_return_workspace(found);
    pthread_mutex_lock(&em_blas.turn);
    em_blas.sharer = pthread_self();
    return 1;
}

static inline void em_leave_blas(int is_sharing) {
    if (!is_sharing) return;
    em_blas.sharer = 0;
    pthread_mutex_unlock(&em_blas.turn);
}

EM_EXPORT void *emulant_mmap(void *at, size_t bytes, int access, int flags, int file, off_t start) {
    em_workspace *found = NULL;
    if (bytes == EM_BUFFER_BYTES) {
        pthread_mutex_lock(&em_blas.lists);
        found = em_blas.unclaimed;
        if (found) em_blas.unclaimed = found->next_unclaimed;
        pthread_mutex_unlock(&em_blas.lists);
    }
    return found ? (char *)found - EM_BUFFER_BYTES : mmap(at, bytes, access, flags, file, start);
}

EM_EXPORT void *emulant_malloc(size_t bytes) {
    void *memory = malloc(bytes);
    if (memory || bytes > EM_PACKING_BYTES) return memory;
    pthread_mutex_lock(&em_blas.packing_turn);
    return em_packing;
}

EM_EXPORT void emulant_free(void *memory) {
    if (memory == em_packing) pthread_mutex_unlock(&em_blas.packing_turn);
    else free(memory);
}

/* The loader allocates a thread's variables at their first use, and aborts if it cannot. On aarch64
   OpenBLAS reaches them without this function, so there the loader still allocates those 60 KB. */
typedef struct {
    unsigned long module, offset;
} em_tls_index;
void *__tls_get_addr(em_tls_index *);

EM_EXPORT void *emulant_tls_get_addr(em_tls_index *index) {
    em_workspace *workspace = pthread_getspecific(em_blas.own);
    if (!workspace && em_blas.sharer == pthread_self()) workspace = em_blas.shared;
    return workspace ? workspace->locals + index->offset : __tls_get_addr(index);
}

static void em_reset_locks(void) {
    pthread_mutex_init(&em_blas.lists, NULL);
    pthread_mutex_init(&em_blas.turn, NULL);
    pthread_mutex_init(&em_blas.packing_turn, NULL);
    em_blas.sharer = 0;
}

/* A fork waits for the shared workspace, or the child would never get its buffer back. */
static void em_before_fork(void) {
    pthread_mutex_lock(&em_blas.turn);
    pthread_mutex_lock(&em_blas.lists);
}

static void em_after_fork(void) {
    pthread_mutex_unlock(&em_blas.lists);
    pthread_mutex_unlock(&em_blas.turn);
}

/* 0 if there is no room for the shared workspace. */
static int em_blas_init(void) {
    if (em_blas.shared) return 1;
    em_reset_locks();
    if (pthread_key_create(&em_blas.own, em_return_workspace)) return 0;
    em_blas.shared = em_find_workspace();
    return em_blas.shared && pthread_atfork(em_before_fork, em_after_fork, em_reset_locks) == 0;
}

#endif
