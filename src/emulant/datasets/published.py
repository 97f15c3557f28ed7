"""Tables of runs from the papers."""

from dataclasses import dataclass
from importlib import resources

import numpy as np

from emulant._typing import Array


@dataclass(frozen=True)
class Dataset:
    """A table of simulator runs from a paper, as `sacks_circuit` and the like return it.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The inputs, one run per row.
    y : ndarray of shape (n,)
        The output of each run.
    gradients : ndarray of shape (n, d), or None
        The derivatives of the output, if the paper gives them.
    inputs : tuple of str
        The names of the inputs.
    output : str
        The name of the output.
    source : str
        The paper and table that the figures are from.

    Examples
    --------
    >>> import emulant as em
    >>> data = em.datasets.currin_twolayer()
    >>> data.inputs, data.output
    (('t1', 't2'), 'utility')
    """

    X: Array
    y: Array
    gradients: Array | None
    inputs: tuple[str, ...]
    output: str
    source: str


def _read(name: str) -> tuple[str, list[str], Array]:
    text = (resources.files("emulant.datasets") / "tables" / f"{name}.csv").read_text()
    source, header, *rows = text.splitlines()
    return source.removeprefix("# "), header.split(","), np.loadtxt(rows, delimiter=",")


def _dataset(name: str, d: int) -> Dataset:
    source, names, values = _read(name)
    gradients = values[:, d + 1 :] if len(names) > d + 1 else None
    return Dataset(values[:, :d], values[:, d], gradients, tuple(names[:d]), names[d], source)


def sacks_circuit() -> Dataset:
    """Return 32 runs of a circuit simulator.

    The inputs are six transistor widths, scaled to run from -1/2 to 1/2, and the output is a clock
    skew. The first 16 runs are an IMSE design, and the rest were added one at a time.

    Returns
    -------
    Dataset
        The runs.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Table 1.

    Examples
    --------
    >>> import emulant as em
    >>> data = em.datasets.sacks_circuit()
    >>> data.X.shape, data.y[:3]
    ((32, 6), array([-0.972, -0.62 , -0.711]))
    """
    return _dataset("sacks_circuit", 6)


def currin_circuit() -> Dataset:
    """Return 16 runs of the circuit simulator of `sacks_circuit`.

    The six inputs are scaled to run from 0 to 1, and the runs are an entropy design.

    Returns
    -------
    Dataset
        The runs.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Table 4.

    Examples
    --------
    >>> import emulant as em
    >>> data = em.datasets.currin_circuit()
    >>> data.X.shape, data.y[:3]
    ((16, 6), array([-1.348, -0.988, -0.851]))
    """
    return _dataset("currin_circuit", 6)


def currin_twolayer() -> Dataset:
    """Return 9 runs of a model of heat storage.

    The inputs are a melting temperature and a thickness, and the output is a utility index.

    Returns
    -------
    Dataset
        The runs.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Table 2.

    Examples
    --------
    >>> import emulant as em
    >>> data = em.datasets.currin_twolayer()
    >>> data.X.shape, data.y[:3]
    ((9, 2), array([0.5056, 0.429 , 0.5288]))
    """
    return _dataset("currin_twolayer", 2)


def morris_borehole() -> Dataset:
    """Return 3 runs of the `borehole` function, with their gradients.

    The inputs are rw and Kw, scaled to run from 0 to 1.

    Returns
    -------
    Dataset
        The runs.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Table 1.

    Examples
    --------
    >>> import emulant as em
    >>> data = em.datasets.morris_borehole()
    >>> data.y, data.gradients.shape
    (array([ 3.0489, 71.6374, 93.1663]), (3, 2))
    """
    return _dataset("morris_borehole", 2)


def currin_entropy_design() -> Array:
    """Return a published design of 6 runs in 5 inputs, with no outputs.

    It maximises the entropy under the linear correlation.

    Returns
    -------
    ndarray of shape (6, 5)
        The runs, in the unit cube.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Figure 3.

    Examples
    --------
    >>> import emulant as em
    >>> em.datasets.currin_entropy_design()
    array([[0. , 0. , 0. , 0. , 0. ],
           [0.6, 0. , 1. , 1. , 0. ],
           [0. , 0.6, 1. , 0. , 1. ],
           [1. , 1. , 0.6, 0. , 0. ],
           [1. , 0. , 0. , 0.6, 1. ],
           [0. , 1. , 0. , 1. , 0.6]])
    """
    return _read("currin_entropy_design")[2]


def morris_maximin_design() -> Array:
    """Return a published maximin design of 10 runs in 8 inputs, with no outputs.

    Returns
    -------
    ndarray of shape (10, 8)
        The runs, in the unit cube.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Table 2.

    Examples
    --------
    The least distance is 2, and 36 pairs of runs are that close:

    >>> import emulant as em
    >>> em.criteria.min_distance(em.datasets.morris_maximin_design(), return_index=True)
    (2.0, 36)
    """
    return _read("morris_maximin_design")[2]
