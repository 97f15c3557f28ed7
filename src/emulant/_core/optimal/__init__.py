"""Criteria of designs, and the moves that improve them.

criterion              IMSE, entropy and their like for a whole design, with gradients
incremental_criterion  the interface of a criterion that follows one site at a time, and phi_p
incremental_kriging    the kriging criteria behind that interface, by updates to a factor
exchange               a design whose sites come and go, with the criteria that follow it
annealers              simulated annealing of such a design
"""
