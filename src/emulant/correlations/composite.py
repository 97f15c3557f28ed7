"""The sums of correlations that `AutoKriging` may choose."""

import numpy as np

from emulant._typing import Array
from emulant.correlations.additive import Additive
from emulant.correlations.packing import Values
from emulant.correlations.parameters import frozen
from emulant.correlations.product import Scaled


class Composite(Additive):
    r"""A sum of smooth correlations that `AutoKriging` has chosen.

    You meet it as a fitted model's `correlation_`. Its first term takes all the inputs. The others
    take one input each, or all of them at another length scale. It differs from `Additive` in also
    having one `theta` for each input, so that code written for a plain family still works.

    Parameters
    ----------
    terms : Correlation, str or list, default="gaussian"
        The terms, as in `Additive`.
    weights : array_like, default=None
        Each term's share of the variance. None estimates them.
    product : Correlation or str, default=None
        A last term on all the inputs. None adds no such term.

    Attributes
    ----------
    theta : ndarray of shape (d,), or None until it is fitted
        The theta of the Gaussian correlation with the same curvature at zero,
        :math:`-\frac{1}{2} \partial^2 R / \partial h_k^2`. A log-likelihood's gradient in it is the
        sum of those in the terms' own thetas of that input.

    Examples
    --------
    >>> import emulant as em
    >>> terms = [(em.Gaussian(1.0), [0, 1]), (em.Gaussian(5.0), [0])]
    >>> em.correlations.Composite(terms, weights=[0.5, 0.5]).theta
    array([3. , 0.5])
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
