import numpy as np
import pytest
from scipy import ndimage

from arsim_core.image import match_line_templates, original_minus_median, remove_isolated_pixels
from arsim_core.image._line_filters import TEMPLATES


def test_there_are_fourteen_templates_blind_to_a_flat_ground():
    assert len({template.tobytes() for template in TEMPLATES}) == 14
    assert np.allclose(TEMPLATES.sum(axis=(1, 2)), 0, atol=1e-6)


@pytest.mark.parametrize("line_filter", [original_minus_median, match_line_templates])
@pytest.mark.parametrize("slope", [0, 0.5, 1])
def test_a_line_gives_its_contrast(line_filter, slope):
    band = np.full((40, 40), 200, np.uint8)
    cols = np.arange(30)
    rows = (5 + slope * cols).astype(int)
    band[rows, cols] = 230
    for image, line in ((band, (rows[3:-3], cols[3:-3])), (band.T, (cols[3:-3], rows[3:-3]))):
        assert np.allclose(line_filter(image)[line], 30, atol=1e-3)
    assert np.allclose(line_filter(band)[:3, 20:], 0, atol=1e-3)


def test_the_median_keeps_a_step_so_the_difference_is_blind_to_it():
    assert not original_minus_median(np.tile(np.arange(20) > 9, (20, 1))).any()


@pytest.mark.parametrize(("size", "contrast"), [(5, 0), (7, 30)])
def test_the_median_removes_only_lines_narrower_than_half_its_size(size, contrast):
    band = np.zeros((20, 20))
    band[:, 9:12] = 30
    assert original_minus_median(band, size=size)[10, 10] == contrast


def test_the_clean_up_removes_just_the_groups_of_one_and_two():
    binary = np.random.default_rng(1).random((80, 80)) < 0.15
    groups = ndimage.label(binary, np.ones((3, 3)))[0]
    assert np.array_equal(remove_isolated_pixels(binary), binary & (np.bincount(groups.ravel())[groups] > 2))
