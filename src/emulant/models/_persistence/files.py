"""The model file. docs/formats.md describes it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from emulant import _archive, correlations
from emulant._files import PathLike
from emulant.errors import InputError
from emulant.models._estimation.driver import Fit
from emulant.models._persistence.state import VERSION, dump_fits, restore_fits
from emulant.trends import Custom

_KIND = "emulant model"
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


def _custom_basis(fit: Fit) -> Any:
    problem = fit.posterior.problem
    return problem.mean.trend.basis(problem.runs.X) if callable(problem.settings.trend) else None


def write_model(
    path: PathLike,
    kind: type,
    arguments: dict[str, Any],
    fits: Sequence[Fit],
    several: bool,
    omit_trend: bool,
) -> None:
    """Save a model of this class."""
    if not kind.__module__.startswith("emulant."):
        raise InputError(
            f"{kind.__name__} is a Python class of your own, which a file cannot hold; use pickle"
        )
    basis = _custom_basis(fits[0])
    if not omit_trend and (basis is not None or callable(arguments.get("trend"))):
        raise InputError(
            "the trend is a Python callable, which a file cannot hold. Use "
            "save(path, omit_trend=True) and then load(path, trend=...), or pickle the model"
        )
    content = {
        "class": kind.__name__,
        "arguments": arguments,
        "several": several,
        "basis": basis,
        "fits": dump_fits(fits),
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
        fits = restore_fits(version, content["fits"])
        outputs = [fit.posterior.problem.runs for fit in fits]
        if len({(len(runs.present), runs.X.shape[1]) for runs in outputs}) != 1:
            raise ValueError("its outputs do not share their runs")
        if trend is not None and basis is None and getattr(model, "trend", None) is not trend:
            raise _archive.Refusal("has a trend of its own; leave out trend=")
        vars(model).update(_fits=fits, _several=bool(content["several"]) or len(fits) > 1)
        return model

    return _archive.read(path, _KIND, VERSION, build, lambda value: _decode(value, trend))


def _require_same_trend(trend: Callable[..., Any], X: Any, basis: Any) -> None:
    try:
        found = Custom(trend, X, np.ones(X.shape[1])).basis(X)
    except Exception as error:
        raise _archive.Refusal(
            f"cannot use this trend, which fails on its runs: {error}"
        ) from error
    if found.shape != basis.shape or np.any(np.abs(found - basis) > 1e-10 * np.abs(basis).max(0)):
        raise _archive.Refusal("was fitted with another trend: this one differs at the runs")
