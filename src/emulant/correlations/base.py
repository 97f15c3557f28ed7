"""What every correlation function can do."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant import _memory
from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array, Indices
from emulant._validation import as_points, defaults
from emulant.correlations.packing import Values, pack
from emulant.correlations.parameters import frozen, per_input
from emulant.correlations.space import Rules, SearchSpace
from emulant.errors import InputError
from emulant.regions.tables import Categories, require_indices

if TYPE_CHECKING:
    from emulant.correlations.levels import Levels


@dataclass(frozen=True)
class LevelLayout:
    """The levels of one categorical input, as the core reads them. `layout.pxd` has the formula."""

    input: int
    groups: tuple[int, ...]  # of each level
    dimensions: int
    remoteness: tuple[float, ...]  # of each level

    @property
    def n_parameters(self) -> int:
        """The coordinates of the groups and, beside any, the spread within a group."""
        return (max(self.groups) + 1) * self.dimensions + (self.dimensions > 0)


@dataclass(frozen=True)
class Term:
    """One product of factors, as the core reads it. `size` counts parameters per input."""

    family: FamilyCode
    inputs: tuple[int, ...]
    size: int = 1
    radial: bool = False
    nu: float = 0.0
    table: Array | None = None
    joined_table: Array | None = None  # the same with no steps between its intervals
    levels: tuple[LevelLayout, ...] = ()  # of the whole correlation, whose terms share them


@dataclass(frozen=True)
class Factors:
    """One term of a correlation as a weight times a kernel of one variable for each input."""

    weight: float
    kernels: dict[int, Kernel]


def with_derivatives(X: Array) -> tuple[Array, Indices]:
    """Return the rows of Morris (1.8): at each site the response, then its d derivatives."""
    n, d = X.shape
    return np.repeat(X, d + 1, axis=0), np.tile(np.arange(-1, d), n)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]
    return value


class Correlation(ABC):
    """The base class of correlation functions, which say how alike the response is at two points.

    A correlation is 1 for a point and itself, and falls as the points move apart. How it falls
    decides how smooth a model's predictions are. Give one to a model, which estimates any parameter
    that you left as None. Once all its parameters have values, you can call it to get a matrix, or
    give it to a design criterion.

    Use a subclass such as `Gaussian` or `Matern`.

    Examples
    --------
    >>> import emulant as em
    >>> correlation = em.Gaussian(theta=1.0)
    >>> isinstance(correlation, em.correlations.Correlation)
    True
    >>> correlation([[0], [1]]).round(3)
    array([[1.   , 0.368],
           [0.368, 1.   ]])
    """

    # The attributes that hold parameters with one value per input, in the core's order.
    _names: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def differentiable(self) -> bool:
        """Whether the process has derivatives, so that they can be observed."""

    @abstractmethod
    def _terms(self, d: int) -> list[Term]:
        """Describe the function to the core."""

    @abstractmethod
    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        """Add variables to a search over n runs, and return how the parameters follow from them.

        `inputs` are the columns of X that this acts on, and `spans` their ranges.
        """

    @abstractmethod
    def _stretched(self, factors: Array) -> Self:
        """Return the correlation of x that this one is of ``factors * x``."""

    @property
    def _categorical(self) -> dict[int, "Levels"]:
        """The levels of each input that is categorical."""
        return {}

    @property
    def _categories(self) -> Categories:
        """The categories of those inputs, with each level's index as its label."""
        return ()

    def _without_levels(self) -> "Correlation":
        """Return the family alone, as it would be if no input were categorical."""
        return self

    def _for_family(self, family: "Correlation") -> "Correlation":
        """Return another family with the levels of this one, unless it has its own."""
        return family

    def _is_shared(self, name: str) -> bool:
        """Return whether all inputs share one value of a parameter."""
        return False

    def _values(self, d: int) -> Values:
        """Return the parameters by name, with NaN for those not given."""
        return {name: per_input(name, getattr(self, name), d) for name in self._names}

    def _owners(self, d: int) -> dict[str, list[int | None]]:
        """Return the input that each value belongs to, or None where it is shared."""
        return {
            name: [None if self._is_shared(name) else k for k in range(d)] for name in self._names
        }

    def _with_values(self, values: Values, d: int) -> Self:
        """Return a copy that has these parameters. Other names among them are passed over."""
        return self._replace(**{name: frozen(values[name]) for name in self._names})

    def _user_slopes(self, slopes: Values, d: int) -> Values:
        """Turn the core's slopes into those in the parameters that users set."""
        return {
            name: slopes[name].sum(keepdims=True) if self._is_shared(name) else slopes[name]
            for name in self._names
        }

    def _factors(self, d: int) -> list[Factors]:
        """Split each term into its factors. A radial term counts as a product."""
        (term,) = self._terms(d)
        alone = replace(term, inputs=(0,), radial=False)
        by_input = np.column_stack(list(self._values(d).values()))
        return [Factors(1.0, {k: Kernel([alone], by_input[k], 1) for k in range(d)})]

    def _is_separable(self, d: int) -> bool:
        """Return whether every term is a product over its inputs."""
        return not any(term.radial and len(term.inputs) > 1 for term in self._terms(d))

    def _reach(self, d: int) -> Array:
        """Return the longest distance in each input over which this is a correlation."""
        return np.full(d, np.inf)

    def _title(self) -> str:
        """Name the family, with the choices that are never estimated."""
        return type(self).__name__

    def _replace(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def _kernel(self, d: int, joined: bool = True) -> Kernel:
        """Return the compiled function.

        Predictions need `joined` tables, to be smooth. Design searches keep the plain ones, since a
        checkpoint resumes to its own design only if every digit is the same.
        """
        terms = self._terms(d)
        if joined:
            terms = [
                term if term.joined_table is None else replace(term, table=term.joined_table)
                for term in terms
            ]
        return Kernel(terms, pack(self._values(d)), d)

    def _require_given(self, d: int, purpose: str) -> None:
        for name, values in self._values(d).items():
            if np.isnan(values).any():
                raise InputError(f"{self!r} needs a value of {name} {purpose}")

    def _require_differentiable(self) -> None:
        if not self.differentiable:
            raise InputError(
                f"{self!r} cannot take gradients: they need a differentiable family, which is "
                "Gaussian (p = 2), Matern with nu > 1, Cubic or CubicSpline"
            )

    def _require_reach(self, spans: Array) -> None:
        reach = self._reach(len(spans))
        for k in np.flatnonzero(spans > reach):
            raise InputError(
                f"{self!r} is outside its validity region: it is a correlation only over a "
                f"distance of {reach[k]:.6g} in column {k}, where the points span {spans[k]:.6g}. "
                "An estimate stays valid further if it is fitted with a wider span="
            )

    def __call__(self, X: ArrayLike, X2: ArrayLike | None = None, gradients: bool = False) -> Array:
        """Return the matrix of correlations between two sets of points.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The points of the rows.
        X2 : array_like of shape (m, d), default=None
            The points of the columns. None uses X for these too.
        gradients : bool, default=False
            Whether to give each point d + 1 rows or columns: the response, and then its
            derivatives. This is the order of Morris, Mitchell and Ylvisaker (1993), equation (1.8).

        Returns
        -------
        ndarray of shape (n, m)
            The correlations. With `gradients` the shape is (n (d + 1), m (d + 1)).
        """
        sets = [as_points("X", X)]
        d = sets[0].shape[1]
        if X2 is not None:
            sets.append(as_points("X2", X2, d))
        self._require_given(d, "to be evaluated")
        for name, points in zip(("X", "X2"), sets, strict=False):
            require_indices(name, points, None, self._categories)
        if np.isfinite(self._reach(d)).any():
            self._require_reach(np.ptp(np.vstack(sets), axis=0))
        if gradients:
            self._require_differentiable()
        rows_per_point = d + 1 if gradients else 1
        n = len(sets[0]) * rows_per_point
        m = len(sets[-1]) * rows_per_point
        _memory.require(n * m, f"A {n} x {m} correlation matrix", "Take it in blocks.")
        sites = [Sites(*with_derivatives(A)) if gradients else Sites(A) for A in sets]
        return self._kernel(d).matrix(sites[0], sites[-1])

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that rebuild this, as plain values, leaving out the defaults."""
        usual = defaults(type(self))
        values = {name: _plain(getattr(self, name)) for name in usual}
        return {name: value for name, value in values.items() if value != usual[name]}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(repr(self))


def _rebuild(family: type[Correlation], arguments: dict[str, Any]) -> Correlation:
    """Unpickle through the public arguments. Stored pickles name this function: keep it here."""
    return family(**arguments)
