"""Filters for bright lines on a darker background (the 1992 paper, 3.1). For dark lines, negate the band."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import ndimage


def _templates() -> np.ndarray:
    """Return a 5 by 5 template for each smooth line of three pixels through the centre.

    A template computes the mean of the line minus the mean of the pixels on its two sides.
    """
    upright = []
    for top, bottom in product((-1, 0, 1), repeat=2):
        if top == bottom != 0:  # a line that turns back is not smooth
            continue
        template = np.zeros((5, 5), np.float32)
        for row, col in ((1, 2 + top), (2, 2), (3, 2 + bottom)):
            template[row, col - 1 : col + 2] = -1 / 6, 1 / 3, -1 / 6
        upright.append(template)
    lying = [template.T for template in upright]
    return np.stack(upright + lying)


TEMPLATES = _templates()


def original_minus_median(band: np.ndarray, *, size: int = 5) -> np.ndarray:
    """Subtract the median-filtered band from the band, which leaves points and lines narrower than `size` / 2."""
    band = np.asarray(band, np.float32)
    return band - ndimage.median_filter(band, size, mode="nearest")


def match_line_templates(band: np.ndarray) -> np.ndarray:
    """Return the strongest response of the 14 line templates at each pixel.

    On a line that is one pixel wide, the response equals the line's contrast. The filter's radius is 2 pixels.
    """
    band = np.asarray(band, np.float32)
    best = np.full(band.shape, -np.inf, np.float32)
    for template in TEMPLATES:
        np.maximum(best, ndimage.correlate(band, template, mode="nearest"), out=best)
    return best


def remove_isolated_pixels(binary: np.ndarray) -> np.ndarray:
    """Remove isolated pixels and isolated pairs of pixels from a binary image. The filter's radius is 2 pixels."""
    binary = np.asarray(binary, bool)
    block = np.ones((3, 3), np.uint8)
    count_in_block = ndimage.correlate(binary.astype(np.uint8), block, mode="constant")
    has_two_neighbours = binary & (count_in_block > 2)
    return binary & ndimage.binary_dilation(has_two_neighbours, block)
