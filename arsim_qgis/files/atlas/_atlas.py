"""The atlas: the vector map and the reference raster that an image is matched with, in any CRS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from arsim_core import Image, MapObjects
from arsim_core.base import Bounds
from arsim_core.geodata import CrsLibrary, Reproject
from arsim_core.image import placed_at
from arsim_core.objects import LayeredMap, MapSource
from arsim_core.registration import Territory
from arsim_qgis.files.crs import crs_library, horizontal
from arsim_qgis.files.rasters import GeoImage, InCrs


class Atlas(NamedTuple):
    """A map and a reference raster that can be read in any CRS, through QGIS or GDAL. CRSs are WKT, or "" for none."""

    crs: str
    in_crs: Callable[[str], LayeredMap] | None  # gives the map in a CRS; None if there is no vector map
    move: Reproject
    held: Callable[[Territory], Territory] | None = None  # may cache the map, if the search has only one territory
    reference: GeoImage | None = None

    @property
    def library(self) -> CrsLibrary:
        """The functions with which the engine chooses a conformal CRS for this map."""
        return crs_library(self.move)

    @property
    def extent(self) -> Bounds | None:
        """The extent of the map, or else that of the reference raster. It is None if there is neither."""
        if box := self.in_crs(self.crs).extent if self.in_crs else None:
            return box
        if not (reference := self.reference):
            return None
        own = reference.placement.to_map(reference.covered.centre[None])
        middle = self.move(reference.crs, self.crs)(own)[0, 0]
        return self._seen(reference, self.crs, middle).placement.map_bounds(reference.covered.bounds)

    def source(self, crs: str) -> MapSource:
        """Return the map in a CRS. The map is empty if there is no vector map."""
        return self.in_crs(crs) if self.in_crs else MapObjects.of([])

    def reference_in(self, crs: str, middle: float) -> Image | None:
        """Return the reference raster, georeferenced in a CRS. `middle` is an x near the image, in that CRS.

        A raster without a CRS is assumed to be in that one.
        """
        return self.reference and self._seen(self.reference, crs, middle)

    def _seen(self, raster: GeoImage, crs: str, middle: float) -> Image:
        own = horizontal(raster.crs)
        return placed_at(raster, InCrs(raster, own, crs, middle, self.move) if own and crs else raster.placement, None)


def crs_of_rasters(*rasters: GeoImage | None) -> str:
    """Return the CRS of an atlas whose map has none: that of the first of these rasters that has one."""
    return next((horizontal(raster.crs) for raster in rasters if raster and raster.crs), "")
