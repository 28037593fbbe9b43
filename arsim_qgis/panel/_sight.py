"""A placed image as the canvas's CRS shows it. No Qt."""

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

_RELIEF_MARGIN = 0.25  # of the image's side: hills displace less, and the view cuts off what is too much
_OUTLINE_POINTS = 16  # along each side, which a warp or a projection may bend


@dataclass(frozen=True, eq=False)
class Sight:
    image: RasterFile
    placement: Placement
    crs: str  # the canvas's
    move: Reproject

    @cached_property
    def view(self) -> Placement:
        """Between the canvas's positions and the image's pixels."""
        return Reprojected(self.placement, self.image.frame, self.image.crs, self.crs, self.move)

    @cached_property
    def outline(self) -> np.ndarray:
        """A closed ring on level ground, without what the canvas cannot show."""
        corners = rim(self.image.frame.bounds, _OUTLINE_POINTS).reshape(_OUTLINE_POINTS, 4, 2)
        ring = self._on_level_ground(corners.transpose(1, 0, 2).reshape(-1, 2))
        return ring[np.isfinite(ring).all(axis=1)]

    def bounds(self, *, with_relief: bool = False) -> Bounds | None:
        """On level ground; or with room for what hills may add."""
        frame, has_hills = self.image.frame, with_relief and isinstance(self.placement, TerrainPlacement)
        places = self._on_level_ground(lattice(frame.grown(int(has_hills * _RELIEF_MARGIN * max(frame[2:]))).bounds))
        return bounds_around(places) if np.isfinite(places).all(axis=1).any() else None

    def ends_of(self, points: ControlPoints) -> np.ndarray:
        """(point, end, 2): its place on the map, and that of its spot of the image, at the same height."""
        on_map = self.on_canvas(points.xy)
        apart = self._on_level_ground(points.colrow) - self._on_level_ground(self.placement.to_pixels(points.xy))
        return np.stack([on_map, on_map + apart], axis=1)

    def on_canvas(self, xy: np.ndarray) -> np.ndarray:
        """Positions in the image's CRS."""
        return self.move(self.image.crs, self.crs)(xy)

    def from_canvas(self, xy: np.ndarray) -> np.ndarray:
        """Into the image's CRS, and onto its side of the antimeridian."""
        own = self.move(self.crs, self.image.crs)(xy)
        if not is_geographic(self.image.crs):
            return own
        return unwrapped(own, levelled(self.placement).to_map(np.zeros((1, 2)))[0, 0])

    def pixel_size(self, colrow: np.ndarray) -> float:
        """Of the image at that place, in the canvas's units."""
        here, *beside = self._on_level_ground(colrow + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(np.sqrt(abs(np.linalg.det(np.subtract(beside, here)))))

    def _on_level_ground(self, colrow: np.ndarray) -> np.ndarray:
        """Following each ray down to the hills would take longer than the fit."""
        return self.on_canvas(levelled(self.placement).to_map(colrow))
