"""The fit to whole likelihood surfaces."""

import numpy as np
import pytest

from arsim_core.base import lengths
from arsim_core.matching import surface_offsets
from arsim_core.models import Adjustment, Affine, Likelihoods, Observations, propagated

OFFSETS = surface_offsets(10).reshape(-1, 2)


def affine_fit(nominal, found, variance=1.0):
    covariance = np.multiply.outer(np.broadcast_to(variance, len(nominal)), np.eye(2))
    observations = Observations(nominal, found, covariance, np.arange(len(nominal)))
    return Adjustment.of(Affine(observations), np.ones(len(nominal)), rounds=1)


def bump(offset, sd=1):
    return np.exp(-0.5 * ((OFFSETS - offset[:, None]) ** 2).sum(axis=2) / np.reshape(sd, (-1, 1)) ** 2)


def propagated_from_rest(nominal, ratio, step=1):
    blur = np.tile(0.5 * np.eye(2), (len(nominal), 1, 1))
    return propagated(affine_fit(nominal, nominal), Likelihoods(nominal, blur, OFFSETS, step, ratio))


@pytest.mark.parametrize("step", [1, 4])
def test_normal_surfaces_give_the_weighted_least_squares_fit(step):
    rng = np.random.default_rng(step)
    nominal, offset, sd = rng.uniform(0, 400, (30, 2)), rng.normal((2, -1), 0.7, (30, 2)), rng.uniform(0.8, 2, 30)
    expected = affine_fit(nominal, nominal + step * offset, sd**2 + 0.5).warp
    warp = propagated_from_rest(nominal, 1e9 * bump(offset, sd), step)
    np.testing.assert_allclose(warp(nominal), expected(nominal), atol=0.02 * step)


@pytest.mark.parametrize("seed", range(5))
def test_the_peaks_that_agree_win_although_each_point_has_a_higher_one(seed):
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(0, 400, (60, 2))
    truth = (2, -1) + (nominal - 200) @ rng.normal(0, 0.005, (2, 2))
    ratio = 0.5 + 30 * bump(truth) + sum(60 * bump(rng.uniform(-8, 8, (60, 2))) for _ in range(2))
    assert lengths(propagated_from_rest(nominal, ratio)(nominal) - nominal - truth).max() < 0.7


def test_points_on_one_line_with_blank_surfaces_leave_the_fit_where_it_was():
    nominal = np.outer(np.arange(8), (30.0, 40.0))
    np.testing.assert_allclose(propagated_from_rest(nominal, np.ones((8, len(OFFSETS))))(nominal), nominal, atol=1e-6)
