import pickle
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant.sequential import Optimizer
from tests.sequential.test_optimizer import PART, bowl, drive, gramacy

CASES = {
    "in the design": (lambda: Optimizer(3), bowl, 2),
    "with a local model": (lambda: Optimizer(1, max_runs=30), bowl, 16),
    "mixed": (lambda: Optimizer(PART, 2, 1, reference=[9, 9]), lambda X: gramacy(X[:, :2] / 9), 10),
    "own model": (lambda: Optimizer(2, model=em.Kriging(warp={0: "fit"})), bowl, 8),
}


@pytest.mark.parametrize("case", CASES)
def test_a_saved_optimiser_carries_on_exactly(case, tmp_path):
    make, simulator, runs = CASES[case]
    optimizer = make()
    drive(optimizer, simulator, runs, 2)
    optimizer.tell(optimizer.ask(2)[0], np.nan, "diverged")
    optimizer.save(tmp_path / "search")
    copies = [em.load(tmp_path / "search"), pickle.loads(pickle.dumps(optimizer))]
    study = drive(optimizer, simulator, 2)
    for copy in copies:
        own = drive(copy, simulator, 2)
        assert_array_equal(own.X, study.X)
        assert_array_equal(copy.pending, optimizer.pending)
        assert own.failures == ("diverged",)


@pytest.mark.parametrize(
    "optimizer",
    [
        Optimizer(em.Constrained(2, lambda X: X.sum(axis=1) - 1)),
        Optimizer(2, model=em.Kriging(trend=np.cos)),
    ],
)
def test_code_is_refused_and_the_old_file_kept(optimizer, tmp_path):
    Optimizer(5).save(tmp_path / "search")
    with pytest.raises(em.InputError, match="use pickle"):
        optimizer.save(tmp_path / "search")
    assert em.load(tmp_path / "search").region.d == 5


def test_a_damaged_file_is_named(tmp_path):
    path = tmp_path / "search"
    Optimizer(2).save(path)
    with pytest.raises(em.InputError, match="leave out trend"):
        em.load(path, trend=np.cos)
    with zipfile.ZipFile(path) as whole, zipfile.ZipFile(tmp_path / "changed", "w") as changed:
        for name in whole.namelist():
            changed.writestr(name, whole.read(name).replace(b'"failures": []', b'"failures": [""]'))
    (tmp_path / "cut").write_bytes(path.read_bytes()[:300])
    for name in ("changed", "cut"):
        with pytest.raises(em.InputError, match="truncated or damaged"):
            em.load(tmp_path / name)
