"""The searches behind `maximin` and `minimax`. Distances are taken in the unit cube.

packing.py   SpherePacking: runs as far from each other as possible
covering.py  SphereCovering: no point of the region far from a run
  first_edition.py  its arithmetic in release 0.1.0, for the checkpoints of that
"""
