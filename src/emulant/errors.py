"""The library's exceptions and its warning."""

from typing import Any


class InputError(ValueError):
    """An argument cannot be used. The message names the argument, the cause and the remedy.

    Every refusal by emulant is one of these, and it is also a `ValueError`. The call that raised it
    has changed no model and no file.

    Examples
    --------
    >>> import emulant as em
    >>> try:
    ...     em.Kriging().fit([[0], [1], [2]], [5, float("inf"), 6])
    ... except em.InputError as error:
    ...     print(error)
    y has infinity at row 1; correct it or leave it out
    """


class InputTypeError(InputError, TypeError):
    """An argument is of a type that cannot be used.

    It is both an `InputError` and a `TypeError`.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> try:
    ...     em.Gaussian(np.array(["2024-01-01"], dtype="datetime64[D]"))
    ... except em.errors.InputTypeError as error:
    ...     print(error)
    theta has dtype datetime64[D]; pass real numbers
    """


class NotFittedError(InputError, AttributeError):
    """A model was asked for a prediction or an estimate before `fit` was called.

    It is also an `AttributeError`, so ``hasattr(model, "sigma2_")`` tells whether a model is
    fitted.

    Examples
    --------
    >>> import emulant as em
    >>> try:
    ...     em.Kriging().predict([[0.5]])
    ... except em.NotFittedError as error:
    ...     print(error)
    this Kriging is not fitted yet; call fit first
    """


class ConflictError(InputError):
    """Runs at the same point have different outputs, although the model has no noise.

    Correct the runs, or fit with ``noise="fit"`` if the simulator is random.

    Attributes
    ----------
    rows : tuple of int
        The rows of X that hold those runs.

    Examples
    --------
    >>> import emulant as em
    >>> try:
    ...     em.Kriging().fit([[0], [1], [1]], [5, 7, 8])
    ... except em.errors.ConflictError as error:
    ...     print(error.rows)
    (1, 2)
    """

    rows: tuple[int, ...] = ()


class SingularError(InputError):
    """A matrix that must be positive definite is not, so some equations have no solution.

    A design causes this if it cannot estimate every term of a trend. So does a change to a
    `emulant.linalg.Cholesky` factor that would make its matrix singular.

    Examples
    --------
    >>> import emulant as em
    >>> try:
    ...     em.linalg.Cholesky([[1, 2], [2, 1]])
    ... except em.SingularError as error:
    ...     print(error)
    the matrix is not positive definite: row 1 has no positive pivot
    """


class TooLargeError(InputError, MemoryError):
    """A problem needs more memory than the machine has.

    It is raised before the work starts, and its message gives the size and a way to need less. It
    is both an `InputError` and a `MemoryError`.

    Examples
    --------
    >>> import emulant as em
    >>> try:
    ...     em.design.factorial(10, 15)  # 10 levels of each of 15 inputs
    ... except em.TooLargeError:
    ...     print("too large")
    too large
    """


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search for a design, or a loop that runs a simulator.

    It is a `KeyboardInterrupt` that holds the work so far. Catch it to keep that work.

    Attributes
    ----------
    design : ndarray or None
        The best design that a search had found, if it had found any.
    study : Study, FailureProbability or None
        The result so far of `minimize`, `learn` or `failure_probability`.

    Examples
    --------
    >>> import emulant as em
    >>> calls = []
    >>> def simulator(x):
    ...     if len(calls) == 3:
    ...         raise KeyboardInterrupt  # as Ctrl-C would
    ...     calls.append(x)
    ...     return x.sum()
    >>> try:
    ...     em.sequential.minimize(simulator, 2)
    ... except em.Interrupted as stopped:
    ...     print(len(stopped.study.y), "runs were kept")
    3 runs were kept
    """

    design: Any = None
    study: Any = None


class EmulantWarning(UserWarning):
    """A warning of something that may change a conclusion, such as a target that was missed.

    All of emulant's warnings are of this class, so one filter can silence them or make them errors.
    A model also keeps what it warned of in `notes_`.

    Examples
    --------
    >>> import emulant as em
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     study = em.sequential.minimize(lambda x: float("nan"), 1, max_runs=2)
    >>> caught[0].category is em.EmulantWarning
    True
    """
