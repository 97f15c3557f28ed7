"""The searches behind `latin_hypercube`."""
