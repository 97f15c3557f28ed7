"""From runs to a posterior.

driver        the one way through a fit: data, likelihood, search, posterior
problem       what a search minimises, and over which variables
multistart    the search of the exact likelihood, from many starts and on growing subsets
methods       the exact model and Vecchia's: how each searches, and the posterior that it ends at
selection     how `AutoKriging` chooses a model
error_scale   how it sizes its error bars
notes         remarks on the estimates
"""
