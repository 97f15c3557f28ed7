"""The distribution of a response given the runs."""
