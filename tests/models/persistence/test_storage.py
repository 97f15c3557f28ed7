import io
import json
import os
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._persistence.migrations import VERSION
from tests.families import NAMES
from tests.helpers import ROOT, runs, wave, wave_gradient

X, Y = runs(24)
POINTS = 0.2 + 0.6 * runs(7, seed=1)[0]
FIXTURES = ROOT / "tests" / "fixtures"


def harmonics(X):
    return np.column_stack([np.ones(len(X)), np.sin(2 * X[:, 0])])


def answers(model):
    return [
        *model.predict(POINTS, True),
        *model.predict_interval(POINTS),
        *model.predict_gradient(POINTS, True),
        *model.leave_one_out(),
        model.sample(POINTS, 2),
        model.log_likelihood_,
        model.summary(),
    ]


def assert_same(a, b):
    for ours, theirs in zip(answers(a), answers(b), strict=True):
        assert_array_equal(ours, theirs)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.emulant"


@pytest.mark.parametrize(
    "arguments",
    [
        *({"correlation": name} for name in NAMES),
        {"correlation": em.Matern([None, 2, None], 1.7, True, theta_bounds=(0.1, 50))},
        {"correlation": em.Additive("matern32", product=em.Gaussian(isotropic=True))},
        {"correlation": em.Additive([("cubic", 0), "exponential"], [1, 2])},
        {"trend": "linear", "beta": pd.Series([0, 1, 2, 3]), "sigma2": np.float32(2)},
        {"trend": None, "noise": "fit", "method": "loo", "n_starts": np.int64(2)},
        {"trend": "quadratic", "beta_prior": (0.0, np.eye(10)), "noise": 0.01},
        {"sigma2": np.longdouble(1), "beta": np.array([1.0], dtype=object)},
        {"random_state": np.random.default_rng(3)},
        {"random_state": np.random.Generator(np.random.MT19937(3))},
    ],
    ids=lambda arguments: str(arguments)[:40],
)
def test_a_loaded_model_answers_updates_and_refits_identically(path, arguments):
    model = em.Kriging(**arguments).fit(X, Y).update(X[:2] / 2 + 0.25, wave(X[:2] / 2 + 0.25))
    model.save(path)
    loaded = em.load(str(path))
    assert_same(loaded, model)
    more = POINTS[:2] + 0.1
    assert_same(loaded.update(more, wave(more)), model.update(more, wave(more)))
    assert_same(loaded.fit(X, Y), model.fit(X, Y))


def rich_model():
    """Use every part of the format. The fixtures are this model, saved by each version."""
    rows = [*range(12), 0, 3]
    frame = pd.DataFrame(X[rows], columns=["load", "speed", "Δgap"])
    outputs = pd.DataFrame({"wear": Y[rows] + np.linspace(0, 0.1, 14), "heat": 2 * Y[rows]})
    G = np.where(X[rows] > 0.3, wave_gradient(X[rows]), np.nan)
    correlation = em.Additive([(em.Matern(nu=1.7), 0), (em.Gaussian([4.0, 3.0]), [1, 2])])
    model = em.Kriging(correlation, "linear", noise=0.01, gradient_noise="fit", method="reml")
    return model.fit(frame, outputs, np.stack([G, 2 * G], axis=-1), np.linspace(0, 0.02, 14))


def test_names_gradients_replicates_and_outputs(path):
    model = rich_model()
    model.save(path)
    first = path.read_bytes()
    assert_same(em.load(path), model)
    assert list(em.load(path).feature_names_in_) == ["load", "speed", "Δgap"]
    model.save(path)
    assert path.read_bytes() == first


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_every_format_version_still_opens(version):
    stem = FIXTURES / f"model-{version}"
    expected = json.loads(stem.with_suffix(".json").read_text())
    pickled = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    for model in (em.load(stem.with_suffix(".emulant")), pickled):
        assert_allclose(model.predict(expected["X"], True), expected["mean and std"], rtol=1e-8)
        assert_allclose(model.log_likelihood_, expected["log-likelihood"], rtol=1e-9)
        assert list(model.feature_names_in_) == ["load", "speed", "Δgap"]
        model.update([[0.5, 0.5, 0.5]], [[1.0, 2.0]])


def test_a_callable_trend_says_how_to_proceed(path):
    model = em.Kriging(trend=harmonics).fit(X, Y)
    with pytest.raises(em.InputError, match=r"callable.*omit_trend=True.*pickle"):
        model.save(path)
    assert not path.exists()
    model.save(path, omit_trend=True)
    with pytest.raises(em.InputError, match=r"'harmonics'; pass it as load\(path, trend="):
        em.load(path)
    with pytest.raises(em.InputError, match="another trend"):
        em.load(path, trend=lambda X: 2 * harmonics(X))
    assert_same(em.load(path, trend=harmonics), model)


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    model = em.Kriging().fit(X, Y)
    path.write_text("old")
    path.chmod(0o640)

    def full_disk(_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            model.save(path)
    with pytest.raises(em.NotFittedError):
        em.Kriging().save(path)
    assert (path.read_text(), os.listdir(path.parent)) == ("old", [path.name])
    model.save(path)
    assert path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(FileNotFoundError, match=r"nowhere/m'"):
        model.save(path.parent / "nowhere" / "m")
    with pytest.raises(em.InputError, match="not a regular file"):
        model.save(path.parent)


GOOD = (FIXTURES / "model-1.emulant").read_bytes()


def rewritten(change, members=()):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(GOOD)) as old, zipfile.ZipFile(out, "w") as new:
        document = json.loads(old.read("emulant.json"))
        change(document)
        contents = {name: old.read(name) for name in old.namelist()} | dict(members)
        for name, content in (contents | {"emulant.json": json.dumps(document)}).items():
            new.writestr(name, content)
    return out.getvalue()


def saved(write, value):
    out = io.BytesIO()
    write(out, value)
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"x,y\n1,2\n", "not an emulant model file"),
        (pickle.dumps(1), "not an emulant model file"),
        (saved(np.savez, X), "not an emulant model file"),
        (GOOD[: len(GOOD) // 2], "truncated or damaged"),
        (rewritten(lambda d: d.update(version=VERSION + 1, content=0)), "upgrade emulant"),
        (rewritten(lambda d: d["content"].update(fits=[])), "damaged"),
        (rewritten(lambda d: d["content"].update({"class": "eval"})), "damaged"),
        (rewritten(lambda d: None, {"0.npy": saved(np.save, np.array([{}]))}), "array of numbers"),
    ],
    ids=range(9),
)
def test_bad_files(path, content, message):
    path.write_bytes(content)
    with pytest.raises(em.InputError, match=rf"model\.emulant .*{message}"):
        em.load(path)


@given(st.integers(0, len(GOOD) - 1), st.integers(0, 255))
def test_damage_is_refused_or_harmless(tmp_path_factory, place, flip):
    path = tmp_path_factory.mktemp("damage") / "model"
    path.write_bytes(
        GOOD[:place] + (bytes([GOOD[place] ^ flip]) + GOOD[place + 1 :] if flip else b"")
    )
    try:
        model = em.load(path)
    except em.InputError:
        return
    assert_same(model, em.load(FIXTURES / "model-1.emulant"))
