"""Conversion of a placement that was computed for one pixel grid to another grid of the same scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import AffinePlacement, ArsimError, Placement, lattice
from arsim_core.geodata._projections import are_same, reprojected
from arsim_core.image import PixelGrid

_OTHER_GRID = (
    "The placement was computed for an image on another grid, and {}. Pass the registered image, or a DataArray "
    "whose coordinates show where it lies in that image."
)


def on_grid(placement: Placement, grid: PixelGrid) -> Placement:
    """Return the placement for the pixels of `grid`.

    Raise an `ArsimError` if it is not known where these pixels lie in the image that was registered.
    """
    found_on = placement.found_on
    if not isinstance(found_on, PixelGrid):
        return placement
    has_same_size, has_same_terms = found_on.bounds == grid.bounds, found_on.geotransform == grid.geotransform
    is_other_crs = bool(found_on.crs and grid.crs) and not are_same(found_on.crs, grid.crs)
    if has_same_size and has_same_terms and not is_other_crs and found_on.is_even == grid.is_even:
        return placement
    if not found_on.geotransform or not grid.geotransform:
        if has_same_size:
            return placement
        sizes = f"{found_on.width} by {found_on.height} px, not {grid.width} by {grid.height}"
        raise ArsimError(_OTHER_GRID.format(f"one of the two has no coordinates. The registered image has {sizes}"))
    if has_same_terms and not has_same_size and not (found_on.has_coordinates and grid.has_coordinates):
        raise ArsimError(_OTHER_GRID.format("one of the two is a slice without x and y coordinates"))
    if not (found_on.is_even and grid.is_even):
        raise ArsimError(_OTHER_GRID.format("the coordinates of one of the two are not evenly spaced"))
    if grid.crs and not found_on.crs:
        raise ArsimError(_OTHER_GRID.format("that image had no CRS by which to compare the two"))
    forth, back = _PixelMove(found_on, grid, is_other_crs), _PixelMove(grid, found_on, is_other_crs)
    if not (forth.reaches_target() or back.reaches_target()):
        raise ArsimError(_OTHER_GRID.format("their coordinates show that the two do not overlap"))
    return _OnOtherGrid(placement, forth, back)


class _PixelMove(NamedTuple):
    """The conversion of pixel positions from one grid to another, through their map coordinates."""

    source: PixelGrid
    target: PixelGrid
    is_other_crs: bool

    def __call__(self, colrow: np.ndarray) -> np.ndarray:
        xy = AffinePlacement(self.source.geotransform or ()).to_map(colrow)
        if self.is_other_crs:
            xy = reprojected(self.source.crs, self.target.crs, xy.reshape(-1, 2)).reshape(xy.shape)
        return AffinePlacement(self.target.geotransform or ()).to_pixels(xy)

    def reaches_target(self) -> bool:
        """Return True if some part of the source grid lies inside the target grid."""
        moved = self(lattice(self.source.bounds))
        return bool(((moved > 0) & (moved < self.target.bounds[2:])).all(axis=1).any())


class _OnOtherGrid(Placement):
    """A placement followed by a conversion from the registered image's pixels to those of another grid."""

    def __init__(self, placement: Placement, forth: _PixelMove, back: _PixelMove) -> None:
        self._placement, self._forth, self._back = placement, forth, back

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._forth(self._placement.to_pixels(xy))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._placement.to_map(self._back(colrow))
