"""What a run at a point is worth, and the search for the point that is worth most.

fronts        Pareto fronts, and the boxes of what they leave undominated
scores        the log expected improvement and its like, with exact gradients
climbing      the peaks of a score in a region, or in a window of it
differences   the same for a score that has no gradient
"""

from emulant.sequential.acquisition.differences import ranked

__all__ = ["ranked"]
