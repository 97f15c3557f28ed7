"""How well a finished posterior predicts its own runs."""

import numpy as np

from emulant.models._posterior.interface import Posterior, Quantity


def error_left_out(posterior: Posterior) -> float:
    """Return the root mean squared error of the runs, when each site is left out in turn."""
    runs = posterior.runs
    predicted = posterior.leave_one_out(Quantity.RESPONSE).mean[runs.present]
    return float(np.sqrt(np.mean((runs.y - predicted) ** 2)))
