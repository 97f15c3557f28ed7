"""The pure-NumPy twin of each kernel: the oracle of the tests, and a benchmark baseline."""
