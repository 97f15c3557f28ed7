"""An optimiser's arguments, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_choice, as_count, as_numbers, listing
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Region, RegionLike, as_region
from emulant.sequential._planning.surrogates import as_template

GOALS = ("minimize", "predict")


@dataclass(frozen=True)
class Settings:
    """The arguments of `Optimizer`, with a name for each output and a seed for `rng`."""

    region: Region
    objectives: tuple[str, ...]
    constraints: tuple[str, ...]
    seed: int
    goal: str
    noise: bool | str
    n_initial: int | None
    max_runs: int | None
    reference: Array | None
    model: Model | None

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the objectives, and then of the constraints."""
        return self.objectives + self.constraints


def _names(name: str, value: Any, stem: str, least: int) -> tuple[str, ...]:
    """Return the names of some outputs, given those or their number."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Sequence):
        count = as_count(f"{name}, unless it is a list of names,", value, least)
        return (stem,) if count == 1 else tuple(f"{stem}{j}" for j in range(count))
    if len(names) < least or not all(isinstance(own, str) for own in names):
        raise InputError(
            f"{name} must be a count of at least {least}, or as many names, not {value!r}"
        )
    return tuple(names)


def _reference(value: Any, objectives: int) -> Array | None:
    if value is None:
        return None
    reference = np.array(as_numbers("reference", value))
    if objectives == 1 or reference.shape != (objectives,):
        raise InputError(
            f"reference needs several objectives and one value for each, but is {value!r} for "
            f"{objectives}"
        )
    return reference


def check_settings(
    region: RegionLike,
    objectives: Any,
    constraints: Any,
    seed: int,
    goal: str,
    noise: Any,
    n_initial: int | None,
    max_runs: int | None,
    reference: Any,
    model: Model | None,
) -> Settings:
    """Check the arguments of `Optimizer`."""
    if not (isinstance(noise, bool | np.bool_) or (isinstance(noise, str) and noise == "auto")):
        raise InputError(f'noise must be True, False or "auto", not {noise!r}')
    objectives = _names("objectives", objectives, "y", 1)
    settings = Settings(
        region=as_region(region),
        objectives=objectives,
        constraints=_names("constraints", constraints, "g", 0),
        seed=seed,
        goal=as_choice("goal", goal, GOALS),
        noise=noise if isinstance(noise, str) else bool(noise),
        n_initial=None if n_initial is None else as_count("n_initial", n_initial, 0),
        max_runs=None if max_runs is None else as_count("max_runs", max_runs),
        reference=_reference(reference, len(objectives)),
        model=None if model is None else as_template(model),
    )
    if len(set(settings.outputs)) < len(settings.outputs):
        raise InputError(f"the outputs need different names, not {listing(settings.outputs, 30)}")
    if settings.goal == "predict" and (settings.constraints or reference is not None):
        raise InputError(
            'goal="predict" takes no constraints or reference; count every output in objectives'
        )
    return settings
