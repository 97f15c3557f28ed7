"""Steps of kriging on their own, for the models that assemble many small systems into one.

Those are the factors of a crossed design, and the patches of a large one.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.string cimport memcpy, memset

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.kriging.system cimport System
from emulant._core.numerics.cholesky cimport solve_many_rows, solve_vectors
from emulant._core.runtime.blas cimport gemm
from emulant._core.runtime.layout cimport GradientSums, Rows, pair_scratch
from emulant._core.runtime.threads cimport (
    cancelled, parallel_for, raise_if_cancelled, threads_for
)

cdef enum:
    STRIP = 16  # columns of the derivatives that are held at once, so that they stay in the cache
    CHUNKS = 2  # tasks that take every other strip, each with sums of its own


def whiten(System system not None, B):
    """Return L^-1 B, for the factor L of a solved system."""
    cdef Py_ssize_t n = system.n
    cdef Py_ssize_t k = B.shape[1]
    storage = buffer(k, n)
    storage[:k] = B.T
    cdef double[::1, :] rows = storage
    with nogil:
        solve_many_rows(&system.L[0, 0], system.L.shape[0], n, &rows[0, 0], rows.shape[0], k)
    raise_if_cancelled()
    return storage[:k].T


def finish_solve(System system not None, Z):
    """Return L'^-1 Z, which is C^-1 B if Z is B whitened."""
    cdef Py_ssize_t n = system.n
    cdef Py_ssize_t k = Z.shape[1]
    storage = buffer(n, k)
    storage[:n] = Z
    cdef double[::1, :] columns = storage
    with nogil:
        solve_vectors(
            True, &system.L[0, 0], system.L.shape[0], n, &columns[0, 0], columns.shape[0], k
        )
    raise_if_cancelled()
    return storage[:n]


cdef struct DerivativesJob:
    void* kernel
    const Rows* sites
    const double* W
    const double* vectors
    Py_ssize_t n_vectors
    # Each of these has a part for each chunk.
    double* work  # a unit vector, a strip of each D_s, and the kernel's scratch
    double* traces
    double* products
    Py_ssize_t work_size


cdef void derivatives_task(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    """Add one chunk's strips of the lower triangle to its sums."""
    cdef DerivativesJob* job = <DerivativesJob*>context
    cdef Py_ssize_t n = job.sites.n
    cdef Py_ssize_t ld = job.sites.ld
    cdef Py_ssize_t count = (<Kernel>job.kernel).n_parameters
    cdef Py_ssize_t k = job.n_vectors
    cdef double* unit = job.work + chunk * job.work_size
    cdef double* strip = unit + ld
    cdef double* scratch = strip + ld * count * STRIP
    cdef GradientSums sums = GradientSums(
        W=job.W, ldw=ld, alpha=unit, diagonal_multiplier=1.0, traces=job.traces + chunk * count,
        products=NULL, velocities=NULL,
    )
    cdef Py_ssize_t start = chunk * STRIP
    cdef Py_ssize_t width, j, s
    cdef const double* D
    cdef double* products
    memset(unit, 0, ld * sizeof(double))
    while start < n and not cancelled():
        width = min(<Py_ssize_t>STRIP, n - start)
        # The product of one column of the lower triangle with a unit vector is that column.
        for j in range(start, start + width):
            unit[j] = 1.0
            sums.products = strip + (j - start) * count * ld
            memset(sums.products, 0, count * ld * sizeof(double))
            (<Kernel>job.kernel).add_gradient_sums(job.sites, j, j + 1, sums, scratch)
            unit[j] = 0.0
        for s in range(count):
            D = strip + s * ld + start
            products = job.products + (chunk * count + s) * k * n + start
            gemm(
                False, False, n - start, k, width, 1.0, D, ld * count, job.vectors + start, n, 1.0,
                products, n,
            )
            gemm(
                True, False, width, k, n - start, 1.0, D, ld * count, job.vectors + start, n, 1.0,
                products, n,
            )
        start += CHUNKS * STRIP


def derivative_sums(Kernel kernel not None, Sites sites not None, W, const double[:, ::1] vectors):
    """Return trace(W D_s), and D_s times each row of `vectors`, for every parameter s.

    D_s is the derivative of the sites' correlation matrix in the logarithm of the parameter. For
    one term among responses its diagonal is zero. W is symmetric, and its upper triangle is read.
    """
    cdef Py_ssize_t n = sites.rows.n
    cdef Py_ssize_t count = kernel.n_parameters
    cdef Py_ssize_t k = vectors.shape[0]
    kernel.check(sites)
    if sites.rows.has_derivatives or kernel.n_terms > 1:
        raise ValueError("the sums are of one term, among responses")
    if vectors.shape[1] != n or n * k == 0:
        raise ValueError("the vectors do not match the sites")
    storage = buffer(n, n, False)
    storage[:n] = W.T
    cdef double[::1, :] weights = storage
    cdef Py_ssize_t work_size = sites.rows.ld * (1 + count * STRIP) + pair_scratch(kernel.d)
    cdef double[::1, :] work = buffer(work_size, CHUNKS, False)
    cdef double[:, ::1] traces = np.zeros((CHUNKS, count))
    cdef double[:, :, :, ::1] products = np.zeros((CHUNKS, count, k, n))
    cdef DerivativesJob job = DerivativesJob(
        kernel=<void*>kernel, sites=&sites.rows, W=&weights[0, 0], vectors=&vectors[0, 0],
        n_vectors=k, work=&work[0, 0], traces=&traces[0, 0], products=&products[0, 0, 0, 0],
        work_size=work.shape[0],
    )
    cdef double flops = n * n * (kernel.pair_flops() + 2.0 * count * k)
    with nogil:
        parallel_for(derivatives_task, &job, CHUNKS, threads_for(flops))
    raise_if_cancelled()
    return np.sum(traces, axis=0), np.sum(products, axis=0)


def site_gradients(
    Kernel kernel not None, Sites runs not None, const double[:, ::1] weights, Sites points not None
):
    """Return the gradient of sum_i w_i R(run i, x) at each point x.

    `weights` has one row w for each point, or one for all of them.
    """
    cdef Py_ssize_t n = runs.rows.n
    cdef Py_ssize_t m = points.rows.n
    cdef Py_ssize_t j
    kernel.check(runs)
    kernel.check(points)
    if weights.shape[1] != n or weights.shape[0] not in (1, m) or n * m == 0:
        raise ValueError("the weights do not match the sites")
    cdef double[::1, :] padded_weights = buffer(n, 1)
    cdef double[::1, :] scratch = buffer(pair_scratch(kernel.d), 1)
    cdef double[:, ::1] out = np.zeros((m, kernel.d))
    with nogil:
        for j in range(m):
            if cancelled():
                break
            if j < weights.shape[0]:
                memcpy(&padded_weights[0, 0], &weights[j, 0], n * sizeof(double))
            kernel.add_site_gradient(
                &runs.rows, &padded_weights[0, 0], &points.rows, j, &out[j, 0], &scratch[0, 0]
            )
    raise_if_cancelled()
    return np.asarray(out)
