"""A kriging model's arguments, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_choice, as_count, as_number, as_numbers
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.trends import TrendLike, check_trend

METHODS = ("ml", "reml")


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

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that `check_settings` turns into this."""
        noise = "fit" if self.noise is None else self.noise
        return vars(self) | {"noise": noise, "n_starts": self.n_starts or "auto"}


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
        raise InputError(f"beta must be one value a trend term, not of shape {beta.shape}")
    return beta


def check_settings(arguments: dict[str, Any]) -> Settings:
    """Check the arguments of `Kriging`."""
    sigma2, noise, n_starts = arguments["sigma2"], arguments["noise"], arguments["n_starts"]
    fit_noise = noise is None or _word_or_value("noise", noise, "fit", "a variance")
    automatic = _word_or_value("n_starts", n_starts, "auto", "an integer")
    return Settings(
        correlation=as_correlation(arguments["correlation"]),
        trend=check_trend(arguments["trend"]),
        beta=_beta(arguments["beta"]),
        sigma2=None if sigma2 is None else as_number("sigma2", sigma2, positive=True),
        noise=None if fit_noise else as_number("noise", noise),
        method=as_choice("method", arguments["method"], METHODS),
        n_starts=None if automatic else as_count("n_starts", n_starts),
    )
