"""Steps that several kinds of search use.

existing.py    the runs that are already made, and whether the region has room for more
candidates.py  CandidatePool: the finite set of points that a move chooses from
spreading.py   farthest-point designs, which start the searches
separation.py  the maximin order: the least distance, then the fewest closest pairs
cooling.py     the schedule of simulated annealing
descent.py     quasi-Newton descent over all the coordinates of a design
"""
