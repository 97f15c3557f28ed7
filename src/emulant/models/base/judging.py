"""What a fitted model says of its own fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._text import Text
from emulant._typing import Array
from emulant._validation import as_input
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.models._posterior.interface import Quantity
from emulant.models._posterior.likeness import LevelCorrelations
from emulant.models._posterior.notes import note_texts
from emulant.models.base.predicting import Predicting


class Judging(Predicting):
    """The checks and reports of `Model`."""

    def leave_one_out(self, include_noise: bool = False) -> tuple[Array, Array]:
        """Predict each run from all the others, to check the model without any new runs.

        This needs no refits. If P is the inverse covariance less its projection on the trend, the
        error at run i is :math:`(P y)_i / P_{ii}`, and its variance is :math:`1 / P_{ii}`. The
        trend is estimated again each time, and the other parameters are kept. A run is left out
        together with its gradients and any repeats of it.

        Parameters
        ----------
        include_noise : bool, default=False
            Whether to add each run's own noise to its std. Then ``(y - mean) / std`` should look
            like a sample of standard normal numbers.

        Returns
        -------
        mean, std : ndarray of shape (n,)
            The prediction and its standard deviation, for each run passed to `fit` and `update`.

        References
        ----------
        Dubrule (1983), Mathematical Geology 15.
        """
        quantity = Quantity.RUN if include_noise else Quantity.RESPONSE
        found = [posterior.leave_one_out(quantity) for posterior in self._fitted]
        return self._join([own.mean for own in found]), self._join([own.std for own in found])

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the share of the variance of some test runs that the predictions explain.

        This is the coefficient of determination, as in scikit-learn. It is 1 for perfect
        predictions, and 0 for ones no better than the mean of y.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        y : array_like of shape (m,) or (m, q)
            The true response at each point.

        Returns
        -------
        float
            The share, averaged over the outputs if there are several.
        """
        predicted = self.predict(X)
        actual = self._actual(y, X, predicted.shape)
        error = np.nanmean((actual - predicted) ** 2, axis=0)
        variance = np.nanvar(actual, axis=0)
        varies = variance > 0
        unexplained = np.where(varies, error / np.where(varies, variance, 1.0), error > 0)
        return float(1 - unexplained.mean())

    def log_likelihood(
        self,
        correlation: Correlation | Sequence[Correlation] | None = None,
        return_gradient: bool = False,
        wrt: str | Sequence[str] | None = None,
    ) -> Any:
        r"""Return how probable the runs are under a correlation, to compare it with the fitted one.

        .. math:: -\tfrac12 [n \log 2\pi\sigma^2 + \log\det R
            + (y - F\beta)' R^{-1} (y - F\beta) / \sigma^2]

        Higher is better. beta and sigma2 take their best values unless they were given. An
        estimated noise keeps its ratio to sigma2, and the jitter is the model's unless more is
        needed. The model is not changed.

        Parameters
        ----------
        correlation : Correlation, or one for each output, default=None
            A correlation of any family, with every parameter given. None means the fitted one. A
            plain family takes the fitted levels of any categorical input.
        return_gradient : bool, default=False
            Whether to return the derivatives in the logarithms of the parameters too.
        wrt : str or sequence of str, default=None
            The parameters of that gradient, in order, such as ``["theta", "p", "noise"]``. None
            means each theta.

        Returns
        -------
        value : float
            The log-likelihood.
        gradient : ndarray
            Its derivatives, if they were asked for.

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 2.3.
        """
        posteriors = self._fitted
        is_list = isinstance(correlation, list | tuple)
        given: Any = correlation if is_list else [correlation] * len(posteriors)
        if len(given) != len(posteriors):
            raise InputError(f"there are {len(given)} correlations for {len(posteriors)} outputs")
        results = [
            posterior.log_likelihood(
                posterior.estimates.correlation if own is None else as_correlation(own),
                gradient=bool(return_gradient),
                wrt=[wrt] if isinstance(wrt, str) else wrt,
            )
            for posterior, own in zip(posteriors, given, strict=True)
        ]
        value, gradient = map(np.array, zip(*results, strict=True)) if self._several else results[0]
        return (value, gradient) if return_gradient else value

    def level_correlations(
        self, input: int | str, output: int | str | None = None
    ) -> LevelCorrelations:
        """Return how alike the model takes the levels of a categorical input to be.

        Parameters
        ----------
        input : int or str
            The input's number or name.
        output : int or str, default=None
            The output's number or name. None will do if there is only one.

        Returns
        -------
        LevelCorrelations
            The correlations between the levels, their coordinates, and their groups.

        Examples
        --------
        >>> import numpy as np, emulant as em
        >>> region = em.Mixed({"x": (0, 1), "metal": ["iron", "lead", "steel"]})
        >>> X = np.column_stack([np.linspace(0, 1, 24), np.arange(24) % 3])
        >>> y = np.sin(np.take([4.0, 7.0, 4.1], np.arange(24) % 3) * X[:, 0])
        >>> model = em.Kriging(levels="grouped").fit(X, y, region=region)
        >>> sorted(model.level_correlations("metal").groups)
        [('iron', 'steel'), ('lead',)]
        """
        posterior = self._posterior(output)
        return posterior.level_correlations(as_input(input, posterior.runs.input_labels, "input"))

    def summary(self) -> str:
        """Return a report of the model, its estimates and its notes, for printing."""
        return Text("\n\n".join(posterior.summary() for posterior in self._fitted))

    @property
    def notes_(self) -> tuple[str, ...]:
        """Sentences on what the fit did on your behalf, such as merging repeated runs."""
        return tuple(note_texts(self._fitted, only_serious=False))

    @property
    def failed_(self) -> Any:
        """The inputs of the runs that gave no result, or a list of those of each output."""
        each = [posterior.runs.without_result for posterior in self._fitted]
        return each if self._several else each[0]
