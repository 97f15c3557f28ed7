import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.helpers import runs

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
X, Y = runs(15, 2)


def trained(y=Y, **options):
    from emulant.compat.openmdao import KrigingSurrogate

    surrogate = KrigingSurrogate(**options)
    surrogate.train(X, y[:, None], method="TNC", maxiter=50)
    return surrogate


def test_attributes_are_in_openmdaos_units():
    surrogate = trained()
    assert (surrogate.n_samples, surrogate.n_dims) == X.shape
    assert_allclose(surrogate.X * surrogate.X_std + surrogate.X_mean, X)
    expected = em.Kriging().fit(surrogate.X, Y)
    assert_allclose(surrogate.thetas, expected.correlation_.theta, rtol=1e-2)
    assert_allclose(surrogate.sigma2, [expected.sigma2_], rtol=1e-2)


def test_the_cache_serves_only_the_same_runs_and_options(tmp_path, monkeypatch):
    cache = str(tmp_path / "cache.npz")
    np.savez(cache, thetas=[1.0, 2.0])
    first = trained(training_cache=cache).predict([0.3, 0.4])
    with monkeypatch.context() as patch:
        patch.setattr(em.Kriging, "fit", lambda *_, **__: pytest.fail("fitted again"))
        assert_allclose(trained(training_cache=cache).predict([0.3, 0.4]), first)
    for change in ({"y": -Y}, {"nugget": 0.1}, {"model": em.Kriging("exponential")}):
        trained(training_cache=cache)
        found = trained(training_cache=cache, **change).predict([0.3, 0.4])
        assert_array_equal(found, trained(**change).predict([0.3, 0.4]))
    with np.load(cache) as entries:
        assert_array_equal(entries["thetas"], [1.0, 2.0])


def test_another_file_is_not_taken_for_a_cache(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("x,y\n")
    with pytest.raises(em.InputError, match="not a training cache"):
        trained(training_cache=str(path))
    assert path.read_text() == "x,y\n"
