"""A design criterion that follows additions and removals of sites in O(n^2) each.

The trend gets a vague prior, which folds it into one covariance, R + VAGUE f f', that is positive
definite even with fewer runs than terms. Its Cholesky factor L is updated, never recomputed.

Adding or removing row i changes the posterior covariance by g(x) g(x'), where g = w' [f; r],
w = [VAGUE F'k; k] / sqrt(k_i) and k is column i of (L L')^-1. So the IMSE changes by w' M w, and
the variance of the mean by (w' m)^2, with M and m the averages of [f; r] [f; r]' and [f; r].

Sites live in slots, so nothing but L moves when one is removed. `order` lists L's rows.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy, memmove, memset

from emulant._core.numerics.cholesky cimport solve_rows, solve_vectors
from emulant._core.numerics.cholesky_updates cimport drop_row
from emulant._core.optimal.incremental_criterion cimport BLOCK
from emulant._core.runtime.blas cimport dot, gemm, gemv, symv, trsm, trsv
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport (
    PAD, RESPONSE, Integral, blocks, leading, padded, pair_scratch
)
from emulant._core.runtime.threads cimport cancelled, parallel_for, raise_if_cancelled, threads_for

# It biases a criterion by about 1 / (n VAGUE), and costs that many digits of the covariance.
cdef double VAGUE = 1e4

# The jitter must outweigh the rounding errors of many updates. They grow with the rows, and with
# the size of the covariances, which VAGUE inflates.
cdef double MIN_JITTER = 1e-12
cdef double JITTER_PER_ROW = 1e-14
# A squared pivot is kept above this share of its variance, so that adding a site cannot fail.
cdef double MIN_PIVOT = 1e-15
# Keeps the norm of the variances defined when all are zero.
cdef double MIN_VARIANCE = 1e-300

cdef enum:
    CHUNK = 512  # points of a sample at a time, so that their correlations stay in the cache
    # For `flops`: the cost of any candidate, and how much dearer a row is when tried for real.
    OVERHEAD_FLOPS = 2000
    UNBLOCKED_COST = 8


cdef struct ScoringJob:
    void* criterion
    const double* X
    double* costs
    double* variances
    double* scratch
    Py_ssize_t m, d, scratch_size


cdef void score_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef ScoringJob* job = <ScoringJob*>context
    cdef Py_ssize_t i = index * BLOCK
    (<IncrementalKriging>job.criterion).score_block(
        job.X + i * job.d, min(<Py_ssize_t>BLOCK, job.m - i),
        NULL if job.costs == NULL else job.costs + i, job.variances + i,
        job.scratch + worker * job.scratch_size,
    )


cdef inline double power32(double x) noexcept nogil:
    """Return x^32, by repeated squaring."""
    x *= x
    x *= x
    x *= x
    x *= x
    return x * x


cdef class IncrementalKriging(IncrementalCriterion):
    """A kriging criterion, the `goal`, of a design that changes one site at a time.

    There are up to `capacity` sites, each observed as the rows `kinds`, with `noise`. `start` is
    the cost with no runs and no trend. Averages come from `integrals`, or from a sample given to
    `watch`.
    """

    def __init__(
        self, Kernel kernel not None, TrendBasis basis not None, Goal goal, Integrals integrals,
        double start, Py_ssize_t capacity, kinds, noise,
    ):
        cdef Py_ssize_t rows = capacity * len(kinds)
        cdef Py_ssize_t p = basis.size
        cdef Py_ssize_t i, j
        self.kernel = kernel
        self.basis = basis
        self.goal = goal
        self.integrals = integrals
        self.capacity = capacity
        self.per_site = len(kinds)
        self.d = kernel.d
        self.p = p
        self.noise = noise
        self.cost = start
        self.jitter = max(MIN_JITTER, JITTER_PER_ROW * rows) + (JITTER_PER_ROW * VAGUE * p)
        self.sites = Sites(np.zeros((rows, self.d)), np.tile(kinds, capacity))
        self.order = np.zeros(rows, dtype=np.intp)
        self.L = buffer(rows, rows)
        self.F = buffer(p, rows)
        self.work = buffer(rows + p + PAD, 4)
        self.scratch = buffer(pair_scratch(self.d), 1)
        full_moments = goal == MEAN_VARIANCE and integrals is not None
        self.M = buffer(rows + p + PAD, rows + p if full_moments else 1)
        if goal == ENTROPY:
            self.cost += p * log(VAGUE)
        elif integrals is not None:
            for j in range(p):
                if full_moments:
                    self.cost += VAGUE * integrals.of_trend[j, j]
                    for i in range(p):
                        self.M[i, j] = integrals.of_trend[i, j]
                else:
                    self.M[j, 0] = integrals.of_trend[p, j]
                    self.cost += VAGUE * self.M[j, 0] ** 2

    def watch(self, X, weights, double start):
        """Judge by these points from now on. `weights` multiply the variances there."""
        cdef Py_ssize_t q = len(X)
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, j
        if self.goal == ENTROPY or self.integrals is not None or len(weights) != q:
            raise ValueError("this criterion cannot watch that sample")
        self.points = Sites(X)
        self.weights = weights
        self.q = q
        self.kernel.check(self.points)
        Phi = buffer(q, p + self.sites.rows.n)
        basis = self.basis.values(X, None)
        Phi[:q, :p] = basis
        self.Phi = Phi
        self.variance = buffer(q, 2)
        for i in range(p):
            self.M[i, 0] = dot(q, &self.Phi[0, i], &self.weights[0])
        for i in range(q):
            self.variance[i, 0] = 1.0
            for j in range(p):
                self.variance[i, 0] += VAGUE * self.Phi[i, j] ** 2
        self.cost = start + VAGUE * dot(p, &self.M[0, 0], &self.M[0, 0])
        if self.goal != VARIANCE_OF_MEAN:
            self.cost = self.sample_cost(&self.variance[0, 0])
        # Replay the rows that are already in the factor.
        with nogil:
            for i in range(n):
                self.n = i + 1
                self.update_averages(self.order[i])
                self.update_cost(i, -1.0)
        raise_if_cancelled()

    cdef double sample_cost(self, const double* variance) noexcept nogil:
        """Return the weighted sum of the sample's variances, or their 32-norm for the largest."""
        if self.goal == MEAN_VARIANCE:
            return dot(self.q, variance, &self.weights[0])
        cdef double largest = MIN_VARIANCE
        cdef double total = 0.0
        cdef Py_ssize_t i
        for i in range(self.q):
            largest = max(largest, self.weights[i] * variance[i])
        for i in range(self.q):
            total += power32(self.weights[i] * variance[i] * (1.0 / largest))
        return largest * total ** (1.0 / 32)

    cdef void covariances(self, Py_ssize_t row, double* out) noexcept nogil:
        """Set out to the prior covariances of a row with every slot's rows, noise included."""
        cdef const Rows* rows = &self.sites.rows
        self.kernel.fill(rows, 0, self.top, rows, row, row + 1, out, 0)
        out[row] += self.jitter * out[row] + self.noise[row % self.per_site]
        gemv(
            True, self.p, self.top, VAGUE, &self.F[0, 0], self.F.shape[0], &self.F[0, row], 1.0, out
        )

    cdef void update_averages(self, Py_ssize_t row) noexcept nogil:
        """Bring M, m or the correlations with the sample up to date with a new row."""
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t first = row - row % PAD
        cdef Py_ssize_t i
        cdef double* out = &self.work[0, 0]
        cdef const Rows* rows = &self.sites.rows
        cdef Integral job = Integral(
            axes=NULL, left=NULL, right=NULL, a=rows, b=rows, i0=first, i1=row + 1, j=row,
            coefficient=0.0, out=out, weights=NULL, gradient=NULL, mirrored=NULL,
        )
        if self.q:
            out = &self.Phi[0, p + row]
            self.kernel.fill(&self.points.rows, 0, self.q, rows, row, row + 1, out, 0)
            if self.goal == VARIANCE_OF_MEAN:
                self.M[p + row, 0] = dot(self.q, out, &self.weights[0])
        elif self.goal == VARIANCE_OF_MEAN:
            self.integrals.with_trend(job, p, &self.scratch[0, 0])
            self.M[p + row, 0] = out[row - first]
        elif self.goal == MEAN_VARIANCE:
            for i in range(p):
                self.integrals.with_trend(job, i, &self.scratch[0, 0])
                self.M[p + row, i] = out[row - first]
                self.M[i, p + row] = out[row - first]
            job.i0 = 0
            job.i1 = self.top
            self.integrals.with_row(job, &self.scratch[0, 0])
            for i in range(self.top):
                self.M[p + row, p + i] = out[i]
                self.M[p + i, p + row] = out[i]

    cdef void update_cost(self, Py_ssize_t position, double sign) noexcept nogil:
        """Change the cost for a row of L that has just come (sign -1) or is about to go (+1)."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t size = p + self.top
        cdef Py_ssize_t ld = self.L.shape[0]
        cdef Py_ssize_t i
        cdef double* k = &self.work[0, 0]
        cdef double* w = &self.work[0, 1]
        cdef double* g
        memset(k, 0, n * sizeof(double))
        # k is a column of (L L')^-1, and `diagonal` its entry k_i.
        k[position] = 1.0
        trsv(False, n - position, &self.L[position, position], ld, k + position)
        cdef double diagonal = dot(n - position, k + position, k + position)
        if self.goal == ENTROPY:
            self.cost -= sign * log(diagonal)
            return
        solve_vectors(True, &self.L[0, 0], ld, n, k, n, 1)
        # w = [VAGUE F'k; k] / sqrt(k_i), in the order of the slots.
        memset(w, 0, size * sizeof(double))
        for i in range(n):
            w[p + self.order[i]] = k[i] / sqrt(diagonal)
        gemv(False, p, self.top, VAGUE, &self.F[0, 0], self.F.shape[0], w + p, 0.0, w)
        if self.goal == VARIANCE_OF_MEAN:
            self.cost += sign * dot(size, w, &self.M[0, 0]) ** 2
        elif self.q:
            g = &self.variance[0, 1]
            gemv(False, self.q, size, 1.0, &self.Phi[0, 0], self.Phi.shape[0], w, 0.0, g)
            for i in range(self.q):
                self.variance[i, 0] += sign * g[i] * g[i]
            self.cost = self.sample_cost(&self.variance[0, 0])
        else:
            symv(size, &self.M[0, 0], self.M.shape[0], w, k)
            self.cost += sign * dot(size, w, k)

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil:
        """Put a site into an empty slot."""
        cdef Py_ssize_t first = slot * self.per_site
        cdef Py_ssize_t row, i, k
        cdef double* column = &self.work[0, 2]
        cdef double* z = &self.work[0, 3]
        cdef double pivot
        self.top = max(self.top, first + self.per_site)
        for row in range(first, first + self.per_site):
            for k in range(self.d):
                self.sites.storage[row, k] = x[k]
            self.basis.at(x, <Py_ssize_t>self.sites.rows.kind[row], &self.F[0, row])
        for row in range(first, first + self.per_site):
            # Append a row to L.
            self.covariances(row, column)
            for i in range(self.n):
                z[i] = column[self.order[i]]
            solve_vectors(False, &self.L[0, 0], self.L.shape[0], self.n, z, self.n, 1)
            for i in range(self.n):
                self.L[self.n, i] = z[i]
            pivot = column[row] - dot(self.n, z, z)
            self.L[self.n, self.n] = sqrt(max(pivot, MIN_PIVOT * column[row]))
            self.order[self.n] = row
            self.n += 1
            self.update_averages(row)
            self.update_cost(self.n - 1, -1.0)

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        """Empty a slot."""
        cdef Py_ssize_t i
        for i in range(self.n - 1, -1, -1):
            if self.order[i] // self.per_site == slot:
                self.update_cost(i, 1.0)
                drop_row(&self.L[0, 0], self.L.shape[0], self.n, i, &self.work[0, 0])
                self.n -= 1
                memmove(&self.order[i], &self.order[i] + 1, (self.n - i) * sizeof(Py_ssize_t))

    cdef void score_block(
        self, const double* X, Py_ssize_t m, double* costs, double* variances, double* scratch
    ) noexcept nogil:
        """Find the variance at each of m points and, if wanted, the cost with its run added."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t size = p + self.top
        cdef Py_ssize_t i, j
        cdef Py_ssize_t ld = leading(BLOCK)
        cdef Py_ssize_t ldf = self.F.shape[0]
        cdef Py_ssize_t ldl = self.L.shape[0]
        cdef double* x = scratch
        cdef double* s = x + (d + 1) * ld
        cdef double* sums = s + ld
        cdef double* f = sums + ld
        cdef double* W = f + ldf * ld
        cdef double* Z = W + size * ld
        cdef double* B = Z + size * ld
        cdef double* work = B + size * ld
        cdef Rows trial = Rows(x=x, kind=x + d * ld, has_derivatives=False, n=m, d=d, ld=ld)
        for i in range(padded(m)):
            for j in range(d + 1):
                x[j * ld + i] = X[min(i, m - 1) * d + j] if j < d else RESPONSE
            self.basis.at(X + min(i, m - 1) * d, RESPONSE, f + i * ldf)
        # The variance, as in Currin et al. (1991) (2.7), under the vague prior.
        self.kernel.fill(&trial, 0, m, &self.sites.rows, 0, self.top, W, ld)
        if p:
            gemm(True, False, m, self.top, p, VAGUE, f, ldf, &self.F[0, 0], ldf, 1.0, W, ld)
        for j in range(n):
            memcpy(Z + j * ld, W + self.order[j] * ld, padded(m) * sizeof(double))
        solve_rows(&self.L[0, 0], ldl, n, Z, ld, m)
        simd.row_products(Z, ld, m, n, NULL, sums)
        for i in range(m):
            variances[i] = max(1.0 + VAGUE * dot(p, f + i * ldf, f + i * ldf) - sums[i], 0.0)
            s[i] = variances[i] + self.jitter + self.noise[0]
        if costs == NULL:
            return
        if self.goal == ENTROPY:
            for i in range(m):
                # A new run multiplies the determinant by its variance.
                costs[i] = self.cost - log(s[i])
            return

        # The candidate's g is (W [f; r] + its own correlation) / sqrt(s).
        trsm(True, False, m, n, &self.L[0, 0], ldl, Z, ld)
        memset(W, 0, size * ld * sizeof(double))
        for j in range(n):
            for i in range(m):
                W[(p + self.order[j]) * ld + i] = -Z[j * ld + i]
        for j in range(p):
            for i in range(m):
                W[j * ld + i] = f[i * ldf + j]
        gemm(False, True, m, p, self.top, VAGUE, W + p * ld, ld, &self.F[0, 0], ldf, VAGUE, W, ld)
        if self.q:
            self.score_sample(&trial, W, s, costs, work)
            return
        cdef Integral job = Integral(
            axes=NULL, left=NULL, right=NULL, a=&trial, b=NULL, i0=0, i1=m, j=0, coefficient=0.0,
            out=sums, weights=NULL, gradient=NULL, mirrored=NULL,
        )
        if self.goal == VARIANCE_OF_MEAN:
            self.integrals.with_trend(job, p, work)
            gemv(False, m, size, 1.0, W, ld, &self.M[0, 0], 1.0, sums)
            for i in range(m):
                costs[i] = self.cost - sums[i] * sums[i] / s[i]
            return
        # The IMSE falls by the average of g^2: a square, twice a cross term, and W M W'.
        self.integrals.with_row(job, work)
        job.b = &self.sites.rows
        for j in range(size):
            job.out = B + j * ld
            job.j = j - p
            if j < p:
                self.integrals.with_trend(job, j, work)
            else:
                self.integrals.with_row(job, work)
        gemm(False, True, m, size, size, 1.0, W, ld, &self.M[0, 0], self.M.shape[0], 2.0, B, ld)
        for j in range(size):
            for i in range(m):
                sums[i] += W[j * ld + i] * B[j * ld + i]
        for i in range(m):
            costs[i] = self.cost - sums[i] / s[i]

    cdef void score_sample(
        self, const Rows* trial, const double* W, const double* s, double* costs, double* G
    ) noexcept nogil:
        """Finish `score_block` on a sample. s is each candidate's variance, noise included."""
        cdef Py_ssize_t m = trial.n
        cdef Py_ssize_t ldg = leading(self.q)
        cdef Py_ssize_t start, i, j
        cdef double* g
        for i in range(blocks(self.q, CHUNK)):
            start = i * CHUNK
            j = min(<Py_ssize_t>CHUNK, self.q - start)
            self.kernel.fill(&self.points.rows, start, start + j, trial, 0, m, G + start, ldg)
            gemm(
                False, True, j, m, self.p + self.top, 1.0, &self.Phi[start, 0], self.Phi.shape[0],
                W, trial.ld, 1.0, G + start, ldg,
            )
        for i in range(m):
            g = G + i * ldg
            if self.goal == VARIANCE_OF_MEAN:
                costs[i] = self.cost - dot(self.q, g, &self.weights[0]) ** 2 / s[i]
                continue
            for j in range(self.q):
                g[j] = self.variance[j, 0] - g[j] * g[j] * (1.0 / s[i])
            costs[i] = self.sample_cost(g)

    def flops(self, Py_ssize_t sites):
        """Return about what scoring one candidate takes, beside this many sites."""
        cdef double n = sites * self.per_site + self.p
        cdef double total = n * (n + self.kernel.pair_flops())
        if self.q:
            total += n * n + self.q * (2 * n + 3 * self.kernel.pair_flops())
        elif self.goal == MEAN_VARIANCE:
            total += n * (3 * n + self.integrals.pair_flops)
        elif self.goal == VARIANCE_OF_MEAN:
            total += n * n + self.integrals.pair_flops
        return (
            total * (1 if self.per_site == 1 else UNBLOCKED_COST * self.per_site) + OVERHEAD_FLOPS
        )

    cdef Py_ssize_t score_space(self) noexcept nogil:
        """Return the doubles of scratch space that `score_block` needs."""
        return (
            leading(BLOCK) * (self.d + 3 + self.F.shape[0] + 3 * (self.p + self.sites.rows.n))
            + pair_scratch(self.d) + BLOCK * leading(self.q)
        )

    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil:
        """Set `costs` to the cost with each point put in the empty slot.

        There may be up to BLOCK points, or any number if sites have derivatives.
        """
        cdef double variances[BLOCK]
        cdef double cost = self.cost
        cdef Py_ssize_t i
        if self.per_site == 1:
            self.score_block(X, m, costs, variances, scratch)
            return
        # A site with derivatives is tried for real: cutting L short again is exact.
        if self.q:
            memcpy(scratch, &self.variance[0, 0], self.q * sizeof(double))
        for i in range(m):
            if cancelled():
                break
            self.push(slot, X + i * self.d)
            costs[i] = self.cost
            self.cost = cost
            self.n -= self.per_site
            if self.q:
                memcpy(&self.variance[0, 0], scratch, self.q * sizeof(double))

    def scores(self, const double[:, ::1] X, Py_ssize_t slot):
        """Return the cost with each point put in the empty slot, and the variance there now.

        With a slot of -1, only the variances are found.
        """
        cdef Py_ssize_t m = X.shape[0]
        if X.shape[1] != self.d or m == 0 or slot >= self.capacity:
            raise ValueError("the points or the slot do not match the criterion")
        out = np.zeros((2, m))
        cdef double[:, ::1] view = out
        cdef int n_threads = threads_for(m * self.flops(self.top // self.per_site))
        n_threads = min(<Py_ssize_t>n_threads, blocks(m, BLOCK))
        cdef double[::1, :] scratch = buffer(self.score_space(), n_threads, False)
        cdef ScoringJob job = ScoringJob(
            criterion=<void*>self, X=&X[0, 0], costs=NULL, variances=&view[1, 0],
            scratch=&scratch[0, 0], m=m, d=self.d, scratch_size=scratch.shape[0],
        )
        if slot >= 0 and self.per_site == 1:
            job.costs = &view[0, 0]
        with nogil:
            parallel_for(score_task, &job, blocks(m, BLOCK), n_threads)
            if slot >= 0 and self.per_site > 1:
                self.score_few(&X[0, 0], m, slot, &view[0, 0], &scratch[0, 0])
        raise_if_cancelled()
        return out[0], out[1]

    def drift(self):
        """Return the error in the last row of L L', as a multiple of the jitter."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, j
        cdef double error = 0.0
        if n == 0:
            return 0.0
        cdef double[::1] last = np.array(self.L[n - 1, :n])
        cdef double[::1] found = np.zeros(n)
        cdef double* exact = &self.work[0, 2]
        self.covariances(self.order[n - 1], exact)
        for j in range(n):
            for i in range(j, n):
                found[i] += self.L[i, j] * last[j]
        for i in range(n):
            error = max(error, fabs(found[i] - exact[self.order[i]]))
        return error / self.jitter
