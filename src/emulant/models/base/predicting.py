"""What a fitted model says of new points."""

from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from emulant._typing import Array, Seed
from emulant._validation import (
    as_choice,
    as_count,
    as_generator,
    as_level,
)
from emulant.errors import InputError
from emulant.models.base.outputs import Outputs


class Predicting(Outputs):
    """The predictions of `Model`."""

    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: Literal[False] = False,
        return_cov: Literal[False] = False,
        include_noise: bool = False,
    ) -> Array: ...

    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        return_cov: bool = False,
        include_noise: bool = False,
    ) -> Any: ...

    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        return_cov: bool = False,
        include_noise: bool = False,
    ) -> Any:
        r"""Predict the response at new points, and if asked say how uncertain that is.

        The prediction is a trend plus a weighted sum of the correlations :math:`r(x)` between the
        point and the runs:

        .. math:: \hat y(x) = f(x)'\hat\beta + r(x)' R^{-1} (y - F \hat\beta)

        Its standard deviation is zero at a run that has no noise, and grows away from the runs. It
        allows for the error in the trend, but takes the other parameters as known. Under a
        transform, the mean and the standard deviation are still those of y itself.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        return_std : bool, default=False
            Whether to return the standard deviation of each prediction too.
        return_cov : bool, default=False
            Whether to return the covariance matrix of the predictions, in place of that.
        include_noise : bool, default=False
            Whether to describe a new run with its random noise. By default the result describes the
            response itself, free of noise.

        Returns
        -------
        mean : ndarray of shape (m,)
            The predictions.
        std or cov : ndarray of shape (m,) or (m, m)
            Their standard deviations or their covariance matrix, if one was asked for.

        References
        ----------
        Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (7) and (8). With beta
        given, Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.6) and (2.7).
        """
        if return_std and return_cov:
            raise InputError("ask for return_std or return_cov, not both")
        if self._posteriors and not (self._several or return_cov or include_noise):
            # At a single point, the steps below would take as long as the prediction itself.
            shortcut = self._posteriors[0].shortcut
            if shortcut is not None and (found := shortcut.predict(X, return_std)) is not None:
                return found
        points = self._points(X)
        quantity = self._quantity(include_noise)
        if return_cov:
            return self._join_each([own.covariance(points, quantity) for own in self._posteriors])
        if return_std:
            return self._join_each([own.moments(points, quantity) for own in self._posteriors])
        return self._join([own.mean(points) for own in self._posteriors])

    def predict_noise(self, X: ArrayLike) -> Array:
        """Return the variance of the random noise in one run at each point.

        It changes over the region under ``noise="varying"``, or under a transform of y. It is what
        `include_noise` adds to the variance of `predict`, so it is zero for a response that always
        repeats exactly.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.

        Returns
        -------
        ndarray of shape (m,)
            The variances, in the squared units of y.

        References
        ----------
        Binois, Gramacy and Ludkovski (2018), Journal of Computational and Graphical Statistics 27.

        Examples
        --------
        >>> import numpy as np, emulant as em
        >>> x = np.linspace(0, 1, 200)
        >>> y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.02 + 0.4 * x)
        >>> model = em.Kriging(noise="varying").fit(x[:, None], y)
        >>> np.sqrt(model.predict_noise([[0.2], [0.7]])).round(1)
        array([0.1, 0.3])
        """
        points = self._points(X)
        self._quantity(include_noise=True)
        return self._join([own.noise_at(points) for own in self._posteriors])

    def predict_gradient(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return how fast the prediction changes with each input, for use in an optimiser.

        The derivatives are exact, not finite differences. Where a rough correlation gives the
        prediction a corner, they are the mean of the slopes on either side.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        return_std : bool, default=False
            Whether to return the derivatives of the prediction's standard deviation too.

        Returns
        -------
        mean_gradient : ndarray of shape (m, d)
            The derivative of the prediction in each input.
        std_gradient : ndarray of shape (m, d)
            The same for its standard deviation, if that was asked for.
        """
        points = self._points(X)
        parts = [own.gradients(points, std=bool(return_std)) for own in self._posteriors]
        joined = self._join_each(parts)
        return joined if return_std else joined[0]

    def predict_interval(
        self,
        X: ArrayLike,
        level: float = 0.95,
        include_noise: bool = False,
        distribution: str = "auto",
    ) -> tuple[Array, Array]:
        r"""Return a lower and an upper limit that the response lies between, with a given chance.

        If sigma2 was estimated from n observations, beside p trend coefficients, `Kriging` gives
        :math:`\hat y \pm t_{n-p}\, s`. Here t is a quantile of Student's distribution, and s is the
        standard deviation at the unbiased estimate of sigma2. If sigma2 was given, the quantile is
        normal. `AutoKriging` takes the width from its errors at runs that it left out. Under a
        transform, the interval is mapped back to y, and so is not symmetric.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        level : float, default=0.95
            The chance that the response lies in the interval.
        include_noise : bool, default=False
            Whether to describe a new run with its random noise. By default the result describes the
            response itself, free of noise.
        distribution : {"auto", "normal"}, default="auto"
            "auto" gives the interval described above. "normal" always uses a normal quantile.

        Returns
        -------
        lower, upper : ndarray of shape (m,)
            The limits at each point.

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 2.2.
        """
        normal = as_choice("distribution", distribution, ("auto", "normal")) == "normal"
        points = self._points(X)
        chance = as_level(level)
        quantity = self._quantity(include_noise)
        parts = [own.interval(points, chance, quantity, normal=normal) for own in self._posteriors]
        lower, upper = self._join_each(parts)
        return lower, upper

    def predict_components(
        self, X: ArrayLike, return_std: bool = False, center: bool = False
    ) -> Any:
        r"""Predict each term of an `Additive` model on its own, to see what each input contributes.

        Term t has the weight :math:`w_t` and the correlations :math:`r_t(x)`, and its prediction is
        :math:`w_t r_t(x)' R^{-1} (y - F \hat\beta)`. The trend and the terms add up to `predict`.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        return_std : bool, default=False
            Whether to return the standard deviation of each term too.
        center : bool, default=False
            Whether to subtract from each term its average over the runs. The runs cannot say how a
            constant is shared among the terms, and that doubt is otherwise most of the std.

        Returns
        -------
        mean : ndarray of shape (m, terms)
            The prediction of each term.
        std : ndarray of shape (m, terms)
            Their standard deviations, if they were asked for.

        References
        ----------
        Mitchell and Morris (1992), Section 5.
        """
        points = self._points(X)
        std = bool(return_std)
        parts = [own.components(points, std=std, center=center) for own in self._posteriors]
        joined = self._join_each(parts)
        return joined if return_std else joined[0]

    def sample(
        self, X: ArrayLike, n_samples: int = 1, rng: Seed = 0, include_noise: bool = False
    ) -> Array:
        """Draw at random whole responses that agree with the runs.

        Use the draws to carry the model's uncertainty through any later calculation. They have the
        mean and the covariance of `predict`, and each passes through the runs that have no noise.
        The points may be as close together as you like.

        Parameters
        ----------
        X : array_like of shape (m, d), or a table
            The m points, one in each row, with the same d inputs as the runs that were fitted.
        n_samples : int, default=1
            The number of draws.
        rng : int, numpy.random.Generator or None, default=0
            The seed or the source of the random numbers. None gives other draws at each call.
        include_noise : bool, default=False
            Whether to add a run's random noise to each value, independently.

        Returns
        -------
        ndarray of shape (n_samples, m)
            One draw in each row.

        References
        ----------
        Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.4) and (2.5).
        """
        points = self._points(X)
        count = as_count("n_samples", n_samples)
        generator = as_generator("rng", rng)
        quantity = self._quantity(include_noise)
        draws = [own.sample(points, count, generator, quantity) for own in self._posteriors]
        return self._join(draws)
