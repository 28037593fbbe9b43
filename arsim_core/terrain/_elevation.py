"""An elevation model as the source of the ground's heights under an image."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arsim_core.base import Move, Placement, Window
from arsim_core.image import Image, Patch


class Elevation(Image):
    """An elevation model: the first band of a raster, converted to heights in metres.

    Its pixels are called posts. `placement` is in the CRS of the image that is being registered. `into_plane`
    transforms that CRS into metres east and north, in a plane that is true to scale around the image.
    """

    def __init__(
        self, raster: Image, placement: Placement, *, into_plane: Move, scale: float = 1, offset: float = 0
    ) -> None:
        self._raster, self._scale, self._offset = raster, scale, offset
        self.shape, self.dtype, self.placement = (1, *raster.shape[1:]), np.dtype(np.float32), placement
        self.into_plane = into_plane

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        values, valid = self.read(window)
        return values, valid[None]

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        values, valid = self._raster.read(window, factor=factor, bands=[0])
        values *= self._scale
        values += np.float32(self._offset) * valid
        return Patch(values, valid)


def as_elevation(heights: Image) -> Elevation:
    """Wrap an image of heights as an `Elevation`, unless it already is one.

    The heights are assumed to be in the map's units, and the map to be true to scale.
    """
    return heights if isinstance(heights, Elevation) else Elevation(heights, heights.placement, into_plane=np.asarray)
