"""The sums of correlations that `AutoKriging` may choose."""

import numpy as np

from emulant._typing import Array
from emulant.correlations.additive import Additive
from emulant.correlations.packing import Values
from emulant.correlations.parameters import frozen
from emulant.correlations.product import Scaled


class Composite(Additive):
    r"""A sum of smooth correlations, which also answers as one with a single theta for each input.

    Its first term takes all the inputs. The others take one input each, or all of them at another
    length scale.

    Parameters
    ----------
    terms, weights, product
        As in `Additive`.

    Attributes
    ----------
    theta : ndarray of shape (d,), or None until it is fitted
        That of the Gaussian correlation with the same curvature at zero,
        :math:`-\tfrac12 \partial^2 R / \partial h_k^2`. A log-likelihood's gradient in it is the
        sum of those in the terms' own thetas of that input.
    """

    @property
    def theta(self) -> Array | None:
        """The theta of the Gaussian correlation that has the same curvature at zero."""
        if self.weights is None:
            return None
        theta = np.zeros(max(max(inputs) for _, inputs in self.terms) + 1)
        for weight, (term, inputs) in zip(self.weights, self.terms, strict=True):
            assert isinstance(term, Scaled)
            coefficient, power, _ = term._near_zero(0)
            theta[list(inputs)] += weight * coefficient * term.theta**power
        return frozen(theta)

    def _title(self) -> str:
        (first, all_inputs), (second, inputs), *_ = self.terms
        if inputs == all_inputs:
            return f"{first._title()}, plus a second scale of {second._title()}"
        return f"{first._title()}, plus additive terms of {second._title()}"

    def _user_slopes(self, slopes: Values, d: int) -> Values:
        by_input = np.zeros(d)
        for t, (_, inputs) in enumerate(self._parts(d)):
            by_input[list(inputs)] += slopes[f"theta[{t}]"]
        return {"theta": by_input}
