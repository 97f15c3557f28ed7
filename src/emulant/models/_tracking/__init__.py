"""Kriging that follows a growing set of runs, at a few milliseconds a fit.

An optimiser refits every output after every run, and a whole `fit` spends most of its time on
checks, notes and error bars that it has no use for. These modules drive the same compiled
likelihood and predictor directly, for a constant trend and a nugget.

features     the inputs as columns of the unit interval
structures   the correlations that compete, and their variables
process      the process at fixed parameters, which more runs extend
likelihood   the priors of those variables, and the descent to the most probable
tracker      the warm refits, and the choice among the structures
"""
