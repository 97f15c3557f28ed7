"""The searches behind `latin_hypercube`.

In a box or on a grid, `Levels` fixes each input's values and a search chooses only their order.
A design is then an (n, d) array of *ranks*, each column a permutation of 0, ..., n - 1.

    levels.py               Levels: the values that each input shares out
    annealing.py            HypercubeAnnealing, for the geometric criteria
    lane.py                 AnnealingLane: one of its lanes, during a stage
    constructions.py        periodic, lattice and Sobol designs, from which it starts
    criterion_annealing.py  CriterionAnnealing, for a kriging criterion such as IMSE
    distinct.py             parting the runs that coincide on a coarse grid
    conditioned.py          ConditionedHypercube, for regions that are not a box or a grid

A `Mixed` region with levels has a search of its own, which works on the values themselves.

    mixed.py                MixedHypercube: swaps that balance the levels, then serve the criterion
    mixed_levels.py         the values that each input shares out, and an order without repeats
    balance.py              the tables of counts that are kept even
    mixed_costs.py          the named criteria, as costs that follow swaps
"""
