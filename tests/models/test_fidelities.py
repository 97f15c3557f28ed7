import copy
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models import MultiFidelityKriging
from tests.helpers import rms

LINE = np.linspace(0, 1, 201)[:, None]


def high(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def low(X):
    return high(X) / 2 + 10 * (X[:, 0] - 0.5) - 5


def table(*levels):
    """Return X, y and the fidelities, given each level's function and its points on a line."""
    designs = [np.reshape(points, (-1, 1)) for _, points in levels]
    y = np.concatenate([own(X) for (own, _), X in zip(levels, designs, strict=True)])
    return np.vstack(designs), y, np.repeat(range(len(levels)), [len(X) for X in designs])


def fit(*levels, **arguments):
    X, y, fidelity = table(*levels)
    return MultiFidelityKriging(**arguments).fit(X, y, fidelity=fidelity)


FORRESTER = ((low, np.linspace(0, 1, 11)), (high, [0, 0.4, 0.6, 1]))


@functools.cache
def forrester():
    return fit(*FORRESTER)


def coverage(model, truth, points=LINE):
    lower, upper = model.predict_interval(points)
    return np.mean((lower <= truth(points)) & (truth(points) <= upper))


def test_forresters_problem_has_a_rho_of_two():
    model = forrester()
    assert model.links_ == ("linear",)
    assert model.beta_[1] == pytest.approx(2, abs=0.02)
    assert rms(model.predict(LINE) - high(LINE)) < 0.06
    assert coverage(model, high) > 0.9
    assert rms(model.at_fidelity(0).predict(LINE) - low(LINE)) < 0.03
    assert "with a linear link to fidelity 0" in model.summary()


def test_perdikariss_problem_gets_a_nonlinear_link():
    def wave(X):
        return np.sin(8 * np.pi * X[:, 0])

    def squared(X):
        return (X[:, 0] - 2**0.5) * wave(X) ** 2

    model = fit((wave, np.linspace(0, 1, 50)), (squared, em.design.sobol(14, 1)))
    assert model.links_ == ("nonlinear",)
    assert rms(model.predict(LINE) - squared(LINE)) < 0.01


def useless(X):
    return np.cos(23 * X[:, 0])


@pytest.mark.filterwarnings("ignore:.*fits the runs exactly")
@pytest.mark.parametrize("cheap", [useless, lambda X: np.ones(len(X))])
def test_a_useless_level_leaves_the_model_of_the_costly_runs(cheap):
    points = np.linspace(0, 1, 12)
    model = fit((cheap, np.linspace(0, 1, 14)), (high, points))
    alone = em.AutoKriging().fit(points[:, None], high(points[:, None]))
    assert model.links_ == ("none",)
    assert_array_equal(model.predict(LINE, return_std=True), alone.predict(LINE, return_std=True))


def test_a_useless_level_in_the_middle_is_passed_over():
    model = fit((low, np.linspace(0, 1, 14)), (useless, LINE[::16]), (high, LINE[10::36]))
    assert model.links_ == ("none", "linear")
    assert "link to fidelity 0" in model.summary()
    assert rms(model.predict(LINE) - high(LINE)) < 0.05


def test_intervals_widen_where_the_cheap_level_has_no_runs():
    cheap = np.delete(np.linspace(0, 1, 21), range(12, 18))
    model = fit((low, cheap), (high, [0.02, 0.17, 0.33, 0.41, 0.52, 0.97]))
    std = model.predict([[0.25], [0.72]], return_std=True)[1]
    of_low = model.at_fidelity(0).predict([[0.72]], return_std=True)[1]
    assert std[1] > max(30 * std[0], 0.5 * of_low[0])
    assert coverage(model, high) > 0.9
    model.update([[0.72]], low(np.array([[0.72]])), fidelity=0)
    assert model.predict([[0.72]], return_std=True)[1] < 0.2 * std[1]
    assert len(model.leave_one_out()[0]) == 6


@pytest.mark.parametrize("relation", [low, lambda X: 3 - 2 * low(X)])
def test_levels_that_are_exactly_related(relation):
    model = fit((low, np.linspace(0, 1, 14)), (relation, [0.1, 0.5, 0.8, 0.8]))
    assert_allclose(model.predict(LINE), relation(LINE), atol=0.03)


def test_a_run_is_wild_only_if_the_cheap_level_does_not_foretell_it():
    def peak(X):
        return 1e4 * np.exp(-200 * (X[:, 0] - 0.5) ** 2) + X[:, 0]

    costly = [0, 0.05, 0.1, 0.15, 0.2, 0.5, 0.8, 0.85, 0.9, 0.95, 1]
    X, y, fidelity = table((peak, np.linspace(0, 1, 41)), (lambda X: 2 * peak(X), costly))
    assert len(MultiFidelityKriging().fit(X, y, fidelity=fidelity).failed_) == 0
    X, y, fidelity = table((low, np.linspace(0, 1, 14)), (high, costly))
    y[-6] = 1e10
    with pytest.warns(em.EmulantWarning, match="at fidelity 1, y is wild"):
        model = MultiFidelityKriging().fit(X, y, fidelity=fidelity)
    assert rms(model.predict(LINE) - high(LINE)) < 0.05


def test_noisy_levels():
    rng = np.random.default_rng(2)
    levels = [(low, rng.random(60)), (high, np.repeat(np.linspace(0, 1, 8), 2))]
    X, y, fidelity = table(*levels)
    model = MultiFidelityKriging(noise="fit", structure="stationary")
    model.fit(X, rng.normal(y, np.where(fidelity, 0.1, 0.3)), fidelity=fidelity)
    assert model.noise_**0.5 == pytest.approx(0.1, rel=0.5)
    assert model.links_ == ("linear",)
    assert rms(model.predict(LINE) - high(LINE)) < 0.3
    assert coverage(model, high) > 0.9


def test_mixed_frames_with_two_outputs_are_read_and_stored(tmp_path):
    x = np.append(np.linspace(0, 1, 14), np.linspace(0.1, 0.9, 8))
    frame = pd.DataFrame({"x": x, "kind": ["u", "v"] * 11, "mesh": [10] * 14 + [40] * 8})
    base = np.sin(5 * x) + (frame.kind == "v")
    Y = pd.DataFrame({"a": np.where(frame.mesh == 40, 2 * base + x, base), "b": base})
    Y.loc[20, "b"] = np.nan
    with pytest.warns(em.EmulantWarning, match="b: at fidelity 40, 1 runs lack"):
        model = MultiFidelityKriging().fit(frame[["x", "kind"]], Y, fidelity=frame.mesh)
    new = pd.DataFrame({"x": [0.5], "kind": ["v"]})
    expected = np.sin(2.5) + 1
    assert_allclose(model.predict(new), [[2 * expected + 0.5, expected]], atol=0.02)
    assert model.fidelities_ == (10, 40)
    assert_array_equal(model.region_.box.bounds[0], [0, 1])
    model.save(tmp_path / "model")
    for stored in (em.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(stored.predict_interval(new), model.predict_interval(new))
        assert stored.summary() == model.summary()


X, Y, LEVELS = table(*FORRESTER)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "pass fidelity="),
        ({"fidelity": 1}, "two or more levels"),
        ({"fidelity": LEVELS[1:]}, "one integer per run"),
        ({"fidelity": LEVELS / 2}, "0.5 at row 11"),
        ({"fidelity": np.where(LEVELS, "fine", "coarse")}, "the text 'coarse' at row 0"),
        ({"fidelity": np.arange(15) // 13}, "fidelity 1 has too few runs of y: 2 at distinct"),
        ({"fidelity": LEVELS, "gradients": X}, "only the lowest level"),
    ],
)
def test_bad_fidelities(arguments, message):
    before = forrester()._fitted
    with pytest.raises(em.InputError, match=message):
        forrester().fit(X, Y, **arguments)
    assert forrester()._fitted is before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.update(X, Y, fidelity=2), "fidelities 0, 1, and not 2"),
        (lambda model: model.at_fidelity("low"), "and not low"),
        (lambda model: model.set_params(link="cubic").fit(X, Y), "link must be one of"),
        (lambda model: model.predict_components(X), "a linked fidelity lacks"),
        (lambda model: model.log_likelihood(em.Gaussian(1)), "only at its own correlation"),
        (em.criteria.IMSE.from_model, "knows one fidelity"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(em.InputError, match=message):
        call(copy.copy(forrester()))
