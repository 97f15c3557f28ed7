import pickle

import pytest

import emulant as em
from tests.compatibility import objects
from tests.compatibility.recorded import OBJECTS, RELEASED, unpickle

pytestmark = pytest.mark.filterwarnings("ignore:include_noise adds")
MODELS = [name.removeprefix("model-") for name in OBJECTS if name.startswith("model-")]
# This model's matrix has a condition number of 2e11, so its weights are solved to 2e11 eps = 4e-5
# at worst. The release's own answers differ by 1e-7 between processors.
ILL_CONDITIONED = "updated, predict after update"
ROUNDING_AFTER_UPDATE = 4e-6


def assert_agrees(found, recorded, where):
    """Compare plain data. Later releases may add keys, and other processors round otherwise."""
    if isinstance(recorded, dict):
        assert set(recorded) <= set(found), where
        for key, value in recorded.items():
            assert_agrees(found[key], value, f"{where}, {key}")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for ours, theirs in zip(found, recorded, strict=True):
            assert_agrees(ours, theirs, where)
    elif isinstance(recorded, float):
        margin = ROUNDING_AFTER_UPDATE if where.endswith(ILL_CONDITIONED) else 1e-7
        assert found == pytest.approx(recorded, rel=1e-5, abs=margin, nan_ok=True), where
    else:
        assert found == recorded, where


def load(path):
    return em.load(path, trend=objects.harmonics if "callable" in path.name else None)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_file_answers_as_it_did_and_again_once_saved(name, tmp_path):
    path = RELEASED / "models" / f"{name}.emulant"
    load(path).save(tmp_path / path.name, omit_trend="callable" in name)
    for file in (path, tmp_path / path.name):
        assert_agrees(objects.answers(load(file)), OBJECTS[f"model-{name}"]["answers"], name)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_pickle_answers_as_it_did_and_again_once_pickled(name):
    opened = unpickle(name)
    for value in (pickle.loads(pickle.dumps(opened)), opened):
        assert [own for own in OBJECTS[name]["attributes"] if not hasattr(value, own)] == []
        assert repr(value)
        assert_agrees(objects.answers(value), OBJECTS[name]["answers"], name)
