"""Damage inside the files of models, optimisers and searches is refused, and its cause is named."""

import math
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from tests.compatibility.searches import SEARCHES
from tests.fuzz import archives
from tests.fuzz.mutations import members_of, with_change
from tests.models.test_contract import NEW


def changed(data, place, change, folder):
    path = folder / "changed.emulant"
    path.write_bytes(with_change(data, f"/content/{place}", change))
    return path


@pytest.mark.parametrize(
    ("name", "place", "change", "cause"),
    [
        ("exact", "jitter", lambda _: math.nan, "NaN where a finite number belongs"),
        ("exact", "factor", lambda L: L * math.nan, "factor has NaN"),
        ("exact", "factor", lambda L: -L, "diagonal of the Cholesky factor"),
        ("exact", "parameters/sigma2", np.negative, "a variance is negative"),
        ("exact", "runs/y", lambda _: np.empty((10**9, 0)), "not the array of numbers"),
        ("exact", "scales", lambda own: own[:1], r"scales has the shape \(1,\)"),
        ("exact", "runs/present", lambda own: own[:, None], "present has the shape"),
        ("exact", "runs/discarded", lambda _: [99], "not among the gaps"),
        ("exact", "runs/input_columns", lambda _: ["a"], "labels do not match"),
        ("exact", "error_bars/tail", lambda _: 1e6, "no fit gives"),
        ("exact", "error_bars", lambda _: {}, "it lacks 'freedom'"),
        ("warped", "warp/0/unit", lambda _: 0, "does not increase"),
        ("warped", "warp/0/floor", lambda _: 1e6, "too large for a logarithm"),
        ("logarithms", "transform/floor", lambda _: 1, "needs a ceiling and no floor"),
        ("patches", "patches/rows", np.zeros_like, "rows do not match"),
        ("patches", "patches/high", lambda own: own.clip(max=0.1), "do not cover"),
        ("patches", "patches/fades", np.zeros_like, "do not cover"),
        ("mixed, cut", "runs/categories/4", lambda own: own[::-1], "region does not match"),
    ],
)
def test_a_damaged_model(name, place, change, cause, tmp_path):
    path = changed(archives.model_file(name), f"fits/0/{place}", change, tmp_path)
    with pytest.raises(em.InputError, match=f"changed.emulant is truncated or damaged: .*{cause}"):
        em.load(path)


def test_a_plain_fit_cannot_pass_for_one_of_several_fidelities(tmp_path):
    path = changed(archives.model_file("exact"), "arguments", lambda _: {}, tmp_path)
    path = changed(path.read_bytes(), "class", lambda _: "MultiFidelityKriging", tmp_path)
    with pytest.raises(em.InputError, match="not those of a MultiFidelityKriging"):
        em.load(path)


@pytest.mark.parametrize("place", ["factor", "runs/X", "patches/solved"])
def test_the_order_of_an_array_in_memory_makes_no_difference(place, tmp_path):
    data = archives.model_file("exact" if place == "factor" else "patches")
    answers = [
        em.load(changed(data, f"fits/0/{place}", change, tmp_path)).predict(NEW, True)
        for change in (np.copy, lambda own: np.asfortranarray(own, ">f8"))
    ]
    assert_array_equal(*answers)


def test_a_model_may_be_zipped_again_but_not_hide_a_huge_document(tmp_path):
    def deflated(padding):
        with zipfile.ZipFile(tmp_path / "model", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members_of(archives.model_file("exact")).items():
                archive.writestr(name, content + padding * (name == "emulant.json"))
        return tmp_path / "model"

    assert isinstance(em.load(deflated(b"")), em.Kriging)
    with pytest.raises(em.InputError, match="unpacks to far too much"):
        em.load(deflated(b" " * 1_000_000))


@pytest.mark.parametrize(
    ("place", "change", "cause"),
    [
        ("design", lambda X: X * math.nan, "design has NaN"),
        ("design", np.transpose, "design has the shape"),
        ("told", np.negative, "not positive"),
        ("results", lambda Y: Y * [1, math.nan], "failed runs do not match"),
        ("trackers/0/leader", lambda _: 6, "leader must be one of"),
        ("trackers/0/turn", lambda _: 1.0, "turn must be an integer"),
        ("settings/seed", lambda _: -1, "seed must be"),
    ],
)
def test_a_damaged_optimiser(place, change, cause, tmp_path):
    with pytest.raises(em.InputError, match=f"damaged: .*{cause}"):
        em.load(changed(archives.optimizer_file("box"), place, change, tmp_path))


@pytest.mark.parametrize(
    ("is_released", "place", "change", "cause"),
    [
        (False, "lanes/0/best", lambda X: X[1:], "has been changed"),
        (False, "lanes/0/best", lambda X: np.nextafter(X, 2), "has been changed"),
        (False, "lanes/0/stages", lambda _: 0, "has been changed"),
        (False, "edition", lambda _: 1, "has been changed"),
        (True, "lanes/0/best", np.ravel, "best has the shape"),
        (True, "lanes/0/cost", lambda cost: cost * math.nan, "no cost"),
        (True, "lanes/0/stages", lambda _: -1, "stages must be"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_kept(is_released, place, change, cause, tmp_path):
    path = changed(archives.checkpoint_file("maximin", is_released), place, change, tmp_path)
    before = path.read_bytes()
    with pytest.raises(em.InputError, match=cause):
        SEARCHES["maximin"].run(checkpoint=path)
    assert path.read_bytes() == before
