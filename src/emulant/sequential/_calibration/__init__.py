"""The steps of `calibrate`. Each module imports only from those before it.

sampler        tempering on the unit cube, and the check that it converged
basis          from a model's posteriors to the values that are measured
reading        the user's measurements, noise and conditions, checked and put in order
series         the measurements of one output, with the replicates merged
curves         those of a curve, averaged over stretches of it
experiment     the model beside all the series
stand_in       a cheap approximation of the model, for the sampler
priors         from the unit cube to the unknowns, the noise and the discrepancy
likelihood     the probability of the measurements
drawing        draws under a likelihood, by the cheapest way that is accurate
least_squares  the unknowns of a simulator that has a discrepancy
reality        predictions, given the measurements
inference      the driver
"""
