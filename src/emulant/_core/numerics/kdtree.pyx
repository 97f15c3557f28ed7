"""A k-d tree for the two searches that SciPy's lacks: farthest points, and earlier neighbours."""

import numpy as np

from libc.math cimport INFINITY

from emulant._core.runtime.layout cimport PAD, blocks
from emulant._core.runtime.threads cimport cancelled, parallel_for, raise_if_cancelled, threads_for

cdef enum:
    LEAF_SIZE = 32  # the most points in a leaf: scanning so few beats descending further
    QUERIES = 64  # in one task
    POLL_EVERY = 16  # farthest points between two looks for Ctrl-C


cdef struct Query:
    void* tree
    const double* X
    const Py_ssize_t* limits
    int* found
    double* squares  # a heap of squared distances per worker, a cache line apart
    Py_ssize_t m, k


cdef void query_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Query* query = <Query*>context
    (<KDTree>query.tree).query_some(query, index * QUERIES, worker)


cdef inline void replace_top(
    double* squares, int* rows, Py_ssize_t k, double square, int row
) noexcept nogil:
    """Put a point into a heap of the k nearest, in place of the farthest."""
    cdef Py_ssize_t at = 0
    cdef Py_ssize_t child = 1
    while child < k:
        child += child + 1 < k and squares[child + 1] > squares[child]
        if squares[child] <= square:
            break
        squares[at] = squares[child]
        rows[at] = rows[child]
        at = child
        child = 2 * at + 1
    squares[at] = square
    rows[at] = row


cdef class KDTree:
    """A balanced k-d tree over the rows of X.

    Node j holds a range of the sorted points, and its children are 2j + 1 and 2j + 2.
    """

    cdef Py_ssize_t n, d
    cdef Py_ssize_t branches  # the nodes that are not leaves, which come first
    # For each point, in sorted order:
    cdef double[:, ::1] points
    cdef Py_ssize_t[::1] rows  # its row in X
    cdef double[::1] gaps  # its squared distance from the chosen points, or -1 once chosen
    # For each node:
    cdef double[:, ::1] low, high  # its bounding box
    cdef Py_ssize_t[::1] starts, stops  # its range of points
    cdef Py_ssize_t[::1] earliest  # the least of their rows
    cdef Py_ssize_t[::1] widest  # the one with the largest gap

    def __init__(self, const double[:, ::1] X):
        self.n = X.shape[0]
        self.d = X.shape[1]
        if not 0 < self.n < 2**31:
            raise ValueError("the number of points is out of range")
        self.branches = 2 ** int(blocks(self.n, LEAF_SIZE) - 1).bit_length() - 1
        self.points = np.array(X)
        self.rows = np.arange(self.n)
        self.low, self.high = np.empty((2, 2 * self.branches + 1, self.d))
        self.starts, self.stops, self.earliest, self.widest = np.empty(
            (4, 2 * self.branches + 1), dtype=np.intp
        )
        with nogil:
            self.build(0, 0, self.n)

    cdef void build(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Bound a node's points, and split them at the median of their longest side."""
        cdef Py_ssize_t middle = (start + stop) // 2
        cdef Py_ssize_t axis = 0
        cdef Py_ssize_t i, k
        cdef double* low = &self.low[node, 0]
        cdef double* high = &self.high[node, 0]
        self.starts[node] = start
        self.stops[node] = stop
        self.earliest[node] = self.n
        for k in range(self.d):
            low[k] = INFINITY
            high[k] = -INFINITY
        for i in range(start, stop):
            self.earliest[node] = min(self.earliest[node], self.rows[i])
            for k in range(self.d):
                low[k] = min(low[k], self.points[i, k])
                high[k] = max(high[k], self.points[i, k])
        if node >= self.branches:
            return
        for k in range(self.d):
            axis = k if high[k] - low[k] > high[axis] - low[axis] else axis
        self.select(axis, start, stop - 1, middle)
        self.build(2 * node + 1, start, middle)
        self.build(2 * node + 2, middle, stop)

    cdef void select(
        self, Py_ssize_t axis, Py_ssize_t left, Py_ssize_t right, Py_ssize_t middle
    ) noexcept nogil:
        """Partition about the point that belongs at `middle` (Hoare 1961)."""
        cdef Py_ssize_t i, j, k
        cdef double pivot
        while left < right:
            i = left
            j = right
            pivot = self.points[middle, axis]
            while i <= j:
                while self.points[i, axis] < pivot:
                    i += 1
                while self.points[j, axis] > pivot:
                    j -= 1
                if i <= j:
                    for k in range(self.d):
                        self.points[i, k], self.points[j, k] = self.points[j, k], self.points[i, k]
                    self.rows[i], self.rows[j] = self.rows[j], self.rows[i]
                    i = i + 1
                    j = j - 1
            if j < middle:
                left = i
            if middle < i:
                right = j

    cdef inline double to_point(self, const double* x, Py_ssize_t i) noexcept nogil:
        """Return the squared distance from x to point i."""
        cdef const double* point = &self.points[i, 0]
        cdef double total = 0.0
        cdef Py_ssize_t k
        for k in range(self.d):
            total += (point[k] - x[k]) * (point[k] - x[k])
        return total

    cdef inline double to_node(self, const double* x, Py_ssize_t node) noexcept nogil:
        """Return the squared distance from x to a node's box."""
        cdef const double* low = &self.low[node, 0]
        cdef const double* high = &self.high[node, 0]
        cdef double total = 0.0
        cdef double gap
        cdef Py_ssize_t k
        for k in range(self.d):
            gap = max(max(low[k] - x[k], x[k] - high[k]), 0.0)
            total += gap * gap
        return total

    cdef inline bint is_wider(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Return whether point i has a larger gap than j. The earlier row wins a tie."""
        if self.gaps[i] == self.gaps[j]:
            return self.rows[i] < self.rows[j]
        return self.gaps[i] > self.gaps[j]

    cdef void approach(self, const double* x, Py_ssize_t node) noexcept nogil:
        """Lower each point's squared gap to its distance from x, and find the node's widest."""
        cdef Py_ssize_t best = self.starts[node]
        cdef Py_ssize_t other, i
        # The nodes that hold x are always visited, so a chosen point is never left as the widest.
        if self.to_node(x, node) > max(self.gaps[self.widest[node]], 0.0):
            return
        if node < self.branches:
            self.approach(x, 2 * node + 1)
            self.approach(x, 2 * node + 2)
            best = self.widest[2 * node + 1]
            other = self.widest[2 * node + 2]
            self.widest[node] = other if self.is_wider(other, best) else best
            return
        for i in range(self.starts[node], self.stops[node]):
            self.gaps[i] = min(self.gaps[i], self.to_point(x, i))
            best = i if self.is_wider(i, best) else best
        self.widest[node] = best

    def farthest(self, const double[:, ::1] fixed, Py_ssize_t count):
        """Choose points, each the farthest from `fixed` and those before it (Gonzalez 1985).

        With none fixed it starts at the first. Return their rows, and those distances, which are
        0 once the points run out.
        """
        if fixed.shape[1] != self.d:
            raise ValueError("the points do not match")
        cdef double[::1] found = np.empty(count)
        cdef Py_ssize_t[::1] chosen = np.empty(count, dtype=np.intp)
        cdef Py_ssize_t first = fixed.shape[0]
        cdef Py_ssize_t best = np.argmin(self.rows)
        cdef Py_ssize_t i
        self.gaps = np.full(self.n, INFINITY)
        self.widest = np.array(self.starts)
        with nogil:
            for i in range(first + count):
                if i % POLL_EVERY == 0 and cancelled():
                    break
                if i < first:
                    self.approach(&fixed[i, 0], 0)
                else:
                    chosen[i - first] = self.rows[best]
                    found[i - first] = max(self.gaps[best], 0.0)
                    self.gaps[best] = -1.0
                    self.approach(&self.points[best, 0], 0)
                best = self.widest[0]
        raise_if_cancelled()
        return np.asarray(chosen), np.sqrt(found)

    cdef void search(
        self, const double* x, Py_ssize_t node, Py_ssize_t limit, double* squares, int* rows,
        Py_ssize_t k,
    ) noexcept nogil:
        """Put a node's points with rows under `limit` into the heap of the k nearest to x."""
        cdef Py_ssize_t near = 2 * node + 1
        cdef Py_ssize_t far = near + 1
        cdef Py_ssize_t i
        cdef double square, to_near, to_far
        if self.earliest[node] >= limit:
            return
        if node >= self.branches:
            for i in range(self.starts[node], self.stops[node]):
                if self.rows[i] < limit:
                    square = self.to_point(x, i)
                    if square < squares[0]:
                        replace_top(squares, rows, k, square, self.rows[i])
            return
        to_near = self.to_node(x, near)
        to_far = self.to_node(x, far)
        if to_far < to_near:
            near, far = far, near
            to_near, to_far = to_far, to_near
        if to_near < squares[0]:
            self.search(x, near, limit, squares, rows, k)
        if to_far < squares[0]:
            self.search(x, far, limit, squares, rows, k)

    cdef void query_some(self, Query* query, Py_ssize_t start, int worker) noexcept nogil:
        """Answer one task's queries."""
        cdef double* squares = query.squares + worker * (query.k + PAD)
        cdef Py_ssize_t i, j
        for i in range(start, min(start + QUERIES, query.m)):
            for j in range(query.k):
                squares[j] = INFINITY
            self.search(
                query.X + i * self.d, 0, query.limits[i], squares, query.found + i * query.k,
                query.k,
            )

    def nearest(self, const double[:, ::1] X, Py_ssize_t k, const Py_ssize_t[::1] limits):
        """Return for each point the k nearest among the rows under its limit, or else -1."""
        cdef Py_ssize_t m = X.shape[0]
        if X.shape[1] != self.d or limits.shape[0] != m or m == 0 or k < 1:
            raise ValueError("the points do not match")
        out = np.full((m, k), -1, dtype=np.intc)
        cdef int[:, ::1] found = out
        cdef int n_threads = threads_for(100.0 * m * k * self.d)
        cdef double[::1] squares = np.empty(n_threads * (k + PAD))
        cdef Query query = Query(
            tree=<void*>self, X=&X[0, 0], limits=&limits[0], found=&found[0, 0],
            squares=&squares[0], m=m, k=k,
        )
        with nogil:
            parallel_for(query_task, &query, blocks(m, QUERIES), n_threads)
        raise_if_cancelled()
        return out
