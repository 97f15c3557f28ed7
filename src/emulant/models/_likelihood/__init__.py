"""The likelihood of one output's parameters.

parameters      the named parameters, and the declaration of those that are searched for
jitter          what is added to a diagonal so that a matrix can be factored
exact           the likelihood on the whole Cholesky factor
whitened        the likelihood of rows that have been made independent, as all below do
scoring         the descent of such a likelihood
neighborhoods   each row's nearest earlier rows
vecchia         the likelihood on those alone
crossing        whether the runs are every combination of smaller designs
crossed         the exact likelihood of such runs
kronecker       the two ways to decompose their covariance
patchwork       many runs cut into overlapping patches
patches         the equations of each patch, and their likelihood
"""
