"""What to run next, and what to do with the answer."""

from emulant.sequential.inversion import Calibrated, calibrate
from emulant.sequential.loops import learn, minimize
from emulant.sequential.robustness import RobustSetting, robust_setting
from emulant.sequential.study import Study
from emulant.sequential.suggestion import suggest

__all__ = [
    "Calibrated",
    "RobustSetting",
    "Study",
    "calibrate",
    "learn",
    "minimize",
    "robust_setting",
    "suggest",
]
