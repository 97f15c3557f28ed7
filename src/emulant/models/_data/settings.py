"""A kriging model's arguments, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant._typing import Array
from emulant._validation import as_choice, as_count, as_number, as_numbers
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.models._data.noise_shape import NoiseShape
from emulant.trends import TrendLike, check_trend

METHODS = ("ml", "reml", "loo")
CURVES = ("log", "fit")
_NOT_ARGUMENTS = ("noise_ratio", "start", "noise_may_vary", "noise_shape")

WarpLike: TypeAlias = str | Mapping[Any, str | None] | Sequence[str | None] | None


@dataclass(frozen=True)
class NeighborCounts:
    """How many neighbours Vecchia's approximation gives to a run, and to a new point."""

    of_run: int
    of_point: int


@dataclass(frozen=True)
class Settings:
    """What the user asked for. None means estimated, or for `n_starts`, automatic."""

    correlation: Correlation
    trend: TrendLike
    beta: Array | None
    sigma2: float | None
    noise: float | None
    method: str
    n_starts: int | None
    gradient_noise: Array | None
    beta_prior: tuple[Array, Array] | None
    warp: WarpLike
    transform: str | None
    # For the drop-ins, whose hosts bound the noise over sigma2 and give a start. Neither is stored.
    noise_ratio: tuple[float, float] | None = None
    start: Correlation | None = None
    # Whether an estimated noise may change over the region, and once that is found, how it does.
    noise_may_vary: bool = False
    noise_shape: NoiseShape | None = None

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that `check_settings` turns into this."""
        of_noise = "varying" if self.noise_may_vary else "fit"
        words = {"noise": of_noise, "gradient_noise": "fit", "n_starts": "auto"}
        stored = {name: own for name, own in vars(self).items() if name not in _NOT_ARGUMENTS}
        return {name: words.get(name) if value is None else value for name, value in stored.items()}


def _word_or_value(name: str, value: Any, word: str, kind: str) -> bool:
    """Return whether the argument is `word`, refusing any other text."""
    if isinstance(value, str) and value != word:
        raise InputError(f"{name} must be {kind} or {word!r}, not {value!r}")
    return isinstance(value, str)


def _beta(value: Any) -> Array | None:
    if value is None:
        return None
    beta = np.array(as_numbers("beta", value), ndmin=1)
    if beta.ndim > 1:
        raise InputError(f"beta must be one value per trend term, not of shape {beta.shape}")
    return beta


def _gradient_noise(value: Any) -> Array | None:
    if value is None or _word_or_value("gradient_noise", value, "fit", "a variance"):
        return None
    variance = np.array(as_numbers("gradient_noise", value))
    if variance.ndim > 1 or (variance < 0).any():
        raise InputError(f"gradient_noise must be a variance, or one per input, not {value!r}")
    return variance


def _beta_prior(arguments: dict[str, Any]) -> tuple[Array, Array] | None:
    value = arguments["beta_prior"]
    if value is None:
        return None
    if arguments["beta"] is not None:
        raise InputError("give beta or beta_prior, not both")
    if arguments["method"] == "loo" and arguments["sigma2"] is None:
        raise InputError('method="loo" cannot estimate sigma2 beside beta_prior; give sigma2')
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"beta_prior must be (mean, covariance), not {value!r}")
    mean, covariance = (np.array(as_numbers("beta_prior", part)) for part in value)
    return mean, covariance


def _curve(name: str, value: Any) -> str | None:
    return None if value is None else as_choice(f"{name}, unless it is None,", value, CURVES)


def _warp(value: Any) -> WarpLike:
    if hasattr(value, "items"):
        return {key: _curve(f"warp[{key!r}]", own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return tuple(_curve(f"warp[{k}]", own) for k, own in enumerate(value))
    return _curve("warp", value)


def check_settings(arguments: dict[str, Any]) -> Settings:
    """Check the arguments of `Kriging`."""
    sigma2 = arguments["sigma2"]
    noise = arguments["noise"]
    n_starts = arguments["n_starts"]
    may_vary = isinstance(noise, str) and noise == "varying"
    fit_noise = (
        noise is None or may_vary or _word_or_value("noise", noise, "fit", "a variance, 'varying'")
    )
    automatic = _word_or_value("n_starts", n_starts, "auto", "an integer")
    return Settings(
        correlation=as_correlation(arguments["correlation"]),
        trend=check_trend(arguments["trend"]),
        beta=_beta(arguments["beta"]),
        sigma2=None if sigma2 is None else as_number("sigma2", sigma2, positive=True),
        noise=None if fit_noise else as_number("noise", noise),
        method=as_choice("method", arguments["method"], METHODS),
        n_starts=None if automatic else as_count("n_starts", n_starts),
        gradient_noise=_gradient_noise(arguments["gradient_noise"]),
        beta_prior=_beta_prior(arguments),
        warp=_warp(arguments["warp"]),
        transform=_curve("transform", arguments["transform"]),
        noise_may_vary=may_vary,
    )
