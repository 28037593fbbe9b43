"""Division of a search area into territories with a conformal CRS, and the CRS of the image that is found there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core import AffinePlacement, ArsimError, Image, MapObjects, Placement, Refusal
from arsim_core.base import Bounds, bounds_around, lattice
from arsim_core.geodata import MOST_PLANE_RADIUS, CrsLibrary, Reproject, conformal_crs, keeps_shapes, tangent_plane
from arsim_core.objects import EMPTY_MAP, LayeredMap, MapSource
from arsim_core.registration import Place, Site, Territory
from arsim_qgis.files.crs import crs_library, is_on_a_globe, metres_per_unit
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel

# How often a search area may be halved. This is enough for the whole globe. More would only follow the edge of the
# region where a CRS is defined.
_MOST_HALVINGS = 10


class Atlas(NamedTuple):
    """A map that can be read in any CRS, through QGIS or through GDAL. CRSs are WKT, or "" for none."""

    crs: str
    in_crs: Callable[[str], LayeredMap] | None  # gives the map in a CRS; None if there is no vector map
    move: Reproject
    held: Callable[[Territory], Territory] | None = None  # may cache the map, if the search has only one territory

    @property
    def library(self) -> CrsLibrary:
        """The functions with which the engine chooses a conformal CRS for this map."""
        return crs_library(self.move)

    def source(self, crs: str) -> MapSource:
        """Return the map in a CRS. The map is empty if there is only an elevation model."""
        return self.in_crs(crs) if self.in_crs else MapObjects.of([])


class Area(NamedTuple):
    """A rectangle and its CRS."""

    box: Bounds
    crs: str


def territories(image: RasterFile, atlas: Atlas, area: Area | None) -> list[Territory]:
    """Return the territories that cover a search area, which defaults to the whole map.

    In each of them, the ground pixel size is in metres, and footprints are reported in the map's CRS. A georeferenced
    image is searched for in its own CRS if that can represent the area, because its pixels need not be square on the
    ground.
    """
    found = _territories(image, atlas, area or _whole(image, atlas))
    return [atlas.held(*found)] if atlas.held and len(found) == 1 else found


def _territories(image: RasterFile, atlas: Atlas, area: Area) -> list[Territory]:
    if (pixel := own_ground_pixel(image)) and (box := _seen_in(image.crs, area, atlas)):
        steps = np.reshape(image.placement.geotransform, (2, 3))[:, 1:].ravel()
        return [_territory(image, atlas, Area(box, image.crs), unit=tuple(steps / pixel))]
    box = _seen_in(atlas.crs, area, atlas)
    if box and (not is_on_a_globe(atlas.crs) or keeps_shapes(atlas.library, atlas.crs, box)):
        unit = 1 / metres_per_unit(atlas.crs)
        return [_territory(image, atlas, Area(box, atlas.crs), unit=(unit, 0, 0, -unit))]
    planes = list(_tangent_planes(area, atlas, _MOST_HALVINGS))
    if not planes:
        raise ArsimError("The search area lies outside the valid range of its CRS. Check its CRS and that of the map.")
    return [_on_tangent_plane(image, atlas, plane) for plane in planes]


def as_found(image: RasterFile, place: Place) -> RasterFile:
    """Return the image with the georeferencing and the CRS of the place where it was found.

    A georeferenced image that was searched for in its own CRS is returned unchanged, so that the result can be compared
    with its old position.
    """
    has_stayed = own_ground_pixel(image) and place.crs == image.crs
    return image if has_stayed else image.with_placement(place.start, place.crs)


def crs_for_an_image_in(area: Area, atlas: Atlas) -> str:
    """Return the conformal CRS that an image would get if it covered this area."""
    if not is_on_a_globe(atlas.crs) or not is_on_a_globe(area.crs):
        return atlas.crs
    places = lattice(area.box)
    plane, radius = tangent_plane(atlas.library, area.crs, places)
    on_plane = atlas.move(area.crs, plane)(places)
    if not (radius < np.pi / 2 and np.isfinite(on_plane).all()):
        raise ArsimError("The view is too wide, or lies off the globe. Zoom in to the area that the image shows.")
    return conformal_crs(atlas.library, plane, on_plane, preferred=atlas.crs)


def own_ground_pixel(image: RasterFile) -> float | None:
    """Return the image's pixel size in metres, or None if it has no geotransform or no CRS."""
    if not image.is_placed or not image.placement.geotransform:
        return None
    metres = metres_per_pixel(image, image.placement)
    return metres if metres > 0 else None


def _territory(image: RasterFile, atlas: Atlas, area: Area, unit: tuple[float, ...]) -> Territory:
    source = atlas.source(area.crs)
    return Territory(
        source, area.box, _elevation_around(image, area), unit, partial(_site, image, atlas, area.crs, source)
    )


def _on_tangent_plane(image: RasterFile, atlas: Atlas, area: Area) -> Territory:
    """Return a territory whose CRS is used only for the sweep. Each proposed place then gets a CRS of its own."""

    def settle(placement: Placement) -> Site:
        colrow = lattice(image.frame.bounds)
        xy = placement.to_map(colrow)
        crs = conformal_crs(atlas.library, area.crs, xy, preferred=atlas.crs)
        terms = np.column_stack([np.ones(len(colrow)), colrow])
        geotransform = np.linalg.lstsq(terms, atlas.move(area.crs, crs)(xy), rcond=None)[0].T.ravel()
        return _site(image, atlas, crs, atlas.source(crs), AffinePlacement(geotransform))

    return Territory(atlas.source(area.crs), area.box, _elevation_around(image, area), settle=settle)


def _site(image: RasterFile, atlas: Atlas, crs: str, source: MapSource, placement: Placement) -> Site:
    return Site(placement, source, image.with_placement(placement, crs).elevation, crs, atlas.move(crs, atlas.crs))


def _elevation_around(image: RasterFile, area: Area) -> Image | None:
    """Return the image's elevation model in the area's CRS, or None if the image has none."""
    (west, south, east, north), (_, _, width, height) = area.box, image.frame
    spread = AffinePlacement((west, (east - west) / width or 1, 0, north, 0, (south - north) / height or 1))
    return image.with_placement(spread, area.crs).elevation


def _whole(image: RasterFile, atlas: Atlas) -> Area:
    """Return the extent of the map, or else that of the elevation model."""
    box = atlas.in_crs(atlas.crs).extent if atlas.in_crs else None
    if box is None and (heights := _elevation_around(image, Area((0, 0, 1, 1), atlas.crs))):
        box = heights.placement.map_bounds(heights.frame.bounds)
    if box is None:
        raise Refusal(EMPTY_MAP)
    return Area(box, atlas.crs)


def _seen_in(crs: str, area: Area, atlas: Atlas) -> Bounds | None:
    """Return the bounds of an area in another CRS, or None if that CRS cannot represent all of it."""
    places = atlas.move(area.crs, crs)(lattice(area.box))
    return bounds_around(places) if np.isfinite(places).all() else None


def _tangent_planes(area: Area, atlas: Atlas, halvings: int) -> Iterator[Area]:
    """Yield the area in a stereographic projection. An area that is too large for one is halved repeatedly."""
    places = lattice(area.box)
    crs, radius = tangent_plane(atlas.library, area.crs, places)
    if radius <= MOST_PLANE_RADIUS:
        yield Area(bounds_around(atlas.move(area.crs, crs)(places)), crs)
    elif radius > MOST_PLANE_RADIUS and halvings:
        west, south, east, north = area.box
        x, y = (west + east) / 2, (south + north) / 2
        is_wide = east - west > north - south
        halves = [(west, south, x, north), (x, south, east, north)]
        for half in halves if is_wide else [(west, south, east, y), (west, y, east, north)]:
            yield from _tangent_planes(Area(half, area.crs), atlas, halvings - 1)
