"""The areas in which an image without georeferencing is searched for, and the sites where it is then registered."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from arsim_core.base import AffinePlacement, Bounds, Move, Placement
from arsim_core.image import Image
from arsim_core.objects import MapSource
from arsim_core.references import Reference, TerrainShading, VectorMap
from arsim_core.search._plan import Plane

_ANYWHERE = -np.inf, -np.inf, np.inf, np.inf


def references_of(source: MapSource, elevation: Image | None, others: Sequence[Reference] = ()) -> list[Reference]:
    """Return all references, the most trusted first: the map unless it is empty, any others, and the shading."""
    vector_map = [] if source.bounds is None else [VectorMap(source)]
    return [*vector_map, *others, *([] if elevation is None else [TerrainShading(elevation)])]


@dataclass(frozen=True, eq=False)
class Site:
    """A location of the image, with the references and the heights in the CRS that a result there would have."""

    placement: Placement
    source: MapSource
    elevation: Image | None
    crs: str = ""  # the engine only hands it back to the caller
    into_common: Move = np.asarray  # moves positions into the CRS in which all sites of a search are compared
    others: Sequence[Reference] = ()  # further references


@dataclass(frozen=True, eq=False)
class Territory:
    """An area of the map, in a conformal CRS whose scale is nearly constant there."""

    source: MapSource
    area: Bounds
    elevation: Image | None = None
    unit: tuple[float, ...] = 1, 0, 0, -1  # the four linear terms of a geotransform, for a ground pixel of 1
    settle: Callable[[Placement], Site] | None = None  # may move a location into a CRS that suits it better
    others: Sequence[Reference] = ()  # further references

    def plane(self, *, mirrored: bool) -> Plane:
        """Return the plane to sweep, in the units of the ground pixel."""
        across_x, down_x, across_y, down_y = np.multiply(self.unit, (1, -1, 1, -1) if mirrored else 1)
        placement = AffinePlacement((self.area[0], across_x, down_x, self.area[1], across_y, down_y))
        references, bounds = references_of(self.source, self.elevation, self.others), self.source.bounds
        covered = placement.pixel_bounds(bounds) if bounds and len(references) == 1 else _ANYWHERE
        return Plane(references, placement, placement.pixel_bounds(self.area), covered)

    def site(self, placement: Placement) -> Site:
        """Return the site for an image that is approximately at `placement`."""
        if self.settle:
            return self.settle(placement)
        return Site(placement, self.source, self.elevation, others=self.others)
