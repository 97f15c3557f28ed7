"""`Model`, the base of every model. Each module adds one job to the class of the one before.

arguments    the constructor's arguments, by scikit-learn's protocol
outputs      a posterior for each output, and the checks of the points that they are asked about
predicting   means, intervals, gradients and draws
judging      leaving out, the likelihood, and the summary
model        fit, update and save
"""

from emulant.models.base.model import Model
from emulant.models.base.outputs import fitted

__all__ = ["Model", "fitted"]
