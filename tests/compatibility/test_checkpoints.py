import re
import shutil

import pytest
from numpy.testing import assert_array_equal

from tests.compatibility.recorded import RELEASED, read
from tests.compatibility.searches import SEARCHES
from tests.compatibility.seeded_designs import arithmetic, read_pinned

RESUMED = read("resumed")


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_goes_on_from_its_checkpoint_to_as_good_a_design(name, tmp_path, capsys):
    for file in (RELEASED / "checkpoints").glob(f"{name}.emulant*"):
        shutil.copy(file, tmp_path)
    search = SEARCHES[name]
    X = search.run(checkpoint=tmp_path / f"{name}.emulant", progress=True)
    percent_at_start = int(re.search(r"(\d+)%", capsys.readouterr().err)[1])
    assert 0 < percent_at_start < 100
    assert X.shape == (len(RESUMED[name]), len(RESUMED[name][0]))
    # Another processor's rounding can send the remaining stages to another optimum.
    assert search.loss(X) <= 1.1 * search.loss(RESUMED[name])
    if arithmetic() == read_pinned()["arithmetic"]:
        assert_array_equal(X, RESUMED[name])
