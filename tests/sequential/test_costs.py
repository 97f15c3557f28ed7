"""`suggest` for a model of several fidelities, and for a whole curve."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant.sequential import suggest
from tests.helpers import rms
from tests.models.test_fidelities import LINE, fit, forrester, high, low, useless


def run(model, X, fidelity):
    model.update(X, np.where(fidelity, high(X), low(X)), fidelity=fidelity)


def test_the_level_follows_the_costs():
    assert_array_equal(suggest(forrester(), n=2, costs=[1, 1000])[1], 0)
    assert_array_equal(suggest(forrester(), n=2, costs={1: 1, 0: 1000})[1], 1)
    assert suggest(forrester(), n=2).shape == (2, 1)


def test_cheap_runs_go_where_the_cheap_level_has_none_until_it_is_known():
    model = fit((low, np.delete(np.linspace(0, 1, 21), range(11, 19))), (high, LINE[5:200:38]))
    before = rms(model.predict(LINE) - high(LINE))
    X, fidelity = suggest(model, n=12, costs=[1, 10])
    assert fidelity[0] == 0
    assert 0.5 < X[0, 0] < 0.95
    assert fidelity.any()
    assert len(np.unique(X)) == 12
    run(model, X[:2], fidelity[:2])
    assert rms(model.predict(LINE) - high(LINE)) < 0.2 * before


def test_a_useless_level_is_never_run_however_cheap():
    model = fit((useless, np.linspace(0, 1, 14)), (high, np.linspace(0, 1, 12)))
    for goal in ("predict", "minimize"):
        assert_array_equal(suggest(model, n=2, goal=goal, costs=[1e-9, 1])[1], 1)


def test_a_search_checks_its_answer_at_the_highest_level():
    model = copy.copy(forrester())
    levels = []
    while 1 not in levels and len(levels) < 4:
        X, fidelity = suggest(model, goal="minimize", costs=[1, 1e6])
        run(model, X, fidelity)
        levels.append(fidelity[0])
    assert levels[0] == 0
    assert levels[-1] == 1
    assert X[0, 0] == pytest.approx(0.7572, abs=0.005)


@pytest.mark.parametrize("costs", [[1], [1, 0], {0: 1, 2: 5}, 3, [1, np.nan]])
def test_bad_costs(costs):
    with pytest.raises(em.InputError, match="costs"):
        suggest(forrester(), costs=costs)


def test_costs_need_fidelities():
    with pytest.raises(em.InputError, match="levels of a MultiFidelityKriging"):
        suggest(em.Kriging().fit(LINE[::40], LINE[::40, 0] ** 2), costs=[1, 2])


def test_a_run_for_a_whole_curve_goes_to_the_gap():
    X = np.delete(np.linspace(0, 1, 13), range(7, 11))[:, None]
    model = em.FunctionalKriging().fit(X, np.sin(9 * X + LINE.T) * X)
    assert 0.6 < suggest(model)[0, 0] < 0.85
