"""emulant's search, at its defaults. It is not told whether there is noise."""

import emulant as em


def _input(problem, k):
    levels = problem.levels(k)
    if levels is None:
        return tuple(problem.bounds[k])
    return em.Categorical(range(len(levels))) if k in problem.categorical else em.Discrete(levels)


def region_of(problem):
    if not (problem.steps or problem.categorical):
        return em.Box(problem.bounds)
    return em.Mixed([_input(problem, k) for k in range(problem.d)])


def search(problem, seed, batch=1, budget=1.0):
    """Return the runs of `minimize`, and the row that it reports. `budget` multiplies the runs."""
    study = em.sequential.minimize(
        problem.simulator(seed),
        region_of(problem),
        int(budget * problem.runs),
        seed,
        batch=batch,
        objectives=problem.objectives,
        constraints=problem.constraints,
    )
    return study.X, study.best
