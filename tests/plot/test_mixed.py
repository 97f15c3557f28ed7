import functools

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import emulant as em
from emulant.analysis import Validation
from emulant.correlations import Levels, WithLevels
from emulant.regions.recoding import in_coding
from tests.regions.examples import MATERIALS, example

REGION = em.Mixed({"x": (0, 1), "n": em.Integer(1, 9), "material": MATERIALS})
SHOWN = ["steel", r"\$x_\$", "01"]


@functools.cache
def fitted():
    X = REGION._spread(20)
    levels = Levels(3, [[0], [1]], groups=[0, 1, 0], within=0.01)
    model = em.Kriging(WithLevels(em.Gaussian([2.0, 0.05, 1.0]), [None, None, levels]))
    return model.fit(X, X[:, 0] + X[:, 1] / 9 + (X[:, 2] == 1), region=REGION)


def texts(axis):
    return [own.get_text() for own in axis.get_ticklabels()]


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: em.plot.design(REGION.decode(REGION._spread(9)), REGION, (1, 2), ax=ax),
        lambda ax: em.plot.contour(fitted(), inputs=("n", "material"), ax=ax),
        lambda ax: em.plot.interaction(fitted(), inputs=("n", "material"), ax=ax),
    ],
)
def test_axes_show_integers_and_labels_as_typed(draw):
    ax = Figure().subplots()
    draw(ax).draw_without_rendering()
    assert texts(ax.yaxis) == SHOWN
    assert all(float(tick).is_integer() for tick in ax.get_xticks())


def test_a_slice_has_a_point_for_each_label_of_the_region():
    ax = Figure().subplots()
    some = {"x": (0, 1), "n": em.Integer(1, 9), "material": ["01", "steel"]}
    em.plot.slices(fitted(), some, ["material"], at={"x": 0.2, "n": 3}, ax=ax)
    assert texts(ax.xaxis) == ["steel", "01"]
    expected = fitted().predict({"x": 0.2, "n": 3, "material": ["steel", "01"]})
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack([[0, 1], expected]))


def test_a_contour_names_the_label_that_it_holds():
    ax = Figure().subplots()
    em.plot.contour(fitted(), at={"material": "$x_$"}, ax=ax)
    assert ax.get_title().endswith(r"material = \$x_\$")


def test_like_levels_stand_together_in_one_outline():
    ax = Figure().subplots()
    em.plot.level_correlations(fitted(), ax=ax).draw_without_rendering()
    assert texts(ax.xaxis) == ["steel", "01", r"\$x_\$"]
    assert [patch.get_bbox().bounds for patch in ax.patches] == [(-0.5, -0.5, 2, 2)]


def test_a_slice_of_fractions_keeps_their_sum():
    region = example("fractions")
    X = region._spread(15)
    model = em.Kriging(em.Gaussian(0.5)).fit(X, X[:, 0] + 2 * (X[:, 1] + X[:, 2]), region=region)
    ax = Figure().subplots()
    em.plot.slices(model, inputs=["a"], ax=ax)
    a, y = ax.lines[0].get_data()
    assert np.isfinite(y).sum() > 50
    assert_allclose(y[np.isfinite(y)], 2 - a[np.isfinite(y)], atol=1e-3)


def test_the_outputs_of_a_curve_are_reported_and_drawn_together():
    actual = np.random.default_rng(0).normal(size=(50, 60))
    zeros = np.zeros(actual.shape)
    names = tuple(map(str, range(60)))
    found = Validation(actual, zeros, zeros + 1, zeros - 2, zeros + 2, 0.95, "test set", names)
    assert f"{np.median(found.rmse):.4g}" in repr(found).splitlines()[1]
    ax = Figure().subplots()
    em.plot.qq(found, ax=ax)
    assert len(ax.collections[-1].get_offsets()) == 2000


def test_a_design_puts_runs_at_their_labels_in_a_region_that_lists_only_some():
    region = in_coding(em.Mixed({"x": (0, 1), "m": ["c", "a"]}), (None, ("a", "b", "c")))
    ax = Figure().subplots()
    em.plot.design([[0.2, 0], [0.8, 2]], region, ax=ax)
    assert texts(ax.yaxis) == ["a", "c"]
    assert_allclose(ax.collections[0].get_offsets()[:, 1], ax.get_yticks())
