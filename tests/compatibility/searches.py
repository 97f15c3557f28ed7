"""One quick call of each search that has a checkpoint, with a loss to judge its design by."""

from collections.abc import Callable
from dataclasses import dataclass

import emulant as em
from emulant import criteria, design

IMSE = criteria.IMSE(em.Gaussian(6.0))
ROUGH = criteria.IMSE(em.Matern(3.0, nu=1.5))
MAXIMUM = criteria.MaxMSE(em.Gaussian(6.0), n_points=256)
TRIANGLE = em.Constrained(2, A=[[1, 1]], b=[1])
GRID = em.Grid([[0, 0.125, 0.25, 0.5, 0.625, 0.75, 1]] * 2)
OLD = [[0.5, 0.5]]


@dataclass(frozen=True)
class Search:
    designer: Callable
    arguments: tuple
    effort: float
    loss: Callable
    stages: int = 1  # how many were finished when the checkpoint was written

    def run(self, **options):
        return self.designer(*self.arguments, effort=self.effort, **options)


def closeness(X):
    return 1 / criteria.min_distance(X)


def imse(X):
    return IMSE(X, 2)


def imse_with_old_runs(X):
    return IMSE([*OLD, *X], 2)


def imse_on_grid(X):
    return IMSE(X, GRID)


def fill_distance(X):
    return criteria.fill_distance(X, 2)


latin = design.latin_hypercube
SEARCHES = {
    "latin-maximin": Search(latin, (20, 4), 0.1, closeness),
    # Long enough for a lane to have two stages, so that it stops in the middle of a cooling.
    "latin-cooling": Search(latin, (60, 6), 7.0, closeness, stages=3),
    "latin-uniform": Search(latin, (20, 4, "uniform"), 0.1, criteria.discrepancy),
    "latin-maxpro": Search(latin, (20, 4, "maxpro"), 0.1, criteria.maxpro),
    "latin-imse": Search(latin, (8, 2, IMSE), 0.1, imse),
    "latin-imse-larger": Search(latin, (14, 2, ROUGH), 0.1, lambda X: ROUGH(X, 2)),
    "latin-constrained": Search(latin, (8, TRIANGLE), 0.5, closeness),
    "maximin": Search(design.maximin, (12, 3), 0.2, closeness),
    "modified-maximin": Search(design.modified_maximin, (9, 2), 0.2, closeness),
    "minimax": Search(design.minimax, (5, 2), 0.5, fill_distance),
    "optimal-gradient": Search(design.optimal, (8, 2, IMSE), 0.15, imse, stages=2),
    "optimal-exchange": Search(design.optimal, (6, GRID, IMSE, "exchange"), 0.1, imse_on_grid),
    "optimal-detmax": Search(design.optimal, (6, GRID, IMSE, "detmax"), 0.1, imse_on_grid),
    "optimal-anneal": Search(design.optimal, (6, GRID, IMSE, "anneal"), 0.1, imse_on_grid),
    "optimal-greedy": Search(design.optimal, (6, GRID, IMSE, "greedy"), 0.01, imse_on_grid, 3),
    "augment-joint": Search(design.augment, (OLD, 5, 2, IMSE), 0.1, imse_with_old_runs),
    "augment-boxes": Search(
        design.augment, (OLD, 5, 2, IMSE, "boxes"), 0.01, imse_with_old_runs, stages=2
    ),
    # These take other methods, or other arithmetic, unless they resume a released checkpoint.
    "optimal-matern": Search(design.optimal, (8, 2, ROUGH), 0.1, lambda X: ROUGH(X, 2)),
    "optimal-maximum": Search(design.optimal, (5, 2, MAXIMUM), 0.02, lambda X: MAXIMUM(X, 2)),
    "optimal-large": Search(design.optimal, (12, 2, IMSE), 1e-6, imse, stages=3),
    "robust": Search(design.robust, (5, 2, [IMSE, ROUGH]), 0.1, imse),
}
