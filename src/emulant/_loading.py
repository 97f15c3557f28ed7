"""Reading any file that a `save` method wrote."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from emulant import _archive, models
from emulant._files import PathLike
from emulant._typing import Array
from emulant.errors import InputError


def load(path: PathLike, *, trend: Callable[[Array], ArrayLike] | None = None) -> Any:
    """Read a model or an optimiser from a file that its `save` method wrote.

    The file holds only numbers and text, so loading it runs no code from it. A damaged file is
    refused with an `InputError`.

    Parameters
    ----------
    path : str or path
        The file to read.
    trend : callable, default=None
        The trend function of a model that was saved with ``omit_trend=True``. It must give the same
        values at the runs as it did in the fit. Leave it as None for any other file.

    Returns
    -------
    Model or sequential.Optimizer
        The object that was saved, ready for use.

    Examples
    --------
    >>> import emulant as em
    >>> em.Kriging(em.Gaussian(1.0)).fit([[0], [1], [2]], [5, 7, 6]).save("model.emulant")
    >>> em.load("model.emulant").predict([[1]]).round(3)
    array([7.])
    """
    if _archive.kind_of(path) != _archive.OPTIMIZER:
        return models.load(path, trend=trend)
    if trend is not None:
        raise InputError(f"{path} holds an optimiser, which has no trend; leave out trend=")
    # A model's file should not wait for the optimiser's imports.
    from emulant.sequential import Optimizer

    return Optimizer._load(path)
