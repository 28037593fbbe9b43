"""Where the image cannot show the ground."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image import Image, texture

_SIDE = 2000


class Clouds:
    """Nodata, and what is bright in all bands, smooth and wide. Kept at a coarse resolution."""

    def __init__(self, image: Image) -> None:
        _, height, width = image.shape
        self._factor = factor = max(-(-max(width, height) // _SIDE), 2)
        values, valid = image.read(Window(0, 0, max(width // factor, 1), max(height // factor, 1)), factor=factor)
        self._covered = ~valid
        if not valid.any():
            return
        low, high = np.percentile(values[:, valid], [1, 99.5], axis=1)[..., None, None]
        white = ((values - low) / np.maximum(high - low, 1e-30)).min(axis=0)
        rough = texture(white, valid, size=3)
        cloud = valid & (white > 0.65) & (rough < 0.025)
        # On a plain bright ground, as of sand or paper, bright and smooth is no cloud.
        if cloud.sum() < 0.7 * valid.sum():
            body = ndimage.minimum_filter(cloud, 13)
            self._covered |= ndimage.maximum_filter(ndimage.binary_propagation(body, mask=cloud), 7)

    def over(self, colrow: np.ndarray) -> np.ndarray:
        """Also true outside the image."""
        cols, rows = np.floor(colrow / self._factor).astype(np.int64).T
        height, width = self._covered.shape
        outside = (cols < 0) | (rows < 0) | (cols > width) | (rows > height)
        return outside | self._covered[rows.clip(0, height - 1), cols.clip(0, width - 1)]
