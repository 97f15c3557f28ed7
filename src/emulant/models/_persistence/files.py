"""The model file. docs/formats/saved-files.md describes it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from emulant import _archive, correlations
from emulant._files import PathLike
from emulant._typing import Array
from emulant.errors import InputError
from emulant.models._persistence.composite import dump, restore
from emulant.models._persistence.migrations import VERSION
from emulant.models._persistence.state import require_same_inputs
from emulant.models._posterior.interface import Posterior
from emulant.regions import Region
from emulant.regions.state import region_state
from emulant.trends import Custom

_KIND = "emulant model"
# Another machine may round a trend otherwise, by this share of its size.
_SAME_TREND = 1e-10
# The key that each fit of these classes must have.
_PARTS = {"FunctionalKriging": "curves", "MultiFidelityKriging": "fidelities"}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
_FAMILIES: dict[str, Any] = {
    name: value
    for name, value in vars(correlations).items()
    if isinstance(value, type) and issubclass(value, correlations.Correlation)
}


def _encode(value: Any) -> Any:
    if isinstance(value, correlations.Correlation):
        name = type(value).__name__
        if _FAMILIES.get(name) is not type(value):
            raise InputError(
                f"{name} is a Python class of your own, which a file cannot hold; use pickle"
            )
        return {"$correlation": name, "arguments": value._arguments()}
    if isinstance(value, Region):
        # It has a Python function, which is left out with a warning.
        return region_state(value)
    if isinstance(value, np.random.RandomState):
        return {"$generator": value.get_state(legacy=False)}
    if isinstance(value, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return {"$generator": np.random.default_rng(value).bit_generator.state}
    if callable(value):
        return {"$callable": getattr(value, "__name__", type(value).__name__)}
    if hasattr(value, "__array__") or isinstance(value, range):
        return np.asarray(value, dtype=float)
    raise InputError(f"the model holds a {type(value).__name__}, which a file cannot; use pickle")


def _decode(value: dict[str, Any], trend: Callable[..., Any] | None) -> Any:
    if "$correlation" in value:
        return _FAMILIES[value["$correlation"]](**value["arguments"])
    if "$mapping" in value:
        return dict(value["$mapping"])
    if "$generator" in value:
        state = value["$generator"]
        name = _BIT_GENERATORS[_BIT_GENERATORS.index(state["bit_generator"])]
        bits = getattr(np.random, name)()
        bits.state = state
        return np.random.Generator(bits)
    if "$callable" in value:
        if trend is None:
            raise _archive.Refusal(
                f"was saved without its trend, the Python callable {value['$callable']!r}; "
                "pass it as load(path, trend=...)"
            )
        return trend
    return value


def _basis_at(trend: Callable[..., Any], X: Array) -> Array:
    """Return a callable trend's values, by which it is known again."""
    return Custom(trend, X, np.ones(X.shape[1])).basis(X)


def write_model(
    path: PathLike,
    kind: type,
    arguments: dict[str, Any],
    posteriors: Sequence[Posterior],
    several: bool,
    omit_trend: bool,
) -> None:
    """Save a model of this class."""
    if not kind.__module__.startswith("emulant."):
        raise InputError(
            f"{kind.__name__} is a Python class of your own, which a file cannot hold; use pickle"
        )
    states = [dump(posterior) for posterior in posteriors]
    # A model of curves or of fidelities has settings only in its parts, and no trend of the user's.
    trend = states[0].get("settings", {}).get("trend")
    basis = _basis_at(trend, posteriors[0].runs.X) if callable(trend) else None
    if not omit_trend and (basis is not None or callable(arguments.get("trend"))):
        raise InputError(
            "the trend is a Python callable, which a file cannot hold. Use "
            "save(path, omit_trend=True) and then load(path, trend=...), or pickle the model"
        )
    # JSON would turn a key that is a column's number into text.
    arguments = arguments | {
        name: {"$mapping": list(arguments[name].items())}
        for name in ("warp", "levels")
        if hasattr(arguments.get(name), "items")
    }
    content = {
        "class": kind.__name__,
        "arguments": arguments,
        "several": several,
        "basis": basis,
        "fits": states,
    }
    _archive.write(path, _KIND, VERSION, content, _encode)


def read_model(
    path: PathLike, classes: Mapping[str, type], trend: Callable[..., Any] | None
) -> Any:
    """Load a model of one of these classes."""

    def build(version: int, content: dict[str, Any]) -> Any:
        basis = content["basis"]
        if basis is not None and trend is not None:
            _require_same_trend(trend, content["fits"][0]["runs"]["X"], basis)
        model = classes[content["class"]](**content["arguments"])
        part = _PARTS.get(content["class"])
        if part is not None and not all(part in state for state in content["fits"]):
            raise ValueError(f"its fits are not those of a {content['class']}")
        posteriors = tuple(restore(version, state) for state in content["fits"])
        require_same_inputs(posteriors)
        if len({len(own.runs.present) for own in posteriors}) != 1:
            raise ValueError("its outputs do not share their runs")
        if trend is not None and basis is None and getattr(model, "trend", None) is not trend:
            raise _archive.Refusal("has a trend of its own; leave out trend=")
        several = bool(content["several"]) or len(posteriors) > 1
        vars(model).update(_posteriors=posteriors, _several=several)
        return model

    return _archive.read(path, _KIND, VERSION, build, lambda value: _decode(value, trend))


def _require_same_trend(trend: Callable[..., Any], X: Any, basis: Any) -> None:
    try:
        found = _basis_at(trend, X)
    except Exception as error:
        raise _archive.Refusal(
            f"cannot use this trend, which fails on its runs: {error}"
        ) from error
    if found.shape != basis.shape or np.any(
        np.abs(found - basis) > _SAME_TREND * np.abs(basis).max(0)
    ):
        raise _archive.Refusal("was fitted with another trend: this one differs at the runs")
