# SplitMix64 (Steele, Lea and Flood 2014): a move costs less than a call into NumPy's generators.

from libc.stdint cimport uint64_t


cdef inline uint64_t next_bits(uint64_t* state) noexcept nogil:
    """Advance the state, and return 64 random bits. The constants are the paper's."""
    state[0] += 0x9e3779b97f4a7c15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline Py_ssize_t below(uint64_t* state, Py_ssize_t n) noexcept nogil:
    """Return a random integer in [0, n), for n under 2^32."""
    return ((next_bits(state) >> 32) * <uint64_t>n) >> 32


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Return a random number in (0, 1]: 53 bits over 2^53."""
    return ((next_bits(state) >> 11) + 1) * (1.0 / 9007199254740992.0)
