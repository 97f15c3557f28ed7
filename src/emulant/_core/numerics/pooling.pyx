"""A prior under which some variables lie near their own mean, wherever that is."""

import numpy as np

from libc.math cimport log1p

from emulant._core.numerics.newton cimport Objective

# Tails this heavy let a few variables leave the others, as the length scale of an idle input must.
cdef double FREEDOM = 3.0


cdef class Pooled(Objective):
    """An objective less the log of a prior on the variables `members`.

    Their mean is normal about `center`, with the standard deviation `spread`. Each one's deviation
    from that mean follows Student's t, times `scale`.
    """

    cdef Objective inner
    cdef const Py_ssize_t[::1] members
    cdef double center, spread, scale
    cdef double mean  # at the last point
    cdef double[::1] deviations, precisions

    def __init__(
        self, Objective inner not None, members, double center, double spread, double scale
    ):
        if not (len(members) and 0 <= min(members) and max(members) < inner.n_variables):
            raise ValueError("the members are not variables of the objective")
        self.inner = inner
        self.n_variables = inner.n_variables
        self.members = members
        self.center = center
        self.spread = spread
        self.scale = scale
        self.deviations, self.precisions = np.zeros((2, len(members)))

    cpdef prepare(self):
        self.inner.prepare()

    cdef double value(self, const double* z) noexcept nogil:
        cdef Py_ssize_t count = self.members.shape[0]
        cdef Py_ssize_t k
        cdef double width = FREEDOM * self.scale ** 2
        self.mean = 0.0
        for k in range(count):
            self.mean += z[self.members[k]] / count
        cdef double f = self.inner.value(z) + 0.5 * ((self.mean - self.center) / self.spread) ** 2
        for k in range(count):
            self.deviations[k] = z[self.members[k]] - self.mean
            self.precisions[k] = (FREEDOM + 1) / (width + self.deviations[k] ** 2)
            f += 0.5 * (FREEDOM + 1) * log1p(self.deviations[k] ** 2 / width)
        return f

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        """Add the exact gradient, and the Hessian of the normal prior that has the same one."""
        cdef Py_ssize_t count = self.members.shape[0]
        cdef Py_ssize_t k, j
        cdef double* row
        cdef double shared_slope = (self.mean - self.center) / self.spread ** 2
        cdef double shared_curvature = 1.0 / self.spread ** 2
        self.inner.derive(gradient, hessian)
        for k in range(count):
            shared_slope -= self.precisions[k] * self.deviations[k]
            shared_curvature += self.precisions[k]
        for k in range(count):
            gradient[self.members[k]] += (
                self.precisions[k] * self.deviations[k] + shared_slope / count
            )
            row = hessian + self.members[k] * self.n_variables
            row[self.members[k]] += self.precisions[k]
            for j in range(count):
                row[self.members[j]] += (
                    shared_curvature / count - self.precisions[k] - self.precisions[j]
                ) / count
