"""Searches for designs that need no model of the response.

balanced   annealing of a Latin hypercube whose inputs have levels
covering   minimax designs: smooth stand-ins for the distances from points to the nearest runs
hypercube  annealing of a Latin hypercube, by swaps of two levels
lattice    Latin hypercubes that are lattices
periodic   Latin hypercubes made of periodic sequences
packing    maximin designs off the grid, as overlapping spheres that push each other apart
swap_costs the criteria that `balanced` follows from one swap to the next
"""
