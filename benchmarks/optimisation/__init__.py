"""The regret and the speed of `minimize` on published problems, against Optuna and BoTorch.

    python -m benchmarks.optimisation --help

`problems` holds the problems and the rules for their budgets, shifts and held-out third. `runner`
takes `ours` and the `peers` through them, and `comparison` sets their regrets side by side.
"""
