"""What a kriging model can do beyond predicting."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._files import PathLike
from emulant._labels import in_order
from emulant._parallel import as_executor, map_tasks
from emulant._typing import Array, Seed
from emulant._validation import as_count, as_generator
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.models._data.runs import Runs, check_runs
from emulant.models._estimation.driver import Fit, log_likelihood
from emulant.models._persistence.files import write_model
from emulant.models._persistence.state import VERSION, dump_fits, restore_fits
from emulant.models._posterior.components import components
from emulant.models._posterior.leave_one_out import leave_one_out
from emulant.models._posterior.sampling import draw
from emulant.models._posterior.updating import extend
from emulant.models._posterior.vecchia import local_log_likelihood
from emulant.models.surrogate import Surrogate

# Takes one output's runs, a seed, the number of outputs, and an executor for the starts.
Fitter = Callable[[Runs, int, int, Executor | None], Fit]


def _fit_remotely(fitter: Fitter, runs: Runs, seed: int) -> dict[str, Any]:
    return dump_fits([fitter(runs, seed, 1, None)])[0]


class Model(Surrogate):
    """A fitted kriging model: its likelihood, updates, cross-validation, draws and file."""

    random_state: Seed

    def _fitter(self) -> Fitter:
        """Check the arguments, and return what fits one output. It must pickle."""
        raise NotImplementedError

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        executor: Executor | None = None,
        failed: ArrayLike | None = None,
    ) -> Self:
        """Estimate the parameters, and condition on the runs.

        Parameters
        ----------
        X : array_like of shape (n, d)
        y : array_like of shape (n,) or (n, q)
            Each of q outputs gets a model of its own. With several, NaN marks one that a run
            lacks; the run still counts for the others.
        gradients : array_like of shape (n, d) or (n, d, q), optional
            The derivatives of y, with NaN where one was not observed.
        noise_variance : array_like of shape (n,) or that of y, optional
            A known noise variance for each run, on top of `noise`.
        executor : concurrent.futures.Executor, optional
            Workers for the outputs or, with one output, for the starts of its search. They do not
            change the result.
        failed : array_like of shape (m, d), optional
            The inputs of runs that gave no result. The model keeps them, and `suggest` shuns them.

        Returns
        -------
        self
        """
        fitter, workers = self._fitter(), as_executor(executor)
        outputs, several = check_runs(X, y, gradients, noise_variance, failed=failed)
        for empty in (runs.output for runs in outputs if len(runs.y) == 0):
            raise InputError(f"no run has a value of {empty}; leave that output out")
        seed = int(as_generator("random_state", self.random_state).integers(2**63))
        if workers is None or len(outputs) == 1:
            fits = [fitter(runs, seed, len(outputs), workers) for runs in outputs]
        else:
            states = map_tasks(workers, _fit_remotely, [(fitter, runs, seed) for runs in outputs])
            fits = list(restore_fits(VERSION, states))
        self._adopt(fits, several)
        return self

    def log_likelihood(
        self,
        correlation: Correlation | Sequence[Correlation] | None = None,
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
        correlation : Correlation, or one for each output, optional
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
        fits = self._fitted
        given: list[Any] = (
            list(correlation)
            if isinstance(correlation, list | tuple)
            else [correlation] * len(fits)
        )
        if len(given) != len(fits):
            raise InputError(f"there are {len(given)} correlations for {len(fits)} outputs")
        results = [
            (log_likelihood if fit.posterior.neighbors is None else local_log_likelihood)(
                fit.posterior,
                fit.posterior.correlation if own is None else as_correlation(own),
                bool(return_gradient),
                [wrt] if isinstance(wrt, str) else wrt,
            )
            for fit, own in zip(fits, given, strict=True)
        ]
        value, gradient = map(np.array, zip(*results, strict=True)) if self._several else results[0]
        return (value, gradient) if return_gradient else value

    def update(
        self,
        X: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        *,
        failed: ArrayLike | None = None,
    ) -> Self:
        """Condition on more runs, in O(n^2) a run.

        The correlation, sigma2 and the noise are kept, and an estimated beta is estimated again:
        the result is that of a fit to all the runs with those parameters given. Error messages
        count rows from the first run of the fit.

        Parameters
        ----------
        X, y, gradients, noise_variance, failed
            As in `fit`.

        Returns
        -------
        self
        """
        inputs = self._fitted[0].posterior.problem.runs.input_columns
        outputs, _ = check_runs(
            self._in_order(X),
            in_order("y", y, self._output_columns),
            in_order("gradients", gradients, inputs),
            in_order("noise_variance", noise_variance, self._output_columns),
            self.n_features_in_,
            in_order("failed", failed, inputs),
        )
        if len(outputs) != len(self._fits):
            raise InputError(
                f"y has {len(outputs)} columns, but the model {len(self._fits)} outputs"
            )
        fits = [extend(fit, runs) for fit, runs in zip(self._fits, outputs, strict=True)]
        self._adopt(fits, self._several, known=self._fits)
        return self

    def leave_one_out(self, include_noise: bool = False) -> tuple[Array, Array]:
        r"""Predict each run from all the others, in closed form.

        With P the inverse covariance less its projection on the trend, the error at run i is
        :math:`(P y)_i / P_{ii}`, of variance :math:`1 / P_{ii}`. An estimated beta is estimated
        again each time, and the other parameters are kept. A site is left out whole, with its
        gradients and replicates.

        Parameters
        ----------
        include_noise : bool
            Add each run's own noise, so that ``(y - mean) / std`` is standard normal.

        Returns
        -------
        mean, std : ndarray of shape (n,)
            One for each run that was passed to `fit` and `update`.

        References
        ----------
        Dubrule (1983), Mathematical Geology 15.
        """
        means, stds = zip(
            *(leave_one_out(f.posterior, include_noise) for f in self._fitted), strict=True
        )
        return self._join(means), self._join(stds)

    def sample(
        self, X: ArrayLike, n_samples: int = 1, rng: Seed = 0, include_noise: bool = False
    ) -> Array:
        """Draw whole responses at random, given the runs.

        Draws have the mean and covariance of `predict`. A pivoted Cholesky factor copes with the
        singular covariance of a dense grid, and takes each draw through the noise-free runs.

        Parameters
        ----------
        X : array_like of shape (m, d)
        n_samples : int
        rng : int, numpy.random.Generator or None
        include_noise : bool
            Add independent noise to each value.

        Returns
        -------
        ndarray of shape (n_samples, m)

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.4) and (2.5).
        """
        points, count = self._points(X), as_count("n_samples", n_samples)
        generator, draws = as_generator("rng", rng), []
        for fit in self._fits:
            noise = self._added_noise(fit.posterior, include_noise)
            draws.append(draw(fit.posterior, points, count, noise, generator))
        return self._join(draws)

    def predict_components(
        self, X: ArrayLike, return_std: bool = False, center: bool = False
    ) -> Any:
        r"""Predict each term of an `Additive` model: :math:`w_t r_t(x)' R^{-1} (y - F \hat\beta)`.

        The trend and the components add up to `predict`.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std : bool
        center : bool
            Subtract from each component its average over the runs. The data cannot say how a
            constant is shared among the terms, and that doubt otherwise dominates std.

        Returns
        -------
        mean : ndarray of shape (m, terms)
        std : ndarray of shape (m, terms), if asked for

        References
        ----------
        Mitchell and Morris (1992), Section 5.
        """
        points = self._points(X)
        parts = [components(f.posterior, points, bool(return_std), center) for f in self._fits]
        joined = tuple(self._join(values) for values in zip(*parts, strict=True))
        return joined if return_std else joined[0]

    def save(self, path: PathLike, *, omit_trend: bool = False) -> None:
        """Write the fitted model to a file that `emulant.load` reads.

        The file holds no pickle, and replaces an older one only once it is complete.

        Parameters
        ----------
        path : str or path
        omit_trend : bool
            A callable trend cannot be stored. Save without it, and pass it to `load`.
        """
        write_model(path, type(self), self.get_params(), self._fitted, self._several, omit_trend)
