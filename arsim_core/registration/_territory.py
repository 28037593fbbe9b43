"""Where an image without a place is sought, and where it is then registered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arsim_core.base import AffinePlacement, Bounds, Move, Placement
from arsim_core.image import Image
from arsim_core.objects import MapSource
from arsim_core.sweep import Plane

_ANYWHERE = -np.inf, -np.inf, np.inf, np.inf


@dataclass(frozen=True, eq=False)
class Site:
    """A proposed place, with the map and the heights in the CRS of the result."""

    placement: Placement
    source: MapSource
    elevation: Image | None
    crs: str = ""  # the engine only hands it back
    into_common: Move = np.asarray  # into the CRS that all sites of a search are compared in


@dataclass(frozen=True, eq=False)
class Territory:
    """An area of the map, in a CRS that keeps angles and nearly keeps lengths there."""

    source: MapSource
    area: Bounds
    elevation: Image | None = None
    unit: tuple[float, ...] = 1, 0, 0, -1  # as a geotransform's, for a pixel of size 1
    settle: Callable[[Placement], Site] | None = None  # may move a proposal into a CRS that suits its place

    def plane(self, *, mirrored: bool) -> Plane:
        """Its units are those of the ground pixel."""
        across_x, down_x, across_y, down_y = np.multiply(self.unit, (1, -1, 1, -1) if mirrored else 1)
        placement = AffinePlacement((self.area[0], across_x, down_x, self.area[1], across_y, down_y))
        area, bounds = placement.pixel_bounds(self.area), self.source.bounds
        mapped = placement.pixel_bounds(bounds) if bounds and not self.elevation else _ANYWHERE  # hills need no map
        return Plane(self.source, placement, area, mapped, self.elevation)

    def site(self, placement: Placement) -> Site:
        """For an image that lies about so."""
        return self.settle(placement) if self.settle else Site(placement, self.source, self.elevation)
