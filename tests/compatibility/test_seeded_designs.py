"""A seed gives the design that it gave. tests/design checks, on any machine, that it is good."""

import pytest
from numpy.testing import assert_allclose

from tests.compatibility.seeded_designs import (
    CONSTRUCTED,
    SEARCHED,
    arithmetic,
    outcome,
    read_pinned,
)

PINNED = read_pinned()


def assert_as_pinned(name, call):
    found = outcome(call)
    for key, expected in PINNED[name].items():
        assert_allclose(found[key], expected, rtol=1e-10, atol=1e-11, err_msg=key)


@pytest.fixture(scope="module")
def same_arithmetic():
    if arithmetic() != PINNED["arithmetic"]:
        pytest.skip("the searches were pinned with other libraries, or other rounding")


@pytest.mark.parametrize("name", CONSTRUCTED)
def test_a_constructed_design(name):
    assert_as_pinned(name, CONSTRUCTED[name])


@pytest.mark.usefixtures("same_arithmetic")
@pytest.mark.parametrize("name", SEARCHED)
def test_a_searched_design(name):
    assert_as_pinned(name, SEARCHED[name])
