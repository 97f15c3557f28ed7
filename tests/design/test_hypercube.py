import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import emulant as em
from emulant._core.anneal import MaximinChain
from emulant.design import latin_hypercube


def separation(X):
    return round(pdist(X * len(X), "sqeuclidean").min())


@given(st.integers(1, 30), st.integers(1, 12), st.sampled_from([None, "maximin"]))
def test_every_level_is_used_once(n, d, criterion):
    levels = np.tile(np.arange(n)[:, None], d)
    found = {
        name: np.sort(latin_hypercube(n, d, criterion, name, effort=0.01), axis=0)
        for name in ("centers", "ends", "random")
    }
    assert_allclose(found["centers"], (levels + 0.5) / n)
    assert_allclose(found["ends"], levels / (n - 1) if n > 1 else 0.5)
    assert_array_equal(np.floor(found["random"] * n), levels)


@pytest.mark.usefixtures("cpu_path")
def test_annealing_keeps_true_distances_and_spreads_the_runs():
    start = np.random.default_rng(0).permuted(np.tile(np.arange(50.0)[:, None], 5), axis=0)
    chain = MaximinChain(start, 1)
    chain.advance(50_000, 0.02, 5)
    assert chain.best == pdist(chain.best_design(), "sqeuclidean").min()
    # Other tools reach about 575 here, and the catalogue 834.
    assert separation(latin_hypercube(50, 5)) > 750


def test_seeds():
    assert_array_equal(latin_hypercube(12, 3, rng=5), latin_hypercube(12, 3, rng=5))
    rng = np.random.default_rng(5)
    assert not np.array_equal(latin_hypercube(12, 3, rng=rng), latin_hypercube(12, 3, rng=rng))


def test_regions_change_only_the_units():
    unit = latin_hypercube(9, 2, levels="ends")
    assert_allclose(latin_hypercube(9, [(2, 4), (-1, 0)], levels="ends"), unit * [2, 1] + [2, -1])
    box = em.Box({"a": (0, 1), "b": (1e-3, 10)}, log=["b"])
    X = latin_hypercube(9, box, levels="ends")
    assert_allclose(np.log10(X[:, 1]), 4 * unit[:, 1] - 3, atol=1e-14)
    assert (X[:, 1].min(), X[:, 1].max()) == (1e-3, 10)
    assert_allclose(box.to_unit(X), unit, atol=1e-14)


def test_silent_unless_asked_for_progress(capsys):
    latin_hypercube(10, 3)
    assert capsys.readouterr() == ("", "")
    latin_hypercube(10, 3, time_limit=0.05, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be an integer"),
        ({"n": 2.5}, "n must be an integer"),
        ({"region": 0}, "region"),
        ({"region": [(1, 0)]}, r"column 0 are \(1, 0\)"),
        ({"region": [0, 1]}, r"shape \(d, 2\)"),
        ({"region": [(0, np.inf)]}, "infinity"),
        ({"criterion": "best"}, "'maximin'"),
        ({"levels": "middle"}, "'centers'"),
        ({"effort": 0}, "positive"),
        ({"time_limit": -1}, "positive"),
        ({"rng": "seed"}, "rng"),
        ({"n": 10**12}, "GB"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(em.InputError, match=message):
        latin_hypercube(**{"n": 5, "region": 2} | arguments)
