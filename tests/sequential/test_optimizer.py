import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant.sequential import Optimizer
from tests.helpers import rms, wave
from tests.regions.examples import REGIONS

PART = em.Mixed(
    {"depth": (0, 10), "plies": em.Integer(2, 12), "material": ["steel", "alu", "ti"]},
    "depth + plies <= 15",
)


def bowl(X):
    return ((X - 0.3) ** 2).sum(axis=1) + X[:, 0] ** 3


def gramacy(X):
    a, b = X.T
    ripple = np.sin(2 * np.pi * (a**2 - 2 * b)) / 2
    return np.column_stack([a + b, 1.5 - a - 2 * b - ripple, a**2 + b**2 - 1.5])


def drive(optimizer, simulator, runs, batch=1):
    for _ in range(runs // batch):
        X = optimizer.ask(batch)
        optimizer.tell(X, simulator(X))
    return optimizer.result()


def test_a_smooth_minimum_is_found_exactly_whatever_the_units():
    def steep(X):
        U = (X - [1e6, 0]) / [1, 1e-9]
        return 1e-20 * np.expm1(30 * ((U - 0.3) ** 2).sum(axis=1))

    study = drive(Optimizer([(1e6, 1e6 + 1), (0, 1e-9)]), steep, 30)
    assert study.fun < 1e-25
    assert study.fun == study.y.min() == study.y[study.best]
    assert not study.noisy


def test_constraints_on_outputs():
    study = drive(Optimizer(2, constraints=2), gramacy, 30)
    assert study.fun == pytest.approx(0.599788, abs=1e-3)
    assert study.feasible
    assert (study.y[study.best, 1:] <= 0).all()
    assert study.y[:, 0].min() < study.fun
    assert study.pareto.tolist() == [study.best]


def test_with_no_feasible_run_it_says_so_and_looks_for_one():
    def needle(X):
        return np.column_stack([X[:, 0], ((X - 0.83) ** 2).sum(axis=1) - 0.03**2])

    optimizer = Optimizer(3, constraints=1)
    study = drive(optimizer, needle, 8)
    assert not study.feasible
    assert "none feasible" in repr(study)
    assert study.pareto.size == 0
    assert study.best == study.y[:, 1].argmin()
    assert drive(optimizer, needle, 14).feasible


@pytest.mark.parametrize("k", [2, 3, 5])
def test_several_objectives_spread_along_their_front(k):
    angles = 2 * np.pi * np.arange(k) / k
    centres = 0.5 + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    study = drive(Optimizer(2, k), lambda X: cdist(X, centres, "sqeuclidean"), 24, 2)
    assert len(study.pareto) >= 12
    assert study.fun.shape == (len(study.pareto), k)
    assert np.median(np.linalg.norm(study.x - 0.5, axis=1)) < 0.2
    # Random weights, which take over above four objectives, may pass over one end of the front.
    assert (study.fun.min(axis=0) < 0.03).sum() >= min(k, 4)


def test_a_reference_point_narrows_the_front():
    def ends(X):
        return np.column_stack([X[:, 0] ** 2, (1 - X[:, 0]) ** 2]) + X[:, 1:] ** 2

    study = drive(Optimizer(2, 2, reference=[0.1, 1.0]), ends, 16)
    assert (study.y[-6:, 0] < 0.1).all()


@pytest.mark.parametrize("noise", ["auto", True])
def test_with_noise_the_model_chooses_the_best_run(noise):
    rng = np.random.default_rng(0)
    optimizer = Optimizer(2, noise=noise)
    study = drive(optimizer, lambda X: bowl(X) + rng.normal(0, 0.03, len(X)), 36, 2)
    assert study.noisy
    assert study.fun == pytest.approx(bowl(study.x[None])[0], abs=0.025)
    assert study.fun > study.y.min() + 0.02
    assert bowl(study.x[None])[0] < 0.03
    assert len(np.unique(study.X, axis=0)) == 36 - (noise == "auto")


def test_a_lucky_value_among_old_runs_is_not_believed():
    X = np.linspace(0, 1, 60)[:, None]
    y = 4 * (X[:, 0] - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.1, 60)
    y[33] = y.min() - 0.02
    optimizer = Optimizer(1)
    optimizer.tell(X, y)
    assert optimizer.result().x == pytest.approx(0.3, abs=0.08)
    exact = Optimizer(1, noise=False)
    exact.tell(X, y)
    assert exact.result().best == 33


def test_a_rough_simulator_is_repeated_once_and_then_believed():
    study = drive(Optimizer(2), lambda X: bowl(X) + 0.05 * np.sin(1e4 * X.sum(axis=1)), 30, 2)
    assert len(np.unique(study.X, axis=0)) == 29
    assert not study.noisy
    assert study.fun == study.y.min()


@pytest.mark.parametrize("goal", ["minimize", "predict"])
@pytest.mark.parametrize("name", REGIONS)
def test_every_kind_of_region(name, goal):
    region = REGIONS[name]
    model = em.Kriging("matern32", n_starts=1) if goal == "predict" else None
    optimizer = Optimizer(region, goal=goal, n_initial=6, model=model)
    study = drive(optimizer, lambda X: wave(region.to_unit(X)), 9, 3)
    assert region.contains(study.X).all()
    assert pdist(region.to_unit(study.X)).min() > 1e-5


def test_labels_integers_and_named_outputs():
    def cost(table):
        price = table["material"].map({"steel": 1.0, "alu": 0.0, "ti": 2.0})
        return (table["depth"] - 9) ** 2 + (table["plies"] - 8) ** 2 + 3 * price

    optimizer = Optimizer(PART, "cost", ["spare"])
    for _ in range(14):
        table = pd.DataFrame(PART.decode(optimizer.ask(2)))
        optimizer.tell(table, pd.DataFrame({"spare": 1 - table["depth"], "cost": cost(table)}))
    best = PART.decode(optimizer.result().x)
    assert best == {"depth": pytest.approx(8, abs=0.02), "plies": 7, "material": "alu"}
    assert optimizer.pending.size == 0
    optimizer.tell(best | {"plies": 2}, {"cost": 37.0, "spare": -7.0})
    assert optimizer.result().y[-1].tolist() == [37, -7]


def test_a_finite_region_is_used_up_and_no_point_repeated():
    optimizer = Optimizer(em.Grid([range(4), range(3)]))
    study = drive(optimizer, lambda X: np.where(X[:, 0] == 3, np.nan, bowl(X)), 12, 3)
    assert len(np.unique(np.vstack([study.X, study.failed]), axis=0)) == 12
    assert optimizer.remaining == 0
    with pytest.raises(em.InputError, match="only 12 points"):
        optimizer.ask()


def test_ask_and_tell_in_any_order():
    optimizer = Optimizer(2)
    first = optimizer.ask(9)
    optimizer.tell(first[:3:-1].round(4), bowl(first[:3:-1]))
    assert_array_equal(optimizer.pending, first[:4])
    more = np.vstack([optimizer.ask(), optimizer.ask(2)])
    assert pdist(np.vstack([first, more])).min() > 1e-3
    optimizer.cancel(first[0])
    optimizer.add_pending([0.1, 0.2])
    optimizer.tell(first[1], None, "crashed")
    assert_array_equal(optimizer.pending, np.vstack([first[2:4], more, [0.1, 0.2]]))
    assert optimizer.result().failures == ("crashed",)
    assert repr(optimizer) == "<Optimizer: 5 runs, 1 failed, 6 pending>"


def test_a_new_optimiser_resumes_a_design_from_its_rounded_runs():
    design = Optimizer(4, rng=3).ask(10)
    resumed = Optimizer(4, rng=3)
    resumed.tell(design[[2, 0, 5]].round(5), [1.0, np.nan, 3.0])
    assert_array_equal(resumed.ask(7), np.delete(design, [0, 2, 5], axis=0))
    assert cdist(Optimizer(4, rng=4).ask(10)[1:], design).min() > 1e-3


def test_threads_and_looking_at_the_result_change_no_run(set_threads):
    set_threads(1)
    plain = drive(Optimizer(2, constraints=2), gramacy, 12)
    set_threads(2)
    watched = Optimizer(2, constraints=2)
    for _ in range(12):
        study = drive(watched, gramacy, 1)
    assert_array_equal(study.X, plain.X)


@pytest.mark.parametrize("report", [np.nan, 1e10])
def test_it_keeps_away_from_where_the_simulator_fails(report):
    def cliff(X):
        return np.where(X[:, 0] > 0.6, report, (X[:, 0] - 0.9) ** 2 + (X[:, 1] - 0.4) ** 2)

    optimizer = Optimizer(2)
    study = drive(optimizer, cliff, 30)
    assert study.fun < 0.09 + 0.015
    tried = optimizer._history.told[6:, 0]
    assert (tried > 0.7).sum() <= 3
    assert (tried > 0.6).sum() <= 10


def test_random_failures_do_not_hide_the_minimum():
    rng = np.random.default_rng(0)
    study = drive(Optimizer(2), lambda X: np.where(rng.random() < 0.25, np.nan, bowl(X)), 32)
    assert_allclose(study.x, [0.2245, 0.3], atol=0.01)


@pytest.mark.parametrize(
    ("d", "simulator", "least"),
    [
        (2, lambda X: X @ [1, 2], 0.0),
        (2, lambda X: ((X - 0.3) ** 2).sum(axis=1), 0.0),
        (1, lambda X: X[:, 0] - 2 * np.exp(-(((X[:, 0] - 0.6) / 0.02) ** 2)), -1.40005),
        (2, lambda X: np.floor(5 * X).sum(axis=1), 0.0),
        (2, lambda X: np.minimum(((X - 0.2) ** 2).sum(axis=1), 0.02), 0.0),
    ],
)
def test_the_budget_is_not_spent_on_near_copies(d, simulator, least):
    study = drive(Optimizer(d), simulator, 40)
    assert study.fun == pytest.approx(least, abs=1e-3)
    assert (cdist(study.X, study.X, "chebyshev") < 1e-3).sum(axis=1).max() <= 6


def test_many_inputs_are_searched_about_the_best_run():
    centre = np.linspace(0.15, 0.85, 14)
    study = drive(Optimizer(14), lambda X: np.log1p(((X - centre) ** 2).sum(axis=1)), 52)
    assert study.fun < 0.1 * study.y[:21].min()


def test_learning_several_outputs():
    def outputs(X):
        return np.column_stack([1e6 * X[:, 0], wave(X)])

    study = drive(Optimizer(2, ["a", "b"], goal="predict", model=em.Kriging()), outputs, 20, 5)
    points = em.design.sobol(64, 2)
    assert rms(study.predict(points)[:, 1] - wave(points)) < 0.02
    assert study.error.shape == (2,)
    assert study.model._outputs == ("a", "b")


def test_a_result_pickles_with_its_model():
    study = drive(Optimizer(1), bowl, 6)
    assert "model error" not in repr(study)
    copy = pickle.loads(pickle.dumps(study))
    assert copy.predict([[0.4]]) == study.predict([[0.4]])
    assert "model error" in repr(copy)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: Optimizer(2, 0), "objectives, unless it is a list of names, must be"),
        (lambda o: Optimizer(2, ["a"], ["a"]), "different names"),
        (lambda o: Optimizer(2, noise=0.1), "True, False or"),
        (lambda o: Optimizer(2, 2, reference=[1]), "one value for each"),
        (lambda o: Optimizer(2, 1, 1, goal="predict"), "takes no constraints"),
        (lambda o: Optimizer(2, model="gaussian"), "emulant model"),
        (lambda o: o.ask(0), "at least 1"),
        (lambda o: o.ask(10**9), "A batch of"),
        (lambda o: o.tell(o.pending, [1.0, 2.0]), r"needs \(2, 2\): for each row of X, y, g"),
        (lambda o: o.tell(o.pending, {"y": [1, 2]}), "lacks g"),
        (lambda o: o.tell(o.pending, {"y": [1, 2], "g": [1, 2, 3]}), "values in row"),
        (lambda o: o.tell(o.pending, [[1, "x"], [2, 3]]), "text"),
        (lambda o: o.tell([[0.5, np.nan]], [1, 2]), "X has NaN"),
        (lambda o: o.tell(o.pending, np.ones((2, 2)), ["why"]), "one entry for each"),
        (lambda o: o.cancel([0.123, 0.456]), "not pending"),
        (lambda o: o.result().x, "no run in the region"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(call, message):
    optimizer = Optimizer(2, constraints=1)
    X = optimizer.ask(2)
    with pytest.raises(em.InputError, match=message):
        call(optimizer)
    assert_array_equal(optimizer.pending, X)
    assert optimizer.result().y.shape == (0, 2)


def test_a_large_batch_does_not_pile_up_on_the_minimum():
    optimizer = Optimizer(3)
    drive(optimizer, bowl, 30, 30)
    X = optimizer.ask(12)
    assert (cdist(X, X, "chebyshev") < 0.01).sum(axis=1).max() <= 3
