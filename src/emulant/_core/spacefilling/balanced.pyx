"""Annealing of a Latin hypercube whose inputs have levels, by swaps that keep it balanced.

A *table* counts the runs in each pair of classes of two inputs. Its *imbalance* is the number of
pairs of runs that share a cell, which is least when the counts are as equal as they can be.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint64_t

from emulant._core.runtime.random cimport below, uniform
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled
from emulant._core.spacefilling.swap_costs cimport SwapCost

# After each uphill trial, log temperature changes by this gain times the shortfall of those that
# are accepted, relative to the share that is wanted. The floor keeps that finite near zero.
cdef double TEMPERATURE_GAIN = 0.01
cdef double SHARE_FLOOR = 0.01
# The first temperature, as a share of the first rise in cost that is seen.
cdef double FIRST_TEMPERATURE = 0.1

cdef enum:
    # Tables are of two ranks. A gain in the first outweighs any loss in the second, and a gain in
    # the second any rise in the cost.
    RANKS = 2
    POLL_MOVES = 256  # how often to look for Ctrl-C
    # In an ordered input, this many of every four swaps are between values of any distance. The
    # others favour neighbours, which mostly lie in the same class.
    FAR_OF_FOUR = 1


cdef class BalancedChain:
    """A design under swaps of two runs' values of one input.

    `cells` has two columns for each table, whose sum is a run's cell among those of all tables.
    `owners` is the input of each column, and `ranks` is 0 or 1 for each table. With
    `keeps_distinct`, no swap makes a run equal another.
    """

    cdef double[:, ::1] x
    cdef int[:, ::1] cells
    cdef int[::1] counts
    cdef const Py_ssize_t[::1] ranks
    cdef const Py_ssize_t[::1] columns, starts  # input k owns columns[starts[k]:starts[k + 1]]
    cdef const unsigned char[::1] is_ordered
    cdef int64_t[::1] imbalances
    cdef bint keeps_distinct
    cdef uint64_t state
    cdef double temperature  # of the cost
    cdef SwapCost cost

    def __init__(self, X, cells, owners, ranks, is_ordered, bint keeps_distinct, uint64_t seed):
        if cells.shape != (len(X), 2 * len(ranks)) or len(owners) != cells.shape[1]:
            raise ValueError("the tables do not match the design")
        if len(is_ordered) != X.shape[1] or cells.min(initial=0) < 0 or not {*ranks} <= {0, 1}:
            raise ValueError("the tables do not match the design")
        self.x = np.array(X, order="C")
        self.cells = np.array(cells, dtype=np.intc, order="C")
        self.ranks = np.array(ranks, dtype=np.intp)
        self.columns = np.argsort(owners, kind="stable")
        self.starts = np.searchsorted(np.sort(owners), np.arange(X.shape[1] + 1))
        self.is_ordered = np.array(is_ordered, dtype=np.uint8)
        self.keeps_distinct = keeps_distinct
        self.state = seed
        sums = cells[:, ::2] + cells[:, 1::2]
        size = (cells[:, ::2].max(axis=0) + cells[:, 1::2].max(axis=0)).max(initial=0) + 1
        counts = np.bincount(sums.ravel(), minlength=size)
        self.counts = counts.astype(np.intc)
        sharing = (counts[sums] - 1).sum(axis=0) // 2
        self.imbalances = np.bincount(self.ranks, sharing, RANKS).astype(np.int64)

    cdef void count_changes(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, int64_t* changes
    ) noexcept nogil:
        """Set the change by a swap in the imbalance of each rank."""
        cdef Py_ssize_t place, column
        cdef int a, b, other_a, other_b
        changes[0] = 0
        changes[1] = 0
        for place in range(self.starts[k], self.starts[k + 1]):
            column = self.columns[place]
            a = self.cells[i, column]
            b = self.cells[j, column]
            other_a = self.cells[i, column ^ 1]
            other_b = self.cells[j, column ^ 1]
            if a != b and other_a != other_b:
                changes[self.ranks[column // 2]] += (
                    self.counts[b + other_a] + self.counts[a + other_b] + 2
                    - self.counts[a + other_a] - self.counts[b + other_b]
                )

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Swap the values, and move the two runs in the tables."""
        cdef Py_ssize_t place, column
        cdef int a, b
        self.x[i, k], self.x[j, k] = self.x[j, k], self.x[i, k]
        for place in range(self.starts[k], self.starts[k + 1]):
            column = self.columns[place]
            a = self.cells[i, column]
            b = self.cells[j, column]
            self.counts[a + self.cells[i, column ^ 1]] -= 1
            self.counts[b + self.cells[j, column ^ 1]] -= 1
            self.counts[b + self.cells[i, column ^ 1]] += 1
            self.counts[a + self.cells[j, column ^ 1]] += 1
            self.cells[i, column] = b
            self.cells[j, column] = a

    cdef bint would_repeat(self, Py_ssize_t i, Py_ssize_t k, double value) noexcept nogil:
        """Return whether run i, given this value of input k, would equal a present run."""
        cdef Py_ssize_t d = self.x.shape[1]
        cdef Py_ssize_t run, other
        for run in range(self.x.shape[0]):
            if self.x[run, k] != value:
                continue
            other = 0
            while other < d and (other == k or self.x[run, other] == self.x[i, other]):
                other += 1
            if other == d:
                return True
        return False

    cdef bint passes(self, double rise, double temperature) noexcept nogil:
        """Apply Metropolis's rule."""
        return rise <= 0 or (temperature > 0 and rise < -temperature * log(uniform(&self.state)))

    cdef bint cost_allows(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, double share
    ) noexcept nogil:
        """Try a swap on the cost, and steer the temperature towards this share of uphill moves."""
        cdef double rise = self.cost.trial(i, j, k)
        cdef bint is_allowed
        if not 0 < rise < INFINITY:
            return rise <= 0
        self.temperature = self.temperature or FIRST_TEMPERATURE * rise
        is_allowed = share > 0 and self.passes(rise, self.temperature)
        self.temperature *= exp(TEMPERATURE_GAIN * (share - is_allowed) / (share + SHARE_FLOOR))
        return is_allowed

    cdef bint try_swap(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, const double* heats, double share,
        Py_ssize_t* trials,
    ) noexcept nogil:
        """Make a swap if it passes, and return whether it did. Count trials of the cost."""
        cdef int64_t[RANKS] changes
        cdef bint is_gain
        self.count_changes(i, j, k, changes)
        if not self.passes(changes[0], heats[0]):
            return False
        if changes[0] >= 0 and not self.passes(changes[1], heats[1]):
            return False
        is_gain = changes[0] < 0 or changes[1] < 0
        if not is_gain and self.cost is None and heats[0] + heats[1] == 0:
            return False
        if self.keeps_distinct and (
            self.would_repeat(i, k, self.x[j, k]) or self.would_repeat(j, k, self.x[i, k])
        ):
            return False
        if self.cost is not None:
            trials[0] += 1
            if is_gain:
                self.cost.trial(i, j, k)
            elif not self.cost_allows(i, j, k, share):
                self.cost.reject(i, j, k)
                return False
            self.cost.accept(i, j, k)
        self.swap(i, j, k)
        self.imbalances[0] += changes[0]
        self.imbalances[1] += changes[1]
        return True

    def follow(self, SwapCost cost):
        """Judge swaps by this cost of the present design from now on, or with None by no cost."""
        if cost is not None and (cost.n != self.x.shape[0] or cost.d != self.x.shape[1]):
            raise ValueError("the cost does not match the design")
        self.cost = cost

    def advance(
        self, const Py_ssize_t[::1] runs, const Py_ssize_t[::1] inputs, Py_ssize_t moves,
        Py_ssize_t most_trials, heats, double share, const unsigned char[:, ::1] allowed=None,
    ):
        """Propose swaps among some runs and inputs, until the cost has had `most_trials` of them.

        `heats` are the temperatures of the two ranks. Without a cost, and with both at zero, only
        gains are taken. With one input, `allowed[a, b]` may say whether runs[a] can take the value
        that runs[b] has now.
        """
        cdef Py_ssize_t m = runs.shape[0]
        if m < 2 or inputs.shape[0] == 0:
            return
        if allowed is not None and (np.shape(allowed), len(inputs)) != ((m, m), 1):
            raise ValueError("allowed does not match the runs")
        if min(np.min(runs), np.min(inputs)) < 0:
            raise ValueError("the runs or the inputs are out of range")
        order = np.argsort(np.asarray(self.x)[np.ix_(runs, inputs)], axis=0, kind="stable").T
        # For each input, the run that had the value of each rank at first, and that has it now.
        cdef const Py_ssize_t[:, ::1] origins = np.ascontiguousarray(order)
        cdef Py_ssize_t[:, ::1] holders = np.array(order, order="C")
        cdef double[RANKS] temperatures = heats
        cdef double log_runs = log(m)
        cdef Py_ssize_t trials = 0
        cdef Py_ssize_t move, place, k, low, high, step, a, b
        with nogil:
            for move in range(moves):
                if trials >= most_trials or (move % POLL_MOVES == 0 and cancelled()):
                    break
                place = below(&self.state, inputs.shape[0])
                k = inputs[place]
                if self.is_ordered[k] and below(&self.state, 4) >= FAR_OF_FOUR:
                    step = min(<Py_ssize_t>exp(log_runs * uniform(&self.state)), m - 1)
                    low = below(&self.state, m - step)
                    high = low + step
                else:
                    low = below(&self.state, m)
                    high = below(&self.state, m)
                a = holders[place, low]
                b = holders[place, high]
                if self.x[runs[a], k] == self.x[runs[b], k]:
                    continue
                if allowed is not None and not (
                    allowed[a, origins[0, high]] and allowed[b, origins[0, low]]
                ):
                    continue
                if self.try_swap(runs[a], runs[b], k, temperatures, share, &trials):
                    holders[place, low] = b
                    holders[place, high] = a
        raise_if_cancelled()

    @property
    def imbalance(self):
        """The imbalance of the tables of each rank."""
        return self.imbalances[0], self.imbalances[1]

    def design(self):
        """Return the runs as they are now."""
        return np.array(self.x)
