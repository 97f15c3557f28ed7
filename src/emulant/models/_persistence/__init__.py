"""A fitted model in a pickle or a file.

state        a posterior as plain values and arrays
patches      the part of it that a model in patches adds
migrations   from each earlier format version to the next
fidelities   the state of a model of several fidelities
composite    the state of any posterior, including curves, whose states hold others
files        the model file around those states
"""
