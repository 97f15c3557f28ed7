# The inner loop of `variances`, whose docstring has the formulas.

cdef void add_shares(const Shares* job, double* scratch) noexcept nogil:
    cdef Py_ssize_t d = job.d, size = 1 + d + d * d, v, j, k
    cdef vec* M = <vec*>scratch
    cdef vec* P = M + d
    cdef vec* later_C = P + d
    cdef vec* later_M = later_C + d
    cdef vec* sums = later_M + d
    cdef vec* parts = sums + 1 + d
    cdef vec row, weight, of_P, of_M, running
    for k in range(size):
        sums[k] = splat(0.0)
    for v in range(blocks(job.n, LANES)):
        row = lane_numbers() + <double>(v * LANES)
        weight = if_less(row, splat(job.n), load(job.weights + v * LANES), splat(0.0))
        of_P = of_M = if_equal(row, splat(job.itself), weight, 2.0 * weight)
        for k in range(d - 1, -1, -1):
            M[k] = if_less(row, splat(job.n), load(job.M + k * job.ld + v * LANES), splat(0.0))
            P[k] = load(job.left + k * job.ld + v * LANES) * job.right[k * job.ld_right]
            later_C[k], later_M[k] = (M[k] - P[k]) * of_P, (M[k] - P[k]) * of_M
            of_P *= P[k]
            of_M *= M[k]
        sums[0] += of_M - of_P
        of_P = of_M = splat(1.0)
        for j in range(d):
            sums[1 + j] += of_M * later_M[j]
            parts[j * d + j] += of_P * later_C[j]
            running = of_P * (M[j] - P[j])
            for k in range(j + 1, d):
                parts[j * d + k] += running * later_C[k]
                running *= P[k]
            of_P *= P[j]
            of_M *= M[j]
    # The terms cancel heavily, and a column's sum keeps more digits than a running total.
    for k in range(size):
        job.sums[k] += job.right_weight * total(sums[k])
