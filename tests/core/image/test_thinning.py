import numpy as np
import pytest
from scipy import ndimage

from arsim_core.image import thin


def parts_and_gaps(mask):
    return ndimage.label(mask, np.ones((3, 3)))[1], ndimage.label(~np.pad(mask, 1))[1]


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_parts_and_holes(seed):
    mask = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(80, 80)), 2) > 0
    skeleton = thin(mask)
    assert parts_and_gaps(skeleton) == parts_and_gaps(mask)
    assert not (skeleton & ~mask).any()
    assert not ndimage.binary_erosion(skeleton, np.ones((2, 3))).any()


def test_a_bar_thins_to_its_middle():
    mask = np.zeros((11, 40), bool)
    mask[3:8, 5:35] = True
    assert np.array_equal(np.argwhere(thin(mask)), [(5, col) for col in range(7, 33)])


def test_each_step_peels_one_pixel_from_every_side():
    mask = np.zeros((15, 40), bool)
    mask[3:12, 5:35] = True
    assert np.flatnonzero(thin(mask, steps=2)[:, 20]).tolist() == [5, 6, 7, 8, 9]
