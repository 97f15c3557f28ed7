"""Every plot draws names as they were typed, whatever matplotlib would make of them."""

import io
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import emulant as em
from emulant import plot

INPUTS = ["<b>gap</b>", "_$x_$", r"a\$b$"]
LABELS = ["</script>", "$y^$"]
OUTPUT = "$z_$ & co"
REGION = em.Mixed({INPUTS[0]: (0, 1), INPUTS[1]: (0, 1), INPUTS[2]: LABELS})
X = em.design.sobol(12, REGION)
Y = pd.Series(X.sum(axis=1) + X[:, 0] * X[:, 1], name=OUTPUT)
MODEL = em.Kriging(em.Gaussian(0.5)).fit(X, Y, region=REGION)


def along_a_curve(ax):
    shares = np.full((2, 3), 0.3)
    whole = (shares[0], np.zeros((3, 3)), shares[0], 1.0, tuple(INPUTS), "curve")
    indices = em.analysis.CurveSobolIndices(*whole, shares, shares, np.ones(2))
    return plot.sobol_along(indices, pd.Series([0, 1], name=OUTPUT), ax=ax)


def of_a_search(ax):
    optimizer = em.sequential.Optimizer(1, INPUTS[1:])
    optimizer.tell([[0.1], [0.9]], [[0, 1], [1, 0]])
    return plot.pareto(optimizer, ax=ax)


@pytest.mark.parametrize(
    ("draw", "names"),
    [
        (lambda ax: plot.design(X, REGION, (1, 2), ax=ax), INPUTS[1:] + LABELS),
        (lambda ax: plot.contour(MODEL, ax=ax), [*INPUTS, LABELS[0], OUTPUT]),
        (lambda ax: plot.slices(MODEL, inputs=[2], ax=ax), [INPUTS[2], *LABELS, OUTPUT]),
        (lambda ax: plot.main_effects(MODEL, ax=ax), [*INPUTS, *LABELS, OUTPUT]),
        (lambda ax: plot.interaction(MODEL, ax=ax), [*INPUTS[:2], OUTPUT]),
        (lambda ax: plot.sobol(MODEL, ax=ax), [*INPUTS, OUTPUT]),
        (lambda ax: plot.predicted_vs_actual(MODEL, ax=ax), [OUTPUT]),
        (lambda ax: plot.qq(MODEL, ax=ax), [OUTPUT]),
        (lambda ax: plot.level_correlations(MODEL, ax=ax), [INPUTS[2], *LABELS]),
        (along_a_curve, [*INPUTS, OUTPUT]),
        (of_a_search, INPUTS[1:]),
    ],
)
def test_names_are_drawn_as_typed(draw, names):
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw(Figure().subplots()).savefig(file, format="svg")
    drawn = "\n".join(
        own.text or "" for own in ET.fromstring(file.getvalue()).findall(".//{*}text")
    )
    assert [name for name in names if name not in drawn] == []


def test_no_inputs_are_refused():
    with pytest.raises(em.InputError, match="at least one input"):
        plot.slices(MODEL, inputs=[])
