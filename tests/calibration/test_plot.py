import pytest
from matplotlib import pyplot

import emulant as em
from tests.calibration import cases


@pytest.fixture(scope="module")
def found():
    region = em.Box({"time": (0, 1), "size": (0.5, 1.5), "rate": (0.1, 3)}, log=["rate"])
    yield em.sequential.calibrate(cases.model(), 0.6, region, 1e-4, conditions={"time": 0.5})
    pyplot.close("all")


def test_each_unknown_and_each_pair_has_a_panel(found):
    size, rate, pair = em.plot.calibration(found).axes
    assert sum(bar.get_height() for bar in size.containers[0]) == pytest.approx(1)
    assert size.lines[0].get_xdata()[0] == found.x[0]
    assert (rate.get_xlabel(), rate.get_xscale(), rate.get_xlim()) == ("rate", "log", (0.1, 3))
    assert (pair.collections[0].get_offsets() == found.samples).all()
    assert len(em.plot.calibration(found, pairs=False).axes) == 2


def test_bad_input(found):
    with pytest.raises(em.InputError, match="that of calibrate"):
        em.plot.calibration(cases.model())
    with pytest.raises(em.InputError, match="3 matplotlib axes"):
        em.plot.calibration(found, ax=pyplot.subplots()[1])
