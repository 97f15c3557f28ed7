"""An optimiser's file: its settings, its runs, and where its last fits ended."""

from typing import Any

import numpy as np

from emulant import _archive, models
from emulant._files import PathLike
from emulant._typing import Array
from emulant._validation import as_count
from emulant.errors import InputError
from emulant.regions import Region
from emulant.regions.state import is_storable, region_from_state, region_state
from emulant.sequential._planning.history import History
from emulant.sequential._planning.settings import check_settings
from emulant.sequential._planning.strategy import Strategy

_VERSION = 1


def _refuse(value: Any) -> Any:
    raise InputError(
        f"the optimiser holds a {type(value).__name__}, which a file cannot; use pickle"
    )


def _model_state(model: models.Model) -> dict[str, Any]:
    name = type(model).__name__
    if getattr(models, name, None) is not type(model):
        _refuse(model)
    # JSON would turn a key that is an input's number into text.
    arguments = {
        key: {"$mapping": list(value.items())} if hasattr(value, "items") else value
        for key, value in model.get_params().items()
    }
    return {"class": name, "arguments": arguments}


def _model_from(state: dict[str, Any]) -> models.Model:
    kind = getattr(models, state["class"])
    if not issubclass(kind, models.Model):
        raise ValueError(f"{state['class']} is not a model")
    return kind(**state["arguments"])


def write(path: PathLike, strategy: Strategy, history: History) -> None:
    """Save an optimiser."""
    settings = strategy.settings
    if not is_storable(settings.region):
        raise InputError(
            "the region has a constraint that is a Python function, which a file cannot hold; "
            'write it as text, such as "a * b <= 4", or use pickle'
        )
    plain = {
        "region": region_state(settings.region),
        "model": settings.model and _model_state(settings.model),
    }
    content = {
        "settings": vars(settings) | plain,
        "told": history.told,
        "results": history.results,
        "failures": history.failures,
        "pending": history.pending,
        "design": strategy.design,
        "trackers": strategy.quick.state(),
    }
    _archive.write(path, _archive.OPTIMIZER, _VERSION, content, _refuse)


def _points(name: str, value: Any, region: Region) -> Array:
    points = _archive.stored_array(name, value, -1, region.d)
    return region.box._positive(region._check(name, points)) if len(points) else points


def _build(version: int, content: dict[str, Any]) -> tuple[Strategy, History]:
    stored = content["settings"]
    objects = {
        "region": region_from_state(stored["region"]),
        "model": stored["model"] and _model_from(stored["model"]),
    }
    settings = check_settings(**stored | objects | {"seed": as_count("seed", stored["seed"], 0)})
    strategy = Strategy(settings)
    region = settings.region
    if content["design"] is not None:
        strategy.design = _points("design", content["design"], region)
    strategy.quick.restore(content["trackers"])
    told = _points("told", content["told"], region)
    shape = (len(told), len(settings.outputs))
    results = _archive.stored_array("results", content["results"], *shape, missing=True)
    failures = tuple(map(str, content["failures"]))
    history = History(told, results, failures, _points("pending", content["pending"], region))
    if np.isnan(history.Y).any() or len(history.failed) != len(failures):
        raise ValueError("its failed runs do not match their results")
    return strategy, history


def read(path: PathLike) -> tuple[Strategy, History]:
    """Load what `write` saved."""

    def decode(value: dict[str, Any]) -> Any:
        return dict(value["$mapping"]) if "$mapping" in value else value

    return _archive.read(path, _archive.OPTIMIZER, _VERSION, _build, decode)
