import pickle

import pytest

import emulant as em
from tests.compatibility import objects
from tests.compatibility.recorded import OBJECTS, RELEASED, assert_agrees, unpickle

pytestmark = pytest.mark.filterwarnings("ignore:include_noise adds")
MODELS = [name.removeprefix("model-") for name in OBJECTS if name.startswith("model-")]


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
