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
        r"""Predict the response, :math:`f(x)'\hat\beta + r(x)' R^{-1} (y - F \hat\beta)`.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std, return_cov : bool
            Also return the standard deviations, or the covariance matrix. They include the
            error of an estimated beta, but take the other parameters as known. Under a
            transform, they and the mean are still those of y itself.
        include_noise : bool
            Describe a new noisy run, not the noise-free response.

        Returns
        -------
        mean : ndarray of shape (m,)
        std or cov : ndarray of shape (m,) or (m, m), if asked for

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
        `include_noise` adds to the variance of `predict`, and so zero for a deterministic response.

        Parameters
        ----------
        X : array_like of shape (m, d)

        Returns
        -------
        ndarray of shape (m,)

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
        """Return the gradient of the predicted mean, and if asked of its standard deviation.

        At a corner of a rough correlation, it is the mean of the slopes on either side.

        Parameters
        ----------
        X : array_like of shape (m, d)
        return_std : bool

        Returns
        -------
        mean_gradient : ndarray of shape (m, d)
        std_gradient : ndarray of shape (m, d), if asked for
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
        r"""Return a central interval for the response.

        Where sigma2 was estimated from n observations, beside p trend coefficients, the interval
        is :math:`\hat y \pm t_{n-p}\, s`, with s the standard deviation at the unbiased estimate
        of sigma2. Otherwise it is normal. The correlation's parameters are taken as known. Under a
        transform, that interval is mapped back to y, and so is not symmetric.

        Parameters
        ----------
        X : array_like of shape (m, d)
        level : float
            The probability of the interval.
        include_noise : bool
            Describe a new noisy run, not the noise-free response.
        distribution : {"auto", "normal"}
            "normal" gives the plug-in interval, mean and std with a normal quantile, in all cases.

        Returns
        -------
        lower, upper : ndarray of shape (m,)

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
        std = bool(return_std)
        parts = [own.components(points, std=std, center=center) for own in self._posteriors]
        joined = self._join_each(parts)
        return joined if return_std else joined[0]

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
        points = self._points(X)
        count = as_count("n_samples", n_samples)
        generator = as_generator("rng", rng)
        quantity = self._quantity(include_noise)
        draws = [own.sample(points, count, generator, quantity) for own in self._posteriors]
        return self._join(draws)
