import re
import shutil

import pytest
from numpy.testing import assert_array_equal

from tests.compatibility.recorded import RELEASED, RELEASED_0_2, read
from tests.compatibility.release_0_2 import NEW_SEARCHES
from tests.compatibility.searches import SEARCHES
from tests.compatibility.seeded_designs import arithmetic, read_pinned

# Each release's files were recorded on a machine of their own.
RECORDED_WITH = {
    RELEASED: read_pinned()["arithmetic"],
    RELEASED_0_2: read("arithmetic", RELEASED_0_2),
}
CASES = [
    pytest.param(folder, name, search, id=f"{folder.name}-{name}")
    for folder, searches in ((RELEASED, SEARCHES), (RELEASED_0_2, NEW_SEARCHES))
    for name, search in searches.items()
]


@pytest.mark.parametrize(("folder", "name", "search"), CASES)
def test_a_search_goes_on_from_its_checkpoint_to_as_good_a_design(
    folder, name, search, tmp_path, capsys
):
    for file in (folder / "checkpoints").glob(f"{name}.emulant*"):
        shutil.copy(file, tmp_path)
    resumed = read("resumed", folder)[name]
    X = search.run(checkpoint=tmp_path / f"{name}.emulant", progress=True)
    percent_at_start = int(re.search(r"(\d+)%", capsys.readouterr().err)[1])
    assert 0 < percent_at_start < 100
    assert X.shape == (len(resumed), len(resumed[0]))
    # Another processor's rounding can send the remaining stages to another optimum.
    assert search.loss(X) <= 1.1 * search.loss(resumed)
    if arithmetic() == RECORDED_WITH[folder]:
        assert_array_equal(X, resumed)
