"""A fitted model in a pickle or a file."""
