"""The files of models, optimisers and searches, whose arrays reach compiled code."""

import contextlib
import functools
import tempfile
from pathlib import Path

import numpy as np
import pytest

import emulant as em
from tests.compatibility.recorded import RELEASED
from tests.compatibility.searches import SEARCHES
from tests.fuzz.cases import Case
from tests.fuzz.mutations import damaged_archive, damaged_bytes, paths_of_numbers, with_change
from tests.models.test_contract import KINDS, fitted
from tests.regions.examples import example

REGION_KINDS = ["box", "grid", "candidates", "mixed, cut", "fractions", "mixed candidates"]
RELEASED_MODELS = ["additive", "gradients", "named-outputs", "prior", "vecchia-noisy-outputs"]
MODELS = [*KINDS, *REGION_KINDS, *(f"{name}.emulant" for name in RELEASED_MODELS)]
OPTIMIZERS = ["box", "mixed, cut", "candidates"]


def _saved(save):
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, "saved"))
        return min(Path(folder).iterdir()).read_bytes()


def _responses(region, X):
    U = region.to_unit(X)
    return np.column_stack([np.sin(3 * U[:, 0]) + U[:, 1:].sum(axis=1), U[:, 0] - 0.8])


@functools.cache
def model_file(name):
    if name in KINDS:
        return _saved(fitted(name).save)
    if name not in REGION_KINDS:
        return (RELEASED / "models" / name).read_bytes()
    region = example(name)
    X = region._spread(20)
    Y = _responses(region, X)
    Y[3, 1] = np.nan
    with pytest.warns(em.EmulantWarning, match="lack this output"):
        model = em.Kriging("matern52").fit(X[:-1], Y[:-1], failed=X[-1:], region=region)
    return _saved(model.save)


def _require_finite(*answers):
    assert all(np.isfinite(answer).all() for answer in answers), "an answer is not finite"


def use_model(path, X):
    model = em.load(path)
    questions = [
        lambda: _require_finite(model.predict(X), model.predict(X[:1])),
        lambda: _require_finite(*model.predict(X, True), *model.predict(X[:1], True)),
        lambda: _require_finite(*model.predict(X, return_cov=True), model.predict_noise(X)),
        lambda: _require_finite(*model.predict_interval(X), model.sample(X[:3], 2)),
        lambda: _require_finite(model.predict_gradient(X)),
        lambda: (model.leave_one_out(), model.summary(), repr(model), model.region_.contains(X)),
        lambda: model.save(path),
    ]
    for question in questions:
        with contextlib.suppress(em.InputError), np.errstate(all="ignore"):
            question()


@functools.cache
def _points(name):
    """Return points all over the region of an undamaged model."""
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(model_file(name))
        return em.load(file.name).region_._random(9, np.random.default_rng(0))


def model(rng, names=MODELS):
    name = rng.choice(names)
    content, story = damaged_archive(model_file(name), rng)
    return Case(content, functools.partial(use_model, X=_points(name)), f"{name}: {story}")


# Between them, these have every key of a model's file.
SCALED_MODELS = [
    *("noisy", "fitted curves, gradients", "vecchia", "auto", "patches", "crossed", "mixed, cut"),
    *("varying noise, logarithms", "curves", "fidelities, nonlinear"),
]
FACTORS = [-1, 0, 1e-200, 1e6, 1e90]


@functools.cache
def _scalings():
    paths = [(name, path) for name in SCALED_MODELS for path in paths_of_numbers(model_file(name))]
    return [(name, path, factor) for name, path in paths for factor in FACTORS]


def scaled_model(seed):
    """Return a model in which one number or array is well formed, but of an absurd size or sign."""
    name, path, factor = _scalings()[seed % len(_scalings())]
    with np.errstate(all="ignore"):
        content = with_change(model_file(name), path, lambda value: (value + 1e-9) * factor)
    use = functools.partial(use_model, X=_points(name))
    return Case(content, use, f"{name}: {path} times {factor}")


@functools.cache
def optimizer_file(name):
    region = example(name)
    model = em.Kriging("matern52") if name == "candidates" else None
    # That of the box stops within its first design.
    n_initial = 12 if name == "box" else 6
    search = em.sequential.Optimizer(region, 1, 1, n_initial=n_initial, model=model)
    X = search.ask(7)
    Y = _responses(region, X)
    Y[2] = np.nan
    search.tell(X, Y)
    search.ask()
    return _saved(search.save)


def use_optimizer(path):
    search = em.load(path)
    with np.errstate(all="ignore"):
        X = search.ask()
        _require_finite(X)
        search.tell(X, [[0.5, -0.5]])
        repr(search.result())
        search.save(path)


def optimizer(rng, names=OPTIMIZERS):
    name = rng.choice(names)
    content, story = damaged_archive(optimizer_file(name), rng)
    return Case(content, use_optimizer, f"{name}: {story}")


CHECKPOINTS = [
    *("latin-maximin", "latin-imse", "maximin", "minimax", "optimal-gradient", "optimal-exchange"),
    *("optimal-greedy", "augment-boxes"),
]


@functools.cache
def checkpoint_file(name, is_released):
    """Return the last release's file of an unfinished search, or today's of a finished one."""
    if is_released:
        return (RELEASED / "checkpoints" / f"{name}.emulant").read_bytes()
    return _saved(lambda path: SEARCHES[name].run(checkpoint=path))


def use_checkpoint(path, name):
    search = SEARCHES[name]
    with np.errstate(all="ignore"):
        X = search.run(checkpoint=path)
    n, region = search.arguments[1:3] if name.startswith("augment") else search.arguments[:2]
    region = em.regions.as_region(region)
    assert X.shape == (n, region.d), "the design has another size"
    assert region.contains(X).all(), "the design is outside its region"


def checkpoint(rng, names=CHECKPOINTS):
    name = rng.choice(names)
    if rng.random() < 0.3:
        # The last release's files have no seal, so only the zip's checksums guard their arrays.
        content = damaged_bytes(checkpoint_file(name, is_released=True), rng)
        story = "released, with bytes overwritten"
    else:
        content, story = damaged_archive(checkpoint_file(name, is_released=False), rng)
    return Case(content, functools.partial(use_checkpoint, name=name), f"{name}: {story}")
