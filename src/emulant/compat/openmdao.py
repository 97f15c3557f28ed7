"""OpenMDAO's kriging surrogate, on emulant."""

from typing import Any

import numpy as np
from openmdao.surrogate_models.surrogate_model import SurrogateModel

from emulant._typing import Array
from emulant.errors import InputError
from emulant.models import Kriging, Model


class KrigingSurrogate(SurrogateModel):  # type: ignore[misc]
    """A drop-in `openmdao.api.KrigingSurrogate`, for `MetaModelUnStructuredComp`.

    Parameters
    ----------
    eval_rmse : bool
        Have `predict` return the mean and its root mean squared error.
    nugget : float or ndarray of shape (n,)
        The variance of the runs' noise, as a share of the variance of each output.
    model : Kriging, AutoKriging or VecchiaKriging, optional
        Its arguments are used. The default is `Kriging`, which is Gaussian as OpenMDAO's is.
    lapack_driver : str
        Accepted so that calls need no change. There is no SVD for it to choose.
    training_cache : None
        Anything else is refused.
    """

    def _declare_options(self) -> None:
        self.options.declare("eval_rmse", types=bool, default=False)
        self.options.declare("nugget", default=0.0)
        self.options.declare("model", types=Model, default=None, allow_none=True)
        self.options.declare("lapack_driver", types=str, default="gesvd")
        self.options.declare("training_cache", types=str, default=None, allow_none=True)

    def train(self, x: Array, y: Array) -> None:
        """Fit to runs x, of shape (n, d), and their outputs y, of shape (n, q)."""
        if self.options["training_cache"] is not None:
            raise InputError("training_cache is not supported: fitting again is quick")
        template, Y = self.options["model"] or Kriging(), np.reshape(np.real(y), (len(x), -1))
        nugget = np.reshape(self.options["nugget"], (-1, 1))
        noise = np.broadcast_to(nugget * Y.var(axis=0), Y.shape) if nugget.max() > 1e-13 else None
        self.model = type(template)(**template.get_params()).fit(
            np.real(x), Y, noise_variance=noise
        )
        super().train(x, y)

    def predict(self, x: Array) -> Any:
        """Return the outputs, of shape (m, q), at one point or m."""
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
        """Return the Jacobian at one point, of shape (q, d)."""
        return self.model.predict_gradient(np.atleast_2d(np.real(x)))[0].T
