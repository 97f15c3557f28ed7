import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import emulant as em
from emulant import plot
from tests.helpers import runs

matplotlib.use("agg")
X, Y = runs(25)
FRAME = pd.DataFrame(X, columns=["depth", "cost $_$", "rate"])
MODEL = em.Kriging("matern52").fit(FRAME, pd.Series(Y, name="flow"))
PLOTS = {
    "design": (lambda **k: plot.design(FRAME, **k), 3, "depth"),
    "contour": (lambda **k: plot.contour(MODEL, inputs=["rate", 0], **k), 2, "rate"),
    "slices": (lambda **k: plot.slices(MODEL, at={"rate": 0.2}, **k), 3, "depth"),
    "main_effects": (lambda **k: plot.main_effects(MODEL, **k), 3, "depth"),
    "interaction": (lambda **k: plot.interaction(MODEL, inputs=["depth", "rate"], **k), 1, "depth"),
    "sobol": (lambda **k: plot.sobol(MODEL, **k), 1, "share of the variance of flow"),
    "predicted_vs_actual": (lambda **k: plot.predicted_vs_actual(MODEL, **k), 1, "actual flow"),
    "qq": (lambda **k: plot.qq(MODEL, *runs(20, seed=1), **k), 1, "normal quantile"),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", PLOTS)
def test_draws_with_the_users_names_on_new_axes_or_theirs(name):
    draw, count, label = PLOTS[name]
    figure = draw()
    figure.savefig(io.BytesIO(), dpi=30)
    assert label in [ax.get_xlabel() for ax in figure.axes]
    figure, axes = pyplot.subplots(1, count)
    assert draw(ax=axes) is figure
    assert np.ravel(axes)[0].get_xlabel() == label


def test_curves_are_the_models_own():
    x, y = plot.slices(MODEL, 3, ["rate"]).axes[0].lines[0].get_data()
    assert_allclose(y, MODEL.predict(np.column_stack([0 * x + 0.5, 0 * x + 0.5, x])))
    ax = pyplot.subplots()[1]
    plot.main_effects(MODEL, 3, ax=ax)
    assert_allclose(
        ax.lines[1].get_ydata(), em.analysis.effects(MODEL, 3).main(0, np.linspace(0, 1, 41))
    )


def test_one_input_log_scales_and_too_few_axes():
    assert plot.design(X[:, :1] + 1, em.Box([(1, 2)], log=True)).axes[0].get_xscale() == "log"
    line = em.Kriging("matern52").fit(*runs(6, 1))
    assert len(plot.slices(line).axes[0].collections) == 2
    with pytest.raises(em.InputError, match="for one, use slices"):
        plot.contour(line)
    with pytest.raises(em.InputError, match="ax must be 3"):
        plot.slices(MODEL, ax=pyplot.subplots()[1])


def test_columns_in_another_order_are_refused_or_matched():
    box, turned = em.Box(dict.fromkeys(FRAME.columns, (0, 1))), FRAME[FRAME.columns[::-1]]
    for call in (lambda: plot.design(turned, box), lambda: plot.design(FRAME, new=turned)):
        with pytest.raises(em.InputError, match="needs the order depth"):
            call()
    assert plot.design(X, names=FRAME.columns).axes[1].get_ylabel() == "rate"
    marks = [own.lines[1].get_xdata()[0] for own in plot.slices(MODEL, at=turned.iloc[0]).axes]
    assert_allclose(marks, X[0])


def test_slices_leave_out_what_cannot_be_run():
    x, y = plot.slices(MODEL, em.Constrained(3, A=[[1, 0, 0]], b=[0.7])).axes[0].lines[0].get_data()
    assert (np.isnan(y) == (x > 0.7 + 1e-9)).all()
    held = em.Kriging("matern52").fit(np.column_stack([X, np.full(len(X), 3.0)]), Y)
    assert len(plot.slices(held).axes) == len(plot.main_effects(held).axes) == 3
