"""The 1980 report's synthetic test, with the final alignment off."""

import numpy as np
import pytest
import shapely

from tests import merk

CASES = [(0, 1), (merk.NOISE, 1), (merk.NOISE, 2)]


@pytest.mark.parametrize(("noise", "seed"), CASES)
def test_the_regions_beat_the_report_and_automatic_is_as_good_as_the_best(noise, seed):
    sigma = {}
    for method in ("shift", "thresh", "adapt", "auto"):
        found, centres = merk.regions(method, noise, seed)
        assert (found.verdict == "verified").all()
        assert shapely.get_num_interior_rings(shapely.get_parts(found.pattern[2])).max() == 1
        # An affine fit would hide the projection's whole error, so the centres must be right too.
        assert np.abs(centres - merk.centres(merk.SHAPES)).max() < 1.5
        sigma[method] = merk.sigma_of_regions(centres)
    automatic = sigma.pop("auto")
    assert all(sigma[method] < merk.REPORTED[method][noise > 0] for method in sigma)
    assert automatic < min(sigma.values()) + 0.01


@pytest.mark.parametrize("seed", [1, 2, 1315])  # in the last, noise goes on beyond the line
def test_lindet_beats_the_report_in_noise(seed):
    pattern = merk.line(merk.NOISE, seed).pattern[0]
    assert merk.sigma_of_line(pattern) < merk.REPORTED["lindet"][1]
    assert shapely.distance(merk.sixths(pattern), merk.LEFT_SIDE).max() < 1.5  # Roberts shifts it by half a pixel
