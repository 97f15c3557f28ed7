import pickle

import numpy as np
import pytest
from scipy.spatial.distance import pdist

optuna = pytest.importorskip("optuna")
samplers = pytest.importorskip("optuna.testing.pytest_samplers")

from emulant.compat.optuna import Sampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnCases(
    samplers.BasicSamplerTestCase,
    samplers.RelativeSamplerTestCase,
    samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: Sampler(seed=0, n_startup_trials=2)


def searched(objective, trials, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or Sampler(seed=0), **arguments)
    study.optimize(objective, trials, catch=(RuntimeError,))
    return study


def test_every_kind_of_parameter_is_maximised():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        width = trial.suggest_int("width", 10, 100, step=10)
        share = trial.suggest_float("share", 0.1, 0.7, step=0.1)
        bonus = {None: 1, "a": 0}[trial.suggest_categorical("kind", ["a", None])]
        return bonus - (np.log10(rate) + 3) ** 2 - (width / 30 - 2) ** 2 - 9 * (share - 0.3) ** 2

    best = searched(objective, 32, direction="maximize").best_params
    near = {"rate": pytest.approx(1e-3, rel=0.1), "share": pytest.approx(0.3)}
    assert best == near | {"width": 60, "kind": None}


@pytest.mark.parametrize("by_function", [False, True])
def test_constraints_and_two_directions(by_function):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        y = trial.suggest_float("y", 0, 1)
        if not by_function:
            trial.set_constraint("floor", 0.4 - y)
        return x + y, np.sqrt(x) - y

    function = (lambda trial: [0.4 - trial.params["y"]]) if by_function else None
    sampler = Sampler(0, constraints_func=function)
    study = searched(objective, 18, sampler, directions=["minimize", "maximize"])
    heights = [trial.params["y"] for trial in study.best_trials]
    assert len(heights) >= 6
    assert 0.4 <= min(heights) <= np.median(heights) < 0.41


def test_running_trials_are_kept_apart_and_failing_ones_shunned():
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.7:
            raise RuntimeError
        return (x - 0.8) ** 2 + (trial.suggest_float("y", 0, 1) - 0.5) ** 2

    study = searched(objective, 24)
    assert study.best_value < 0.03
    assert sum(trial.params["x"] > 0.8 for trial in study.trials[8:]) <= 2
    running = [study.ask() for _ in range(3)]
    for trial in running:
        trial.suggest_float("x", 0, 1)
    points = [[trial.params["x"], trial.suggest_float("y", 0, 1)] for trial in running]
    assert pdist(points).min() > 1e-3


def test_a_seed_gives_the_same_trials_through_a_pickle():
    def objective(trial):
        return np.sin(5 * trial.suggest_float("x", 0, 1))

    study = searched(objective, 6)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective, 2)
    assert [own.params for own in study.trials] == [
        own.params for own in searched(objective, 8).trials
    ]


def test_a_resumed_study_does_not_start_up_again():
    def objective(trial):
        return (trial.suggest_float("x", 0, 1) - 0.37) ** 2

    study = searched(objective, 8, optuna.samplers.RandomSampler(0))
    study.sampler = Sampler(0, n_startup_trials=8)
    study.optimize(objective, 3)
    assert study.best_value < 1e-5
