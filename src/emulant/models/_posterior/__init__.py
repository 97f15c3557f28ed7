"""The distribution of a response given the runs.

interface     `Posterior`, which is all that the layers above see of a fitted model
gaussian      what all kriging posteriors share: noise, intervals, draws, updates
domain        the points at which they can answer
exact         kriging on the whole Cholesky factor
neighbors     kriging from each point's nearest runs
vecchia       that, with Vecchia's likelihood
kronecker     exact kriging on a crossed design
patches       exact kriging on overlapping patches, blended
transformed   one of those, on warped inputs or a transformed output
error_bars    how intervals follow from the kriging variance
local_scale   a factor on them that varies over the region
components    the terms of an additive model
sampling      draws from a singular covariance
notes         remarks on the runs
likeness      which levels of a category behave alike
summary       a model in words
functional    a curve: fixed shapes, whose scores are posteriors
fidelities    the fidelities of a simulator, which answer as the highest
linked        one fidelity, given a lower one
lower_level   that one's covariances with the sites above it
"""
