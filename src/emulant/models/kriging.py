"""The kriging model."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Seed
from emulant._validation import as_generator
from emulant.correlations import Correlation, as_correlation
from emulant.models.fitting import fit_output, log_likelihood
from emulant.models.problem import Problem
from emulant.models.runs import check_runs
from emulant.models.settings import check_settings
from emulant.models.surrogate import Surrogate
from emulant.trends import TrendLike


class Kriging(Surrogate):
    r"""The model :math:`Y(x) = f(x)'\beta + Z(x)`, with Z of covariance :math:`\sigma^2 R`.

    A parameter that is given is fixed, and one left None is estimated. All are in the units of
    X and y.

    Parameters
    ----------
    correlation : Correlation or str
        R. A name is one of "gaussian", "power_exponential", "exponential", "matern32",
        "matern52", "linear", "cubic" and "cubic_spline".
    trend : None, "constant", "linear", "interactions", "quadratic" or callable
        f. None is a zero mean. A callable takes (n, d) inputs and returns an (n, p) basis.
    beta : array_like of shape (p,), optional
        The constant, the inputs, their products, then their squares.
    sigma2 : float, optional
    noise : float or "fit"
        The variance of independent noise in each run.
    method : {"ml", "reml"}
        Maximum likelihood, or that of the contrasts of y that are free of beta.
    n_starts : int or "auto"
        The number of local searches on all of the runs. "auto" does most of its searching on
        subsets, and goes on longer where it meets several optima.
    random_state : int, numpy.random.Generator or None
        Seeds the starts.

    Attributes
    ----------
    correlation_ : Correlation
    beta_ : ndarray of shape (p,)
    sigma2_, noise_, jitter_, log_likelihood_ : float
    notes_ : tuple of str
        What was done on the user's behalf, such as merging duplicates.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 4.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(0, 3, 8)[:, None]
    >>> model = em.Kriging().fit(X, np.sin(X[:, 0]))
    >>> model.predict([[1.0]]).round(3)
    array([0.841])
    """

    def __init__(
        self,
        correlation: Correlation | str = "gaussian",
        trend: TrendLike = "constant",
        beta: ArrayLike | None = None,
        sigma2: float | None = None,
        noise: float | str = 0.0,
        method: str = "ml",
        n_starts: int | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.correlation = correlation
        self.trend = trend
        self.beta = beta
        self.sigma2 = sigma2
        self.noise = noise
        self.method = method
        self.n_starts = n_starts
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, *, noise_variance: ArrayLike | None = None) -> Self:
        """Estimate the parameters, and condition on the runs.

        Parameters
        ----------
        X : array_like of shape (n, d)
        y : array_like of shape (n,) or (n, q)
            Each of q outputs gets a model of its own.
        noise_variance : array_like of shape (n,) or that of y, optional
            A known noise variance for each run, on top of `noise`.

        Returns
        -------
        self
        """
        settings = check_settings(self.get_params())
        outputs, several = check_runs(X, y, noise_variance)
        seed = int(as_generator("random_state", self.random_state).integers(2**63))
        problems = [Problem(runs, settings) for runs in outputs]
        problems[0].require_memory(2, len(problems))
        self._adopt([fit_output(problem, seed) for problem in problems], several)
        return self

    def log_likelihood(
        self,
        correlation: Correlation | None = None,
        return_gradient: bool = False,
        wrt: str | Sequence[str] | None = None,
    ) -> Any:
        r"""Return the log-likelihood of the runs under a correlation. The model is not changed.

        .. math:: -\tfrac12 [n \log 2\pi\sigma^2 + \log\det R
            + (y - F\beta)' R^{-1} (y - F\beta) / \sigma^2]

        beta and sigma2 take their best values unless they were given. An estimated noise keeps
        its ratio to sigma2, and the jitter is the model's unless more is needed.

        Parameters
        ----------
        correlation : Correlation, optional
            Of any family, with every parameter given. By default, the fitted one.
        return_gradient : bool
            Also return the gradient in the logarithm of each theta.
        wrt : str or sequence of str, optional
            Other parameters for the gradient, in order, such as ``["theta", "p", "noise"]``. It
            is always in their logarithms.

        Returns
        -------
        value : float
        gradient : ndarray, if asked for

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 2.3.
        """
        results = [
            log_likelihood(
                fit.posterior,
                fit.posterior.correlation if correlation is None else as_correlation(correlation),
                bool(return_gradient),
                [wrt] if isinstance(wrt, str) else wrt,
            )
            for fit in self._fitted
        ]
        value, gradient = map(np.array, zip(*results, strict=True)) if self._several else results[0]
        return (value, gradient) if return_gradient else value
