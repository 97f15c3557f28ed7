import numpy as np
import pytest
from numpy.testing import assert_allclose

from emulant.sequential._calibration.sampler import GROUPS, flat, r_hat, temper


def draws(log_density, d, seed=0):
    rng = np.random.default_rng(seed)
    return temper(rng.random((1024, d)), flat, log_density, rng)


def bump(center, std):
    return lambda U: -0.5 * np.sum(((U - center) / std) ** 2, axis=1)


def test_a_narrow_normal_in_many_dimensions():
    stds = np.geomspace(1e-4, 0.05, 12)
    U = draws(bump(0.4, stds), 12)
    assert_allclose((U.mean(axis=0) - 0.4) / stds, 0, atol=0.15)
    assert_allclose(U.std(axis=0), stds, rtol=0.1)
    assert r_hat(U) < 1.05


def test_separate_modes_get_their_weights():
    U = draws(lambda U: np.logaddexp(bump(0.2, 0.004)(U), np.log(3) + bump(0.9, 0.004)(U)), 2)
    assert np.mean(U[:, 0] > 0.5) == pytest.approx(0.75, abs=0.05)


def test_a_thin_ring_is_filled_evenly():
    U = draws(lambda U: -0.5 * ((np.hypot(*(U - 0.5).T) - 0.3) / 0.002) ** 2, 2)
    angles = np.arctan2(*(U - 0.5).T)
    assert_allclose(np.histogram(angles, 4, (-np.pi, np.pi))[0], 256, rtol=0.25)
    assert np.hypot(*(U - 0.5).T).std() == pytest.approx(0.002, rel=0.1)


def test_a_density_that_is_cut_off_by_the_cube():
    U = draws(lambda U: -50 * U[:, 0], 2)
    assert_allclose(U.mean(axis=0), [0.02, 0.5], rtol=0.1)


def test_a_bridge_between_two_densities():
    first = bump(0.5, 0.02)
    U = temper(draws(first, 1), first, bump(0.6, 0.015), np.random.default_rng(1))
    assert U.mean() == pytest.approx(0.6, abs=0.003)
    assert U.std() == pytest.approx(0.015, rel=0.1)


def test_r_hat_sees_a_group_that_lies_elsewhere_or_is_narrower():
    U = np.random.default_rng(0).standard_normal((1024, 3))
    is_first_group = (np.arange(1024) < 1024 // GROUPS)[:, None]
    assert r_hat(U) < 1.02
    assert r_hat(U + 2 * is_first_group) > 1.05
    assert r_hat(np.where(is_first_group, 0.1 * U, U)) > 1.05
