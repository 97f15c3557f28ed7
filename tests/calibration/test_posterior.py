"""The unknowns and the noise, against sums over a grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import emulant as em
from emulant.sequential import calibrate
from emulant.sequential._calibration import sampler, stand_in
from tests.calibration import cases
from tests.calibration.cases import BOX
from tests.reference.calibration import misfit


def weights(logs):
    raw = np.exp(logs - np.max(logs))
    return raw / raw.sum()


def test_estimated_noise_and_replicates_match_a_grid():
    times = np.repeat([0.2, 0.5, 0.9], [4, 1, 3])
    observed = cases.measure(times, 0.05)
    given = {"time": times, "size": 1.1}
    found = calibrate(cases.model(), observed, BOX, "fit", conditions=given)

    rates = np.linspace(0.6, 1.9, 60)
    stds = np.geomspace(0.01, 0.3, 40)
    prior = stats.norm(np.log(0.05 * cases.model()._posterior(0).runs.y.std()), 2)
    logs = np.empty((60, 40))
    for i, rate in enumerate(rates):
        mean, K = cases.model().predict(cases.inputs(times, [1.1, rate]), return_cov=True)
        logs[i] = [-0.5 * sum(misfit(observed - mean, K + std**2 * np.eye(8))) for std in stds]
    joint = weights(logs + prior.logpdf(np.log(stds)))
    mean = joint.sum(axis=1) @ rates
    std = np.sqrt(joint.sum(axis=1) @ (rates - mean) ** 2)
    assert found.samples.mean() == pytest.approx(mean, abs=0.15 * std)
    assert found.samples.std() == pytest.approx(std, rel=0.12)
    median = np.interp(0.5, joint.sum(axis=0).cumsum() - joint.sum(axis=0) / 2, stds)
    assert found.noise**0.5 == pytest.approx([median], rel=0.06)
    assert found.converged


def test_replicates_of_unequal_noise_count_as_their_weighted_mean():
    def found(observed, noise):
        return calibrate(cases.model(), observed, BOX, noise, conditions={0: 0.5, 1: 1.1})

    apart = found([0.6, 0.64], [1e-3, 3e-3])
    assert_allclose(apart.samples, found(0.61, 7.5e-4).samples, rtol=1e-6)


def test_outputs_may_be_named_in_any_order_and_lack_values():
    import pandas as pd

    times = np.array([0.2, 0.5, 0.9])
    table = {"heat": [np.nan, np.nan, 2.1], "mass": [0.865, np.nan, np.nan]}
    found = calibrate(cases.two_outputs(), pd.DataFrame(table), BOX, 1e-5, conditions={0: times})
    assert found.x == pytest.approx(cases.TRUTH, abs=0.02)
    assert found.outputs == ("mass", "heat")

    alone = calibrate(cases.two_outputs(), {"heat": 2.1}, BOX, {"heat": 1e-5}, conditions={0: 0.9})
    assert alone.outputs == ("heat",)
    assert alone.x[1] == pytest.approx(1.2, abs=0.02)
    assert alone.upper[0] - alone.lower[0] > 0.8


@pytest.mark.parametrize("sites", [3, 5], ids=["held", "interpolated"])
def test_a_stand_in_changes_nothing_though_the_models_error_rules(sites, monkeypatch):
    times = np.linspace(0.1, 0.9, sites)
    observed = cases.measure(times, 0.003)
    found = []
    for cost, most in ((np.inf, 0), (0, 4)):
        monkeypatch.setattr(stand_in, "_COSTLY", cost)
        monkeypatch.setattr(stand_in, "_MOST_INTERPOLATED", most)
        found.append(calibrate(cases.model(14), observed, BOX, 1e-5, conditions={0: times}).samples)
    exact, quick = found
    assert_allclose((quick.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0), 0, atol=0.25)
    assert_allclose(quick.std(axis=0), exact.std(axis=0), rtol=0.2)


def test_a_sampler_that_cannot_move_says_that_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(sampler._Bridge, "move", lambda self, chances: chances)
    times = np.array([0.2, 0.9])
    with pytest.warns(em.EmulantWarning, match="did not converge"):
        found = calibrate(cases.model(), cases.measure(times, 0), BOX, 1e-6, conditions={0: times})
    assert not found.converged
    assert "DID NOT CONVERGE" in repr(found)


def test_the_seed_alone_decides_the_draws(set_threads):
    found = []
    for count in (1, 3):
        set_threads(count)
        found.append(calibrate(cases.model(), 0.5, BOX, 1e-3, rng=4, n_samples=700).samples)
    assert found[0].shape == (700, 3)
    assert_array_equal(*found)
