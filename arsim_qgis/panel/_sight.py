"""Conversions between an image's pixels and the coordinates of the map canvas. This module does not use Qt."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arsim_core import ControlPoints, Placement
from arsim_core.base import Bounds, bounds_around, lattice, rim, unwrapped
from arsim_core.geodata import Reproject
from arsim_core.terrain import TerrainPlacement, levelled
from arsim_qgis.files.crs import is_geographic
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.workflow import Reprojected

# The margin for relief displacement, as a fraction of the image's longer side. Hills displace less than this. A margin
# that is too large does no harm, because the preview is clipped to the view.
_RELIEF_MARGIN = 0.25
# The number of vertices on each side of an image's outline, because a warp or a projection may bend the sides.
_OUTLINE_POINTS = 16


@dataclass(frozen=True, eq=False)
class Sight:
    """A georeferenced image as it appears in the CRS of the canvas."""

    image: RasterFile
    placement: Placement
    crs: str  # the CRS of the canvas
    move: Reproject

    @cached_property
    def view(self) -> Placement:
        """The transformation between the image's pixels and the canvas's coordinates."""
        return Reprojected(self.placement, self.image.frame, self.image.crs, self.crs, self.move)

    @cached_property
    def outline(self) -> np.ndarray:
        """The image's outline on level ground as a closed ring, without vertices that the canvas's CRS cannot show."""
        corners = rim(self.image.frame.bounds, _OUTLINE_POINTS).reshape(_OUTLINE_POINTS, 4, 2)
        ring = self._on_level_ground(corners.transpose(1, 0, 2).reshape(-1, 2))
        return ring[np.isfinite(ring).all(axis=1)]

    def bounds(self, *, with_relief: bool = False) -> Bounds | None:
        """Return the image's bounding box on the canvas, or None if the canvas's CRS cannot show the image.

        The box assumes level ground. `with_relief` adds a margin for relief displacement.
        """
        frame, has_hills = self.image.frame, with_relief and isinstance(self.placement, TerrainPlacement)
        places = self._on_level_ground(lattice(frame.grown(int(has_hills * _RELIEF_MARGIN * max(frame[2:]))).bounds))
        return bounds_around(places) if np.isfinite(places).all(axis=1).any() else None

    def ends_of(self, points: ControlPoints) -> np.ndarray:
        """Return the two ends of each control point in the canvas's CRS, as an array (point, end, 2).

        The first end is the point's map position. The second is where its image position appears, at the same height.
        """
        on_map = self.on_canvas(points.xy)
        apart = self._on_level_ground(points.colrow) - self._on_level_ground(self.placement.to_pixels(points.xy))
        return np.stack([on_map, on_map + apart], axis=1)

    def on_canvas(self, xy: np.ndarray) -> np.ndarray:
        """Convert positions from the image's CRS to the canvas's."""
        return self.move(self.image.crs, self.crs)(xy)

    def from_canvas(self, xy: np.ndarray) -> np.ndarray:
        """Convert positions from the canvas's CRS to the image's, on the image's side of the antimeridian."""
        own = self.move(self.crs, self.image.crs)(xy)
        if not is_geographic(self.image.crs):
            return own
        return unwrapped(own, levelled(self.placement).to_map(np.zeros((1, 2)))[0, 0])

    def pixel_size(self, colrow: np.ndarray) -> float:
        """Return the size of the image's pixel at (col, row), in the units of the canvas."""
        here, *beside = self._on_level_ground(colrow + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(np.sqrt(abs(np.linalg.det(np.subtract(beside, here)))))

    def _on_level_ground(self, colrow: np.ndarray) -> np.ndarray:
        """Convert image positions to canvas coordinates, ignoring the relief.

        Intersecting each ray with the terrain would take longer than the fit itself.
        """
        return self.on_canvas(levelled(self.placement).to_map(colrow))
