"""The model that the options of emulant fit ask for."""

from dataclasses import dataclass
from typing import Any

import click

from emulant._validation import warn
from emulant.cli.inputs import spans_decades
from emulant.cli.training import Training
from emulant.errors import InputError
from emulant.models import (
    AutoKriging,
    FunctionalKriging,
    Kriging,
    Model,
    MultiFidelityKriging,
    VecchiaKriging,
)

MODELS: dict[str, Any] = {"auto": AutoKriging, "kriging": Kriging, "vecchia": VecchiaKriging}


@dataclass(frozen=True)
class Choices:
    """What the options say of the model."""

    kind: str | None
    correlation: str | None
    trend: str
    noise: float | str | None
    structure: str | None
    is_curve: bool
    has_fidelities: bool
    seed: int

    def _composite(self) -> Any:
        """Return the class of a model that is made of several, each of which chooses for itself."""
        option = "--curve" if self.is_curve else "--fidelity"
        if self.is_curve and self.has_fidelities:
            raise click.UsageError("--fidelity fits each output alone, so it takes no --curve")
        if self.kind not in (None, "auto") or self.correlation or self.trend != "constant":
            raise click.UsageError(f"{option} takes no --model, --correlation or --trend")
        return FunctionalKriging if self.is_curve else MultiFidelityKriging

    def model(self) -> Model:
        """Return the model, yet to be fitted."""
        arguments: dict[str, Any] = {"random_state": self.seed}
        arguments |= {} if self.noise is None else {"noise": self.noise}
        arguments |= {} if self.structure is None else {"structure": self.structure}
        if self.is_curve or self.has_fidelities:
            return self._composite()(**arguments)
        kind = self.kind or ("kriging" if self.correlation else "auto")
        if kind == "auto" and self.correlation:
            raise click.UsageError("--model auto chooses the correlation; use --model kriging")
        if kind != "auto" and self.structure:
            raise click.UsageError("--structure goes with --model auto")
        arguments |= {"correlation": self.correlation.lower()} if self.correlation else {}
        return MODELS[kind](trend=None if self.trend == "none" else self.trend, **arguments)


def _hint_at_logarithms(training: Training, logs: list[str]) -> None:
    region = training.region
    for k, name in enumerate(training.inputs):
        is_settled = region is not None and (region.box.log[k] or region._is_categorical[k])
        if not is_settled and name not in logs and spans_decades(training.runs[name]):
            warn(f"{name!r} spans decades; --log {name} will probably fit better")


def take_logarithms(model: Model, training: Training, logs: list[str]) -> None:
    """Have the model take the logarithms of these columns."""
    runs = training.runs
    for name in logs:
        if name in runs.categories:
            raise InputError(f"--log names {name!r}, which is a category")
        if name not in training.inputs + training.outputs:
            raise InputError(f"--log names {name!r}, which is neither an input nor an output")
        for line in runs.lines[runs.values[:, runs.columns.index(name)] <= 0]:
            raise InputError(f"--log needs positive values, but {name!r} has none at line {line}")
    of_outputs = [name in logs for name in training.outputs]
    if any(of_outputs) != all(of_outputs):
        raise InputError("--log takes all of the outputs or none; fit the others apart")
    warp = {name: "log" for name in logs if name in training.inputs}
    arguments = model.get_params()
    if all(of_outputs) and "transform" not in arguments:
        raise InputError("with --curve or --fidelity, --log takes inputs only")
    model.set_params(warp=warp or None, **({"transform": "log"} if all(of_outputs) else {}))
    # A model that chooses its own structure finds such scales by itself.
    if arguments.get("structure") != "auto":
        _hint_at_logarithms(training, logs)
