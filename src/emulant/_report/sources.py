"""The model, region and goals that a model, a search and a study file give between them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emulant._files import PathLike
from emulant._typing import Array, Indices
from emulant.errors import InputError
from emulant.io import StudyFile, read_study
from emulant.models import Model
from emulant.regions import Region
from emulant.sequential import Optimizer, Study


@dataclass(frozen=True)
class Source:
    """A model, and what is known of its purpose. The goals are by an output's name or number."""

    model: Model
    region: Region | None = None
    objectives: dict[Any, str] = field(default_factory=dict)
    limits: dict[Any, tuple[float | None, float | None]] = field(default_factory=dict)
    pending: Array | None = None
    numbers: Indices | None = None  # of the model's runs, where failed ones were counted too


def _of_search(search: Study) -> Source:
    if search.surrogate is None:
        raise InputError("too few runs gave a number for there to be a model; make more runs")
    model = search.surrogate
    if search._goal == "predict":
        return Source(model, search._region)
    return Source(
        model,
        search._region,
        objectives=dict.fromkeys(range(search.objectives), "minimize"),
        limits=dict.fromkeys(range(search.objectives, len(search.outputs)), (None, 0.0)),
        numbers=None if search._has_result is None else np.flatnonzero(search._has_result) + 1,
    )


def as_source(model: Any, study: StudyFile | PathLike | None) -> Source:
    """Return what a report's first argument gives. A study file outranks that."""
    if isinstance(model, Optimizer):
        source = replace(_of_search(model.result()), pending=model.pending)
    elif isinstance(model, Study):
        source = _of_search(model)
    elif isinstance(model, Model):
        source = Source(model)
    else:
        raise InputError(
            f"model must be a fitted model, a Study or an Optimizer, not a {type(model).__name__}; "
            "emulant.load reads one from a file"
        )
    if study is None:
        return source
    given = study if isinstance(study, StudyFile) else read_study(study)
    source = replace(source, region=given.region)
    if not (given.objectives or given.limits):
        return source
    return replace(source, objectives=given.objectives, limits=given.limits)
