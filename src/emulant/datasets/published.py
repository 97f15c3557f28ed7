"""Tables of runs from the papers."""

from dataclasses import dataclass
from importlib import resources

import numpy as np

from emulant._typing import Array


@dataclass(frozen=True)
class Dataset:
    """A published table of runs.

    Attributes
    ----------
    X : ndarray of shape (n, d)
    y : ndarray of shape (n,)
    gradients : ndarray of shape (n, d), or None
    inputs : tuple of str
    output : str
    source : str
        The paper and table that the figures are from.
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
    """Return 32 runs of a circuit simulator: six transistor widths on [-1/2, 1/2], and clock skew.

    The first 16 are an IMSE design, and the rest were added one at a time.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Table 1.
    """
    return _dataset("sacks_circuit", 6)


def currin_circuit() -> Dataset:
    """Return 16 runs of the same circuit simulator, an entropy design on [0, 1]^6.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Table 4.
    """
    return _dataset("currin_circuit", 6)


def currin_twolayer() -> Dataset:
    """Return 9 runs of a heat-storage model: melting temperature and thickness, and utility.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Table 2.
    """
    return _dataset("currin_twolayer", 2)


def morris_borehole() -> Dataset:
    """Return 3 borehole runs with gradients, in rw and Kw scaled to [0, 1].

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Table 1.
    """
    return _dataset("morris_borehole", 2)


def currin_entropy_design() -> Array:
    """Return an entropy design of 6 runs in 5 inputs, for the linear correlation.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Figure 3.
    """
    return _read("currin_entropy_design")[2]


def morris_maximin_design() -> Array:
    """Return a maximin design of 10 runs in 8 inputs, with distance 2 and index 36.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Table 2.
    """
    return _read("morris_maximin_design")[2]
