"""Predictors fitted to runs.

kriging, auto, vecchia   the public models, which only check their arguments
functional, fidelities   the public models of curves and of several fidelities
base                     `Model`, which holds a `Posterior` for each output and answers from it

A fit passes down these packages, and each imports only from those before it.

_data          runs and settings, checked and made ready once
_likelihood    named parameters, and their exact and approximate likelihoods
_posterior     the distribution of the response at given parameters
_estimation    the searches, the choice of a model, and the driver of a fit
_persistence   pickles and files
_tracking      quick refits of a growing set of runs, for the optimiser

`__all__` lists what users need. The other names here, such as `Posterior`, are for the layers
above, which import nothing from the modules of this package.
"""

from collections.abc import Callable

from numpy.typing import ArrayLike

from emulant._files import PathLike
from emulant._typing import Array
from emulant.models._data.runs import Runs as Runs
from emulant.models._data.wild import find_wild as find_wild
from emulant.models._persistence.files import read_model
from emulant.models._posterior.exporting import NoFormulaError as NoFormulaError
from emulant.models._posterior.exporting import formula_of as formula_of
from emulant.models._posterior.fidelities import FidelityPosterior as FidelityPosterior
from emulant.models._posterior.formulas import Formula as Formula
from emulant.models._posterior.functional import CurvePosterior as CurvePosterior
from emulant.models._posterior.interface import Posterior as Posterior
from emulant.models._posterior.interface import Prediction as Prediction
from emulant.models._posterior.interface import ProductForm as ProductForm
from emulant.models._posterior.interface import Quantity as Quantity
from emulant.models._posterior.likeness import LevelCorrelations
from emulant.models._tracking.tracker import QuickFit as QuickFit
from emulant.models._tracking.tracker import Tracker as Tracker
from emulant.models._tracking.tracker import refit_count as refit_count
from emulant.models.auto import STRUCTURES as STRUCTURES
from emulant.models.auto import AutoKriging
from emulant.models.base import Model
from emulant.models.fidelities import MultiFidelityKriging
from emulant.models.functional import FunctionalKriging
from emulant.models.kriging import Kriging
from emulant.models.vecchia import VecchiaKriging

__all__ = [
    "AutoKriging",
    "FunctionalKriging",
    "Kriging",
    "LevelCorrelations",
    "Model",
    "MultiFidelityKriging",
    "VecchiaKriging",
    "load",
]


def load(path: PathLike, *, trend: Callable[[Array], ArrayLike] | None = None) -> Model:
    """Read a model from a file that its `save` method wrote.

    No code in the file is run. `emulant.load` does the same, and also reads an optimiser's file.

    Parameters
    ----------
    path : str or path
        The file.
    trend : callable, default=None
        The trend function of a model that was saved with ``omit_trend=True``. It must give the same
        values at the runs as it did then. Other models need none.

    Returns
    -------
    Model
        The fitted model, of the class that was saved.

    Examples
    --------
    >>> import emulant as em
    >>> model = em.Kriging(em.Gaussian(1.0)).fit([[0], [1], [2]], [5, 7, 6])
    >>> model.save("model.emulant")
    >>> em.models.load("model.emulant").predict([[1]]).round(3)
    array([7.])
    """
    kinds = (Kriging, AutoKriging, VecchiaKriging, FunctionalKriging, MultiFidelityKriging)
    return read_model(path, {kind.__name__: kind for kind in kinds}, trend)
