"""A Cholesky factor that follows changes to its matrix."""

import numbers
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emulant import _memory
from emulant._core.numerics import cholesky_updates
from emulant._core.runtime.layout import buffer
from emulant._typing import Array
from emulant._validation import as_numbers, as_symmetric
from emulant.errors import InputError, SingularError

__all__ = ["Cholesky"]

_GROWTH = 1.25


class Cholesky:
    """The Cholesky factor of a matrix, which can follow changes to that matrix cheaply.

    The factor is the lower triangular L such that :math:`A = L L'`, and it solves equations in A.
    Use this class in an algorithm of your own that adds, removes or replaces one run at a time.
    Each change takes :math:`O(n^2)` operations, where a new factorisation would take
    :math:`O(n^3)`.

    Changes are made in place. One that would leave A singular, to rounding, or indefinite raises
    `SingularError` and changes nothing. The storage grows geometrically, so most appends copy
    nothing.

    Parameters
    ----------
    A : array_like of shape (n, n), default=None
        A symmetric, positive definite matrix. None starts from an empty one.

    References
    ----------
    Golub and Van Loan (2013), Matrix Computations, 4th edition, Section 6.5.4.

    Examples
    --------
    >>> import emulant as em
    >>> factor = em.linalg.Cholesky([[4.0]])
    >>> factor.append([2.0, 10.0])  # A is now [[4, 2], [2, 10]]
    >>> factor.L
    array([[2., 0.],
           [1., 3.]])
    >>> factor.solve([6.0, 12.0]).round(6)
    array([1., 1.])
    """

    def __init__(self, A: ArrayLike | None = None) -> None:
        self._storage = buffer(0, 0)
        self._n = 0
        if A is not None and len(matrix := as_symmetric("A", A)):
            self._append(np.empty((0, len(matrix))), matrix)

    @classmethod
    def _around(cls, storage: Array, n: int) -> Self:
        """Wrap a factor in a `buffer`. Appending leaves its first n rows as they are."""
        factor = cls()
        factor._storage = storage
        factor._n = n
        return factor

    @classmethod
    def _unpacked(cls, packed: Array, n: int) -> Self:
        if packed.shape != (n * (n + 1) // 2,):
            raise InputError(f"the Cholesky factor does not have {n} rows")
        storage = buffer(n, n)
        start = 0
        for j in range(n):
            storage[j:n, j] = packed[start : start + n - j]
            start += n - j
        return cls._around(storage, n)

    def _packed(self) -> Array:
        """Return the lower triangle, column by column."""
        return np.concatenate([[], *(self._storage[j : self._n, j] for j in range(self._n))])

    def __reduce__(self) -> tuple[object, ...]:
        return type(self)._unpacked, (self._packed(), self._n)

    def _moved(self, capacity: int) -> Array:
        """Return a copy of the factor with room for this many rows."""
        _memory.require(capacity**2 + self._n**2, f"A factor of {capacity} rows", "Use fewer rows.")
        storage = buffer(capacity, capacity, zeroed=False)
        for j in range(0, self._n, 256):
            block = slice(j, self._n), slice(j, min(j + 256, self._n))
            storage[block] = self._storage[block]
        return storage

    def copy(self) -> Self:
        """Return an independent factor."""
        return self._around(self._moved(self._storage.shape[1]), self._n)

    def __len__(self) -> int:
        return self._n

    def __repr__(self) -> str:
        return f"<Cholesky factor of a {self._n} x {self._n} matrix>"

    @property
    def L(self) -> Array:
        """A copy of the factor."""
        return np.tril(self._storage[: self._n, : self._n])

    @property
    def logdet(self) -> float:
        """The logarithm of the determinant of A."""
        return 2 * float(np.log(self._storage.diagonal()[: self._n]).sum())

    def _vector(self, name: str, value: ArrayLike) -> Array:
        vector = as_numbers(name, value)
        if vector.shape != (self._n,):
            raise InputError(f"{name} must have shape ({self._n},), not {vector.shape}")
        return vector

    def _index(self, i: int) -> int:
        if (
            isinstance(i, bool)
            or not isinstance(i, numbers.Integral)
            or not -self._n <= i < self._n
        ):
            raise InputError(f"i must be a row of the {self._n} x {self._n} matrix, not {i!r}")
        return int(i) % self._n

    def _append(self, cross: Array, corner: Array) -> None:
        storage = self._storage
        size = self._n + len(corner)
        if size > storage.shape[1]:
            storage = self._moved(max(size, int(_GROWTH * self._n) + 8))
        rank = cholesky_updates.append(storage, self._n, cross, corner)
        if rank < len(corner):
            raise SingularError(
                f"the matrix is not positive definite: row {self._n + rank} has no positive pivot"
            )
        self._storage = storage
        self._n = size

    def append(self, columns: ArrayLike, corner: ArrayLike | None = None) -> None:
        """Grow A by one row and column, or by a block of k.

        Parameters
        ----------
        columns : array_like of shape (n + 1,) or (n + k, k)
            The new columns of A. With `corner`, give only their first n rows.
        corner : float or array_like of shape (k, k), default=None
            The new block on the diagonal. With None it is the last k rows of `columns`.
        """
        block = as_numbers("columns", columns)
        n = self._n
        shape = block.shape
        block = block[:, None] if block.ndim == 1 else block
        k = block.shape[-1] if block.ndim == 2 else 0
        if not k or len(block) != (n + k if corner is None else n):
            wanted = f"({n + 1},) or ({n} + k, k)" if corner is None else f"({n},) or ({n}, k)"
            raise InputError(f"columns must have shape {wanted}, not {shape}")
        given = block[n:] if corner is None else np.atleast_2d(as_numbers("corner", corner))
        if given.shape != (k, k):
            raise InputError(f"corner must have shape ({k}, {k}), not {given.shape}")
        self._append(block[:n], as_symmetric("the new block on the diagonal", given))

    def remove(self, i: int) -> None:
        """Delete one row of A and the matching column. The later ones move up.

        Parameters
        ----------
        i : int
            The row. A negative number counts from the end.
        """
        cholesky_updates.remove(self._storage, self._n, self._index(i))
        self._n -= 1

    def replace(self, i: int, column: ArrayLike) -> None:
        """Replace one row of A and the matching column.

        Parameters
        ----------
        i : int
            The row. A negative number counts from the end.
        column : array_like of shape (n,)
            The new values, of which entry i is on the diagonal.
        """
        if not cholesky_updates.replace(
            self._storage, self._n, self._index(i), self._vector("column", column)
        ):
            raise SingularError(f"with this row {i} the matrix would not be positive definite")

    def update(self, v: ArrayLike) -> None:
        """Add the outer product ``v v'`` to A.

        Parameters
        ----------
        v : array_like of shape (n,)
            The vector.
        """
        if (vector := self._vector("v", v)).any():
            cholesky_updates.update(self._storage, self._n, vector)

    def downdate(self, v: ArrayLike) -> None:
        """Subtract the outer product ``v v'`` from A.

        Parameters
        ----------
        v : array_like of shape (n,)
            The vector. The result must still be positive definite.
        """
        vector = self._vector("v", v)
        if vector.any() and not cholesky_updates.downdate(self._storage, self._n, vector):
            raise SingularError("A - v v' would not be positive definite")

    def solve(self, b: ArrayLike) -> Array:
        """Return the solution x of ``A x = b``.

        Parameters
        ----------
        b : array_like of shape (n,) or (n, k)
            One right-hand side, or k of them as columns.

        Returns
        -------
        ndarray of the shape of b
            The solution.
        """
        x = np.array(as_numbers("b", b), order="F")
        if x.ndim not in (1, 2) or len(x) != self._n:
            raise InputError(f"b must have shape ({self._n},) or ({self._n}, k), not {x.shape}")
        if x.size:
            cholesky_updates.solve(self._storage, self._n, x if x.ndim == 2 else x[:, None])
        return x
