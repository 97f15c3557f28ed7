"""emulant leaves the BLAS of other libraries as it found it."""

import os
import threading

import pytest

from emulant import _parallel
from tests.helpers import run_python


@pytest.mark.parametrize("first", ["scipy_openblas32", "emulant"])
def test_a_global_openblas_is_neither_changed_nor_used(first):
    pytest.importorskip("scipy_openblas32")
    result = run_python(
        f"""
import os, sys, numpy as np
sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)
import {first}, scipy_openblas32, emulant
from emulant._core.runtime import blas
other = scipy_openblas32.dll
print(other.scipy_openblas_get_num_threads() == min(2, len(os.sched_getaffinity(0))))
other.scipy_openblas_set_num_threads(3)
blas.lapack_inverse(np.eye(3, order="F"), 1)  # sets the count of the copy that it is bound to
print(other.scipy_openblas_get_num_threads())
""",
        OPENBLAS_NUM_THREADS="2",
    )
    assert result.stdout.split() == ["True", "3"], result.stderr


@pytest.fixture
def counts():
    """Give each OpenBLAS two threads, and return a function that reads their counts."""
    libraries = [own for own in _parallel._other_libraries() if own.internal_api == "openblas"]
    if not libraries:
        pytest.skip("NumPy and SciPy do not use OpenBLAS here")
    before = [library.get_num_threads() for library in libraries]
    for library in libraries:
        _parallel._set_count(library, 2)
    yield lambda: {library.get_num_threads() for library in libraries}
    for library, count in zip(libraries, before, strict=True):
        _parallel._set_count(library, count)


def test_the_limit_is_lifted_by_another_thread_than_the_one_that_set_it(counts):
    meet = threading.Barrier(2, timeout=30)

    def first_in_and_first_out():
        with _parallel.quiet_blas():
            meet.wait()
            meet.wait()
        meet.wait()
        meet.wait()

    thread = threading.Thread(target=first_in_and_first_out)
    thread.start()
    meet.wait()
    with _parallel.quiet_blas():
        meet.wait()
        meet.wait()
        during = counts()
    after = counts()
    meet.wait()
    thread.join()
    assert (during, after) == ({1}, {2})


def test_the_limit_is_lifted_after_an_error(counts):
    with pytest.raises(ZeroDivisionError), _parallel.quiet_blas():
        _ = 1 / 0
    assert counts() == {2}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_does_not_inherit_the_limit(counts):
    with _parallel.quiet_blas():
        child = os.fork()
        if child == 0:
            os._exit(max(counts()))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2
