"""When matching and fitting stop taking turns."""

from types import SimpleNamespace

import numpy as np
import pytest

from arsim_core.models import Adjustment, Affine, Observations
from arsim_core.registration._solution import _has_converged


def converges(move, *, sd, relief=None):
    """For a fit to 20 points of that standard deviation, which the last round has moved so far. In pixels."""
    rng = np.random.default_rng(1)
    nominal, covariance = rng.uniform(0, 400, (20, 2)), np.tile(np.eye(2) * sd**2, (20, 1, 1))
    points = Observations(nominal, nominal + rng.normal(0, sd, nominal.shape), covariance, np.arange(20))
    fit = Adjustment.of(Affine(points), np.ones(20))
    return _has_converged(fit, fit.warp.shifted(np.array([move, 0])), nominal, SimpleNamespace(factor=1, relief=relief))


def test_a_fit_that_hardly_moves_has_converged_however_exact_it_is():
    assert converges(0.05, sd=0.01)


@pytest.mark.parametrize(("move", "sd", "expected"), [(0.3, 3, True), (0.3, 0.3, False), (3, 3, False)])
def test_a_move_within_the_fits_own_uncertainty_ends_the_matching(move, sd, expected):
    assert converges(move, sd=sd) is expected


def test_over_hills_the_matching_goes_on_until_the_fit_hardly_moves():
    hills = object()
    assert not converges(0.3, sd=3, relief=hills) and converges(0.05, sd=3, relief=hills)
