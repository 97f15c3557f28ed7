import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.compatibility.fits import CASES, PINNED, answers

RECORDED = json.loads(PINNED.read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_fit_answers_as_recorded(name):
    """Another processor rounds otherwise, and so ends a search a little apart."""
    for key, values in answers(name).items():
        expected = RECORDED[name][key]
        assert_allclose(values, expected, atol=2e-3 * np.abs(expected).max(), err_msg=key)
