"""The model of where the simulator fails.

It is kriging of labels, 0 for a run that gave a result and 1 for one that did not. Its length
scales learn which inputs matter, and its nugget whether runs just fail at random.
"""

import numpy as np

from emulant._typing import Array
from emulant.models import Tracker
from emulant.regions import Region
from emulant.sequential.acquisition.scores import Forecast, Limit

# A run is tried where the predicted label is under this. Half-way to a failure, half of the runs
# along the edge of a failing zone would be lost.
_BOUND = 0.35
# Labels are a step, and kriging them overstates the doubt on either side of it.
_DOUBT = 0.3


def success_limit(done: Array, failed: Array, region: Region) -> Limit | None:
    """Return the limit within which a run is expected to give a result, if any has failed."""
    if not (len(done) and len(failed)):
        return None
    labels = np.repeat([0.0, 1.0], [len(done), len(failed)])
    fit = Tracker(region, "labels").follow(np.vstack([done, failed]), labels)
    return Limit(Forecast.of_quick_fit(fit), _BOUND, _DOUBT)
