"""An optimiser's file: its settings, its runs, and where its last fits ended."""

from typing import Any

import numpy as np

from emulant import _archive, models
from emulant._files import PathLike
from emulant.errors import InputError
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


def _build(version: int, content: dict[str, Any]) -> tuple[Strategy, History]:
    stored = content["settings"]
    objects = {
        "region": region_from_state(stored["region"]),
        "model": stored["model"] and _model_from(stored["model"]),
    }
    settings = check_settings(**stored | objects)
    strategy = Strategy(settings)
    strategy.design = content["design"]
    strategy.quick.restore(content["trackers"])
    told = content["told"]
    history = History(told, content["results"], tuple(content["failures"]), content["pending"])
    is_whole = (
        history.taken.shape[1] == settings.region.d
        and np.isfinite(history.taken).all()
        and history.results.shape == (len(told), len(settings.outputs))
        and len(history.failed) == len(history.failures)
    )
    if not is_whole:
        raise ValueError("its runs do not match its settings")
    return strategy, history


def read(path: PathLike) -> tuple[Strategy, History]:
    """Load what `write` saved."""

    def decode(value: dict[str, Any]) -> Any:
        return dict(value["$mapping"]) if "$mapping" in value else value

    return _archive.read(path, _archive.OPTIMIZER, _VERSION, _build, decode)
