"""The ground's heights at an image's nominal pixel positions, for the models that use heights."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from arsim_core.base import Bounds, lengths
from arsim_core.image import Image
from arsim_core.terrain._elevation import as_elevation
from arsim_core.terrain._placement import TerrainPlacement, levelled
from arsim_core.terrain._terrain import NoCover, Terrain

# The number of cells along each side of the lookup table. Across 110 km, linear interpolation in such cells follows a
# CRS transformation to within 6 cm.
_CELLS = 64


class Relief:
    """A lookup from nominal pixel positions to the terrain under them.

    A nominal position is where the image's initial georeferencing puts a map position. The CRS transformations are
    tabulated over a `box` of such positions, so that lookups are fast and can run on any thread.
    """

    def __init__(self, image: Image, elevation: Image, box: Bounds) -> None:
        self.frame, self._placement, level = image.frame, image.placement, levelled(image.placement)
        self.box = box
        own = image.placement.terrain if isinstance(image.placement, TerrainPlacement) else None
        # True if the nominal positions already include relief displacement, as with RPCs.
        self.is_in_placement = own is not None
        self.terrain = own or Terrain(as_elevation(elevation), level, box)
        self._corner, self._cell = np.array(box[:2]), np.subtract(box[2:], box[:2]) / _CELLS
        nominal = self._corner + np.indices((_CELLS + 1, _CELLS + 1)).reshape(2, -1).T * self._cell
        xy = level.to_map(nominal)
        plane = self.terrain.elevation.into_plane(xy)
        steps = [np.diff(plane.reshape(_CELLS + 1, -1, 2), axis=axis).reshape(-1, 2) for axis in (0, 1)]
        if not np.isfinite(steps).any(axis=(1, 2)).all():
            raise NoCover
        # The matrix that converts a step between nominal positions into metres east and north.
        self.into_metres = np.nanmedian(steps, axis=1) / self._cell[:, None]
        self.pixel_size = float(np.sqrt(abs(np.linalg.det(self.into_metres))))
        curved = plane @ np.linalg.inv(self.into_metres) - nominal
        curved = np.nan_to_num(curved - np.nanmedian(curved, axis=0))
        self.curvature = float(lengths(curved).max())  # the largest distortion caused by the CRS's curvature, in pixels
        self._table = np.hstack([self.terrain.elevation.placement.to_pixels(xy), nominal + curved])
        self._nominal = nominal

    @classmethod
    def under(cls, image: Image, box: Bounds) -> Relief | None:
        """Return the relief under a box of an image's pixels, or None if the image has no elevation model."""
        return None if image.elevation is None else cls(image, image.elevation, box)

    @property
    def for_models(self) -> Relief | None:
        """The relief that a model should correct for, or None if the image's placement already includes it."""
        return None if self.is_in_placement else self

    @cached_property
    def projected(self) -> Relief:
        """A copy without the correction for the CRS's curvature.

        It suits an image that was resampled into its CRS, and so has the same curvature as the map.
        """
        other = copy.copy(self)
        other._table, other.curvature = np.hstack([self._table[:, :2], self._nominal]), 0
        return other

    def ground(self, nominal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nominal positions corrected for the CRS's curvature, and the ground's heights there.

        The correction is needed because a camera sees the ground without the distortion of a map projection.
        """
        looked_up = self._looked_up(nominal)
        return looked_up[:, 2:], self.terrain.at_posts(looked_up[:, :2])

    def displaced(self, positions: np.ndarray) -> np.ndarray:
        """Convert pixel positions that assume level ground into the nominal positions of the image's placement.

        The two differ only if the placement includes relief displacement.
        """
        if not self.is_in_placement:
            return positions
        return self._placement.to_pixels(levelled(self._placement).to_map(positions))

    def posts(self, nominal: np.ndarray) -> np.ndarray:
        """Convert nominal pixel positions into pixel positions of the elevation model."""
        return self._looked_up(nominal)[:, :2]

    def _looked_up(self, nominal: np.ndarray) -> np.ndarray:
        """Interpolate the table bilinearly at nominal positions. Outside it, extrapolate from its outer cells."""
        position = (nominal - self._corner) / self._cell
        cell = np.nan_to_num(position).clip(0, _CELLS - 1).astype(np.intp)
        across, down = (position - cell).T[..., None]
        first = cell[:, 0] * (_CELLS + 1) + cell[:, 1]
        upper_left, lower_left, upper_right, lower_right = (
            self._table.take(first + step, axis=0) for step in (0, 1, _CELLS + 1, _CELLS + 2)
        )
        left, right = upper_left + (lower_left - upper_left) * down, upper_right + (lower_right - upper_right) * down
        return left + (right - left) * across
