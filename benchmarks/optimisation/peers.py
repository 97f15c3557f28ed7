"""Optuna's and BoTorch's searches. Each returns its runs, and the row that it would report."""

import numpy as np

# Optuna starts with this many random runs, and BoTorch is given as many Sobol points.
FIRST_RUNS = 10


def _optuna_point(trial, problem):
    point = []
    for k, (low, high) in enumerate(problem.bounds):
        if k in problem.categorical:
            point.append(trial.suggest_categorical(f"x{k}", list(range(high + 1))))
        else:
            point.append(trial.suggest_float(f"x{k}", low, high, step=problem.steps.get(k)))
    return point


def optuna_search(problem, seed):
    """`GPSampler` at its defaults, but told whether there is noise. It is quicker with greenlet."""
    import greenlet  # noqa: F401
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    simulator = problem.simulator(seed)
    X = []

    def objective(trial):
        X.append(_optuna_point(trial, problem))
        outputs = simulator(X[-1]).tolist()
        for j, value in enumerate(outputs[problem.objectives :]):
            trial.set_constraint(f"g{j}", value)
        return outputs[: problem.objectives]

    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=not problem.noise)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)
    study.optimize(objective, problem.runs)
    best = study.best_trials
    return np.array(X, dtype=float), best[0].number if best else None


def _botorch_acquisition(model, U, gains, problem):
    """Return the acquisition that BoTorch's tutorials use for the kind of problem."""
    import torch
    from botorch import acquisition
    from botorch.acquisition.analytic import (
        LogConstrainedExpectedImprovement,
        LogProbabilityOfFeasibility,
    )
    from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement

    if problem.reference is not None:
        corner = -torch.tensor(problem.reference, dtype=U.dtype)
        return qLogNoisyExpectedHypervolumeImprovement(model, corner, U, prune_baseline=True)
    if problem.noise:
        return acquisition.qLogNoisyExpectedImprovement(model, U)
    if not problem.constraints:
        return acquisition.LogExpectedImprovement(model, gains.max())
    limits = dict.fromkeys(range(1, 1 + problem.constraints), (0.0, None))
    is_feasible = (gains[:, 1:] >= 0).all(dim=1)
    if not is_feasible.any():
        return LogProbabilityOfFeasibility(model, limits)
    return LogConstrainedExpectedImprovement(model, gains[is_feasible, 0].max(), 0, limits)


def _botorch_model(U, gains, problem):
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import MixedSingleTaskGP, SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    if problem.categorical:
        model = MixedSingleTaskGP(U, gains, list(problem.categorical))
    else:
        model = SingleTaskGP(U, gains)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def botorch_search(problem, seed):
    """BoTorch's default model and log acquisitions, told the reference point and of any noise."""
    import torch
    from botorch.optim import optimize_acqf, optimize_acqf_mixed_alternating

    torch.manual_seed(seed)
    simulator = problem.simulator(seed)
    low, high = np.transpose(problem.bounds)
    cube = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, problem.d)
    levels = {k: own for k in range(problem.d) if (own := problem.levels(k)) is not None}
    shares = {k: np.linspace(0, 1, len(own)).tolist() for k, own in levels.items()}

    def point(u):
        x = low + u.numpy() * (high - low)
        for k, own in levels.items():
            x[k] = own[np.abs(own - x[k]).argmin()]
        return x

    def fitted():
        U = torch.tensor((np.array(X) - low) / (high - low))
        for k, own in levels.items():
            U[:, k] = torch.tensor(shares[k], dtype=U.dtype)[
                np.searchsorted(own, np.array(X)[:, k])
            ]
        gains = -torch.tensor(np.array(Y))
        return _botorch_model(U, gains, problem), U, gains

    sobol = torch.quasirandom.SobolEngine(problem.d, scramble=True, seed=seed)
    X = [point(u) for u in sobol.draw(FIRST_RUNS, dtype=torch.double)]
    Y = [simulator(x) for x in X]
    while len(X) < problem.runs:
        score = _botorch_acquisition(*fitted(), problem)
        if levels:
            ordered = {k: own for k, own in shares.items() if k not in problem.categorical}
            unordered = {k: shares[k] for k in problem.categorical}
            u, _ = optimize_acqf_mixed_alternating(
                score, cube, ordered or None, unordered or None, num_restarts=5, raw_samples=512
            )
        else:
            u, _ = optimize_acqf(score, cube, q=1, num_restarts=10, raw_samples=512)
        X.append(point(u[0]))
        Y.append(simulator(X[-1]))
    values = np.array(Y)[:, 0]
    if problem.noise:
        model, U, _ = fitted()
        values = -model.posterior(U).mean.detach().numpy()[:, 0]
    is_feasible = (np.array(Y)[:, problem.objectives :] <= 0).all(axis=1)
    return np.array(X), int(np.where(is_feasible, values, np.inf).argmin())


PEERS = {"optuna": optuna_search, "botorch": botorch_search}
