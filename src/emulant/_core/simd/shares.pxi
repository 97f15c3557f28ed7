# The inner loop of kriging/sobol.pyx, whose docstring has the formulas.

cdef void add_shares(const Shares* job, double* scratch) noexcept nogil:
    """Add the covariances of n products with one more to the sums, split among the inputs."""
    cdef Py_ssize_t d = job.d
    cdef Py_ssize_t size = 1 + d + d * d
    cdef Py_ssize_t v, j, k
    cdef vec* M = <vec*>scratch
    cdef vec* P = M + d
    cdef vec* later_C = P + d
    cdef vec* later_M = later_C + d
    cdef vec* sums = later_M + d
    cdef vec* parts = sums + 1 + d
    cdef vec row, weight, product_P, product_M, running
    for k in range(size):
        sums[k] = splat(0.0)
    for v in range(blocks(job.n, LANES)):
        row = lane_numbers() + <double>(v * LANES)
        weight = if_less(row, splat(job.n), load(job.weights + v * LANES), splat(0.0))
        product_P = if_equal(row, splat(job.itself), weight, 2.0 * weight)
        product_M = product_P
        # Backwards: later_C[k] and later_M[k] are C_k times the later P, and the later M.
        for k in range(d - 1, -1, -1):
            M[k] = if_less(row, splat(job.n), load(job.M + k * job.ld + v * LANES), splat(0.0))
            P[k] = load(job.left + k * job.ld + v * LANES) * job.right[k * job.ld_right]
            later_C[k] = (M[k] - P[k]) * product_P
            later_M[k] = (M[k] - P[k]) * product_M
            product_P *= P[k]
            product_M *= M[k]
        sums[0] += product_M - product_P
        # Forwards, to multiply in the earlier inputs.
        product_P = splat(1.0)
        product_M = splat(1.0)
        for j in range(d):
            sums[1 + j] += product_M * later_M[j]
            parts[j * d + j] += product_P * later_C[j]
            running = product_P * (M[j] - P[j])
            for k in range(j + 1, d):
                parts[j * d + k] += running * later_C[k]
                running *= P[k]
            product_P *= P[j]
            product_M *= M[j]
    # The terms cancel heavily, and a column's sum keeps more digits than a running total.
    for k in range(size):
        job.sums[k] += job.right_weight * total(sums[k])
