"""From runs to a posterior.

driver            the one way through a fit: data, likelihood, search, posterior
problem           what a search minimises, and over which variables
effort            how far a descent is followed
local_search      descents from given starts
multistart        the search of the exact likelihood, from many starts and on growing subsets
methods           the exact model and Vecchia's: the search and the posterior of each
kronecker         the same for a crossed design
patches           and for more runs than one exact model can hold
warping           the search for curves of the inputs and of the output
candidates        models at their optima, and how one leads to the next
structures        the models that `AutoKriging` tries
unseen            the error bars of a level that no run has
varying_noise     the estimate of a noise that changes over the region
verification      their errors in leaving out
selection         how it chooses among them
cross_validation  errors at runs that a fit did not see
calibration       the error bars that suit those
notes             remarks on the estimates
main_effects      a quick estimate of theta, which starts a search in many inputs
levels            the search for groups or coordinates among the levels of a category
functional        the fit of curves
curve_parts       parts of a curve that repay components of their own
scores            a model of each principal component, and their number
shared_correlation
                  one correlation for their late components
fidelities        the fit of each fidelity, and the choice of its link
left_out          a finished posterior's error at its own runs
"""
