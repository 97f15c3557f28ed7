"""The checks of scikit-learn's `check_estimator`, one test each, for check_hosts.py."""

from collections.abc import Callable
from typing import Any

from sklearn.utils.estimator_checks import parametrize_with_checks

from emulant.compat.sklearn import GaussianProcessRegressor


@parametrize_with_checks([GaussianProcessRegressor()])
def test_estimator(estimator: Any, check: Callable[[Any], None]) -> None:
    """Run one check."""
    check(estimator)
