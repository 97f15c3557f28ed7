"""Run each host's own installed tests with our class in the place of its own.

Usage: python ci/check_hosts.py [HOST ...] [options for pytest]

A test must pass, unless the table of differences in docs/moving.md names it. Then it must fail,
so that the table cannot outlive its reasons. A test that never builds our class says nothing of
it, and the summary counts those that do.
"""

import contextlib
import functools
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "moving.md"


@dataclass(frozen=True)
class Host:
    """A class that `emulant.compat` replaces, and the tests that come with it."""

    label: str  # as in the first column of the table of differences
    class_name: str
    ours: str  # the module of our class
    exporters: tuple[str, ...]  # the modules from which the tests import the host's class
    tests: tuple[str, ...]
    left_out: tuple[str, ...] = ()  # words in the names of tests to leave out


HOSTS = {
    "sklearn": Host(
        "scikit-learn",
        "GaussianProcessRegressor",
        "emulant.compat.sklearn",
        ("sklearn.gaussian_process",),
        (
            "sklearn.gaussian_process.tests.test_gpr",
            str(Path(__file__).resolve().with_name("estimator_checks.py")),
        ),
    ),
    "scipy": Host(
        "SciPy",
        "LatinHypercube",
        "emulant.compat.qmc",
        ("scipy.stats.qmc",),
        (
            "scipy.stats.tests.test_qmc::TestLHS",
            "scipy.stats.tests.test_qmc::TestUtils",
            "scipy.stats.tests.test_qmc::test_deterministic",
        ),
    ),
    "openmdao": Host(
        "OpenMDAO",
        "KrigingSurrogate",
        "emulant.compat.openmdao",
        ("openmdao.api", "openmdao.surrogate_models.kriging"),
        (
            "openmdao.surrogate_models.tests.test_kriging",
            "openmdao.components.tests.test_meta_model_unstructured_comp",
        ),
    ),
    "smt": Host(
        "SMT",
        "KRG",
        "emulant.compat.smt",
        ("smt.surrogate_models", "smt.surrogate_models.krg"),
        (
            "smt.surrogate_models.tests.test_krg_based",
            "smt.surrogate_models.tests.test_krg_noise",
            "smt.surrogate_models.tests.test_krg_outputs",
            "smt.surrogate_models.tests.test_krg_predictions",
            "smt.surrogate_models.tests.test_krg_training",
            "smt.surrogate_models.tests.test_kriging_sampling_utils",
            "smt.surrogate_models.tests.test_save_load",
            "smt.tests.test_array_outputs",
            "smt.utils.test.test_misc_utils",
            "smt.utils.test.test_scikit_learn",
            "smt.applications.tests.test_ego",
        ),
        left_out=(
            # GPX wraps another package, and fails where their versions do not match.
            "GPX",
            # These take many minutes. For the first, our class hands the work to SMT's own code.
            "test_rosenbrock_2D_noisy_KRG",
            "test_ego_mixed_integer_homo_gaussian",
        ),
    ),
}


def known_differences(host: Host) -> dict[str, str]:
    """Return the reason that the manual gives for each of a host's tests that fails."""
    reasons = {}
    for line in MANUAL.read_text().splitlines():
        cells = [cell.strip() for cell in line.strip("|").split("|")]
        if len(cells) == 3 and cells[0] == host.label:
            reasons |= dict.fromkeys(re.findall(r"`(test_\w+)`", cells[2]), cells[1])
    return reasons


class Substitution:
    """A pytest plugin that puts our class where the host's tests look for theirs."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self.is_built = False
        self.users = 0

    def pytest_sessionstart(self) -> None:
        """Replace the class before any test module imports it."""
        ours = getattr(importlib.import_module(self.host.ours), self.host.class_name)
        build = ours.__init__

        @functools.wraps(build)
        def counted(*args: Any, **kwargs: Any) -> None:
            self.is_built = True
            build(*args, **kwargs)

        ours.__init__ = counted
        for name in self.host.exporters:
            setattr(importlib.import_module(name), self.host.class_name, ours)

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        """Expect the failures that the manual explains."""
        reasons = known_differences(self.host)
        left_out = self.host.left_out
        items[:] = [item for item in items if not any(word in item.name for word in left_out)]
        for item in items:
            if item.originalname in reasons:
                item.add_marker(pytest.mark.xfail(reason=reasons[item.originalname], strict=True))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self) -> Iterator[None]:
        """Count the tests that build our class."""
        self.is_built = False
        outcome = yield
        self.users += self.is_built
        return outcome


def check(host: Host, options: list[str]) -> int:
    """Run one host's tests in this process, and return the exit status."""
    plugin = Substitution(host)
    # The tests write files where they run, and are not written for our pytest settings.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("pytest.ini").touch()
        arguments = ["-c", "pytest.ini", "-q", "-rfE", "--disable-warnings", "--pyargs"]
        status = pytest.main([*arguments, *host.tests, *options], plugins=[plugin])
    print(f"{host.label}: {plugin.users} tests built {host.ours}.{host.class_name}")
    return int(status) or int(plugin.users == 0)


def main(arguments: list[str]) -> int:
    """Check the hosts that are named, or all of them, each in a process of its own."""
    names = [word for word in arguments if word in HOSTS] or list(HOSTS)
    options = [word for word in arguments if word not in HOSTS]
    if len(names) == 1:
        return check(HOSTS[names[0]], options)
    statuses = [subprocess.call([sys.executable, __file__, name, *options]) for name in names]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
