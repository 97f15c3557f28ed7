"""Predictors fitted to runs."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from emulant._files import PathLike
from emulant._typing import Array
from emulant.models._persistence.files import read_model
from emulant.models.auto import AutoKriging
from emulant.models.base import Model
from emulant.models.kriging import Kriging
from emulant.models.vecchia import VecchiaKriging

__all__ = ["AutoKriging", "Kriging", "Model", "VecchiaKriging", "load"]


def load(path: PathLike, *, trend: Callable[[Array], ArrayLike] | None = None) -> Model:
    """Read a model that `save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
    trend : callable, optional
        The trend of a model that was saved with ``omit_trend=True``. It is checked at the runs.

    Returns
    -------
    Kriging, AutoKriging or VecchiaKriging
    """
    return read_model(
        path, {kind.__name__: kind for kind in (Kriging, AutoKriging, VecchiaKriging)}, trend
    )
