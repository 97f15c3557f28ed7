"""Reading any file that a `save` method wrote."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from emulant import _archive, models
from emulant._files import PathLike
from emulant._typing import Array
from emulant.errors import InputError


def load(path: PathLike, *, trend: Callable[[Array], ArrayLike] | None = None) -> Any:
    """Read a model or an optimiser that `save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
        The file.
    trend : callable, optional
        The trend of a model that was saved with ``omit_trend=True``. It is checked at the runs.

    Returns
    -------
    A fitted model, or a `sequential.Optimizer`

    Examples
    --------
    >>> import tempfile, emulant as em
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     em.sequential.Optimizer(2).save(f"{folder}/search.emulant")
    ...     em.load(f"{folder}/search.emulant")
    <Optimizer: 0 runs, 0 failed, 0 pending>
    """
    if _archive.kind_of(path) != _archive.OPTIMIZER:
        return models.load(path, trend=trend)
    if trend is not None:
        raise InputError(f"{path} holds an optimiser, which has no trend; leave out trend=")
    # A model's file should not wait for the optimiser's imports.
    from emulant.sequential import Optimizer

    return Optimizer._load(path)
