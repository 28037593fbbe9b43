"""A reference raster in the CRS of the image."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Placement
from arsim_core.geodata._projections import are_same, reprojected
from arsim_core.image import Image, placed_at


def crs_of(image: Image | None) -> str:
    """Return the CRS of a DataArray's image or of a raster file, and "" for any other image."""
    grid = getattr(image, "grid", None)
    return str(grid.crs if grid else getattr(image, "crs", ""))


def seen_in(raster: Image, crs: str) -> Image:
    """Return a raster with its placement in a CRS. If either has no CRS, nothing is reprojected."""
    own = crs_of(raster)
    if not own or not crs or own == crs or are_same(own, crs):
        return raster
    return placed_at(raster, _Reprojected(raster.placement, own, crs), None)


class _Reprojected(Placement):
    def __init__(self, placement: Placement, own: str, other: str) -> None:
        self._placement, self._own, self._other = placement, own, other

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(reprojected(self._other, self._own, xy))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return reprojected(self._own, self._other, self._placement.to_map(colrow))
