"""OpenMDAO's kriging surrogate, on emulant."""

from typing import Any

import numpy as np
from openmdao.surrogate_models.surrogate_model import SurrogateModel

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.compat.training_cache import fit_or_load
from emulant.correlations import Gaussian
from emulant.errors import InputError
from emulant.models import Kriging, Model

# A nugget this small, such as OpenMDAO's default, only steadies the solution, as our jitter does.
_NEGLIGIBLE_NUGGET = 1e-13


class KrigingSurrogate(SurrogateModel):  # type: ignore[misc]
    """A replacement for `openmdao.api.KrigingSurrogate` that fits with emulant.

    Give it to a `MetaModelUnStructuredComp` in place of OpenMDAO's own. Its options are given by
    keyword.

    Parameters
    ----------
    eval_rmse : bool, default=False
        Whether `predict` returns the root mean squared error along with the mean.
    nugget : float or ndarray of shape (n,), default=0.0
        The variance of the runs' noise, as a share of the variance of each output.
    model : Model, default=None
        An unfitted model whose arguments are used. None is `Kriging`, whose correlation is Gaussian
        as OpenMDAO's is.
    lapack_driver : str, default="gesvd"
        It is accepted so that calls need no change, and has no effect.
    training_cache : str, default=None
        If given, a file that keeps the fitted model for as long as the runs and the options stay
        the same.

    Attributes
    ----------
    model : Model
        The fitted model.
    n_samples, n_dims : int
        The numbers of runs and of inputs.
    X, Y, X_mean, X_std, Y_mean, Y_std : ndarray
        The standardised runs, and how they were standardised.

    Examples
    --------
    >>> import numpy as np
    >>> from emulant.compat.openmdao import KrigingSurrogate
    >>> x = np.linspace(0, 3, 8)[:, None]
    >>> surrogate = KrigingSurrogate()
    >>> surrogate.train(x, np.sin(x))
    >>> surrogate.predict(np.array([1.0])).round(3)
    array([[0.841]])
    """

    def _declare_options(self) -> None:
        self.options.declare("eval_rmse", types=bool, default=False)
        self.options.declare("nugget", default=0.0)
        self.options.declare("model", types=Model, default=None, allow_none=True)
        self.options.declare("lapack_driver", types=str, default="gesvd")
        self.options.declare("training_cache", types=str, default=None, allow_none=True)

    def train(
        self, x: Array, y: Array, verbose: bool = False, method: str = "SLSQP", **options: Any
    ) -> None:
        """Fit the surrogate to some runs.

        Parameters
        ----------
        x : array_like of shape (n, d)
            The inputs, one run per row.
        y : array_like of shape (n, q)
            The outputs of each run.
        verbose : bool, default=False
            Whether to print the fitted model's summary.
        method : str, default="SLSQP"
            OpenMDAO's choice of optimiser. It has no effect, since emulant has its own search.
        **options
            That optimiser's settings, which have no effect either.
        """
        if len(x) < 2:
            raise InputError("KrigingSurrogate requires at least 2 training points.")
        X = np.real(x)
        Y = as_numbers("y", np.reshape(np.real(y), (len(X), -1)))
        nugget = np.reshape(self.options["nugget"], (-1, 1))
        if len(nugget) not in (1, len(Y)):
            raise InputError(f"nugget has {len(nugget)} values; give one, or {len(Y)}, one per run")
        noise = None
        if nugget.max() > _NEGLIGIBLE_NUGGET:
            noise = np.broadcast_to(nugget * Y.var(axis=0), Y.shape)
        template = self.options["model"] or Kriging()
        model = type(template)(**template.get_params())
        if self.options["training_cache"]:
            self.model = fit_or_load(self.options["training_cache"], model, X, Y, noise)
        else:
            self.model = model.fit(X, Y, noise_variance=noise)
        self._keep_runs(np.reshape(X, (len(X), -1)).astype(float), Y)
        if verbose:
            print(self.model.summary())
        super().train(x, y)

    def _keep_runs(self, X: Array, Y: Array) -> None:
        """Set the attributes in which OpenMDAO keeps the training data."""
        self.n_samples, self.n_dims = X.shape
        self.X_mean = X.mean(axis=0)
        self.Y_mean = Y.mean(axis=0)
        self.X_std = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)
        self.Y_std = np.where(np.ptp(Y, axis=0) > 0, Y.std(axis=0), 1.0)
        self.X = (X - self.X_mean) / self.X_std
        self.Y = (Y - self.Y_mean) / self.Y_std

    @property
    def thetas(self) -> Array:
        """The Gaussian correlation's theta for the standardised inputs.

        Each of several outputs has a row of its own.
        """
        correlations = self.model.correlation_
        if not all(type(correlation) is Gaussian for correlation in correlations):
            raise AttributeError("thetas needs a Gaussian correlation; see model.correlation_")
        thetas = np.array([correlation.theta for correlation in correlations]) * self.X_std**2
        return thetas[0] if len(thetas) == 1 else thetas

    @property
    def sigma2(self) -> Array:
        """The process variance of each output."""
        return self.model.sigma2_

    def predict(self, x: Array) -> Any:
        """Predict the outputs at one point or several.

        Parameters
        ----------
        x : ndarray of shape (d,) or (m, d)
            The points. They may be complex, for OpenMDAO's complex-step derivatives.

        Returns
        -------
        mean : ndarray of shape (m, q)
            The predictions.
        rmse : ndarray of shape (m, q)
            Their root mean squared errors, if the option `eval_rmse` is true.
        """
        super().predict(x)
        points = np.atleast_2d(x)
        mean, std = (
            self.model.predict(points.real, return_std=True)
            if self.options["eval_rmse"]
            else (self.model.predict(points.real), None)
        )
        if np.iscomplexobj(points):
            # A complex step asks for the first-order term alone.
            mean = mean + 1j * np.einsum(
                "mk,mkq->mq", points.imag, self.model.predict_gradient(points.real)
            )
        return mean if std is None else (mean, std)

    def linearize(self, x: Array) -> Array:
        """Return the derivatives of the predicted outputs at one point.

        Parameters
        ----------
        x : ndarray of shape (d,)
            The point.

        Returns
        -------
        ndarray of shape (q, d)
            The Jacobian, with a row for each output.
        """
        return self.model.predict_gradient(np.atleast_2d(np.real(x)))[0].T
