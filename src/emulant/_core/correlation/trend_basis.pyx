"""The terms of a polynomial trend, and their derivatives."""

import numpy as np

from emulant._core.runtime.layout cimport RESPONSE


cdef class TrendBasis:
    """The regression functions f(x) of Sacks et al. (1989) (1), up to degree two.

    Term j is z[left[j]] z[right[j]], with z = (x - center) / scale and z[d] = 1.
    """

    def __init__(self, left, right, center, scale):
        self.left = np.ascontiguousarray(left)
        self.right = np.ascontiguousarray(right)
        self.center = np.array(center)
        self.scale = np.array(scale)
        self.size = len(left)
        self.d = len(center)

    cdef double factor(self, const double* x, Py_ssize_t k, Py_ssize_t along) noexcept nogil:
        """Return z[k], or for along >= 0 its derivative in that input."""
        if along >= 0:
            return 1.0 / self.scale[k] if k == along else 0.0
        return 1.0 if k == self.d else (x[k] - self.center[k]) / self.scale[k]

    cdef void at(self, const double* x, Py_ssize_t kind, double* out) noexcept nogil:
        """Set out = f(x), or for kind >= 0 its derivative in that input."""
        cdef Py_ssize_t j
        for j in range(self.size):
            out[j] = self.factor(x, self.left[j], kind) * self.factor(x, self.right[j], RESPONSE)
            if kind >= 0:
                out[j] += (
                    self.factor(x, self.left[j], RESPONSE) * self.factor(x, self.right[j], kind)
                )

    cdef void add_gradient(
        self, const double* x, Py_ssize_t kind, const double* weights, double* out
    ) noexcept nogil:
        """Add to out the gradient in x of the weighted sum of what `at` gives."""
        cdef Py_ssize_t j, a, b
        for j in range(self.size):
            a = self.left[j]
            b = self.right[j]
            if a < self.d:
                out[a] += weights[j] * self.factor(x, b, kind) / self.scale[a]
            if b < self.d:
                out[b] += weights[j] * self.factor(x, a, kind) / self.scale[b]

    def values(self, const double[:, ::1] X, const Py_ssize_t[::1] kind):
        """Return the matrix F, with one row per point. With no `kind`, all are responses."""
        if X.shape[1] != self.d or (kind is not None and kind.shape[0] != X.shape[0]):
            raise ValueError("the points do not match the basis")
        out = np.empty((X.shape[0], self.size))
        cdef double[:, ::1] view = out
        cdef Py_ssize_t i
        for i in range(X.shape[0] if self.size else 0):
            self.at(&X[i, 0], RESPONSE if kind is None else kind[i], &view[i, 0])
        return out

    def gradients(self, const double[:, ::1] X, const double[:, ::1] weights):
        """Return the gradient of f(x)' w at each row, for one row of weights or one each."""
        cdef Py_ssize_t m = X.shape[0]
        cdef Py_ssize_t rows = weights.shape[0]
        cdef Py_ssize_t i
        if X.shape[1] != self.d or weights.shape[1] != self.size or rows not in (1, m):
            raise ValueError("the points or weights do not match the basis")
        out = np.zeros((m, self.d))
        cdef double[:, ::1] view = out
        for i in range(m if self.size else 0):
            self.add_gradient(&X[i, 0], RESPONSE, &weights[i % rows, 0], &view[i, 0])
        return out
