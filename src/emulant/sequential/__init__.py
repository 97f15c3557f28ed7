"""What to run next, and what to do with the answer.

optimizer     `Optimizer`, which is asked for runs and told what they gave
loops         `minimize` and `learn`, which drive one around a Python simulator
simulation    the calls of that simulator, here or on an executor
study         `Study`, the result of all three
suggestion    `suggest`, the next runs for a model that is already fitted
robustness    `robust_setting`
inversion     `calibrate`
calibrated    its result
reliability   `failure_probability`

_loop         the loop that `minimize` and `learn` share
_subregions   the region of some of the inputs, for `robust_setting` and `calibrate`
_planning     how the next runs are chosen
acquisition   what a run is worth, and the search for the one that is worth most
_calibration  the steps of `calibrate`
_reliability  the steps of `failure_probability`
"""

from emulant.sequential.calibrated import Calibrated
from emulant.sequential.inversion import calibrate
from emulant.sequential.loops import learn, minimize
from emulant.sequential.optimizer import Optimizer
from emulant.sequential.reliability import FailureProbability, failure_probability
from emulant.sequential.robustness import RobustSetting, robust_setting
from emulant.sequential.study import Study
from emulant.sequential.suggestion import suggest

__all__ = [
    "Calibrated",
    "FailureProbability",
    "Optimizer",
    "RobustSetting",
    "Study",
    "calibrate",
    "failure_probability",
    "learn",
    "minimize",
    "robust_setting",
    "suggest",
]
