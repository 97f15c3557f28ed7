"""Linear algebra and optimizers.

cholesky          factors, triangular solves, inverses and QR, in parallel
cholesky_updates  adding, removing and changing rows of a factor
kdtree            nearest neighbours and farthest points
newton            trust-region Newton steps in a box, for fitting; defines `Objective`
objectives        an objective with a prior, and one that calls Python
pooling           a prior under which some variables lie near their own mean
links             the map from a search's variables to a model's parameters
lbfgs             limited-memory BFGS in the unit cube, for designs
"""
