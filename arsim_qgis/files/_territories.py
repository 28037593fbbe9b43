"""The engine's territories for a search area in any CRS, and the CRS that an image gets where it is found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core import AffinePlacement, ArsimError, Image, MapObjects, Placement, Refusal
from arsim_core.base import Bounds, bounds_around, lattice
from arsim_core.objects import EMPTY_MAP, LayeredMap, MapSource
from arsim_core.registration import Site, Territory
from arsim_qgis.files._gdal import Reproject, spatial_reference
from arsim_qgis.files._projections import WGS84, is_on_a_globe, is_on_earth, keeps_shapes, tangent_plane, utm_at
from arsim_qgis.files._raster import RasterFile, metres_per_pixel, with_placement

_SEARCH_SCALE_ERROR = 0.05  # little beside the quarter by which the ground pixel may be off
_OUTPUT_SCALE_ERROR = 0.005  # more than a national grid has
_WIDEST = np.radians(26)  # from the middle of a stereographic plane: there its scale is off by that first share
_MOST_HALVINGS = 10  # enough for the globe; more would only chase a CRS's torn rim


class Atlas(NamedTuple):
    """The map, as QGIS or GDAL gives it. CRSs are WKT, or "" for none."""

    crs: str
    in_crs: Callable[[str], LayeredMap] | None  # None where there is only an elevation model
    move: Reproject
    held: Callable[[Territory], Territory] | None = None  # may put a lone territory's map into memory

    def source(self, crs: str) -> MapSource:
        return self.in_crs(crs) if self.in_crs else MapObjects.of([])


class Area(NamedTuple):
    box: Bounds
    crs: str


def territories(image: RasterFile, atlas: Atlas, area: Area | None) -> list[Territory]:
    """By default over the whole map. The ground pixel is in metres in all of them, and footprints in the map's CRS.

    A placed image stays in its own CRS, where that shows the area: its pixels need not be square on the ground.
    """
    found = _territories(image, atlas, area or _whole(image, atlas))
    return [atlas.held(*found)] if atlas.held and len(found) == 1 else found


def _territories(image: RasterFile, atlas: Atlas, area: Area) -> list[Territory]:
    if (pixel := own_ground_pixel(image)) and (box := _seen_in(image.crs, area, atlas)):
        steps = np.reshape(image.placement.geotransform, (2, 3))[:, 1:].ravel()
        return [_territory(image, atlas, Area(box, image.crs), unit=tuple(steps / pixel))]
    box = _seen_in(atlas.crs, area, atlas)
    if box and (not is_on_a_globe(atlas.crs) or keeps_shapes(atlas.crs, box, _SEARCH_SCALE_ERROR)):
        unit = 1 / spatial_reference(atlas.crs).GetLinearUnits() if atlas.crs else 1
        return [_territory(image, atlas, Area(box, atlas.crs), unit=(unit, 0, 0, -unit))]
    planes = list(_tangent_planes(area, atlas, _MOST_HALVINGS))
    if not planes:
        raise ArsimError("The search area lies outside what its CRS can show. Check the CRS of the area and the map.")
    return [_on_tangent_plane(image, atlas, plane) for plane in planes]


def as_found(image: RasterFile, site: Site) -> RasterFile:
    """In the CRS of the result. An image that has stayed in its own keeps its georeferencing, to compare with."""
    has_stayed = own_ground_pixel(image) and site.crs == image.crs
    return image if has_stayed else with_placement(image, site.placement, site.crs)


def crs_for_an_image_in(area: Area, atlas: Atlas) -> str:
    """The one that an image would get if it were found to fill the area."""
    if not is_on_a_globe(atlas.crs) or not is_on_a_globe(area.crs):
        return atlas.crs
    places = lattice(area.box)
    plane, radius = tangent_plane(area.crs, places)
    on_plane = atlas.move(area.crs, plane)(places)
    if not (radius < np.pi / 2 and np.isfinite(on_plane).all()):
        raise ArsimError("The view is too wide, or lies off the globe. Zoom in to where the image may lie.")
    return _output_crs(atlas, plane, on_plane)


def own_ground_pixel(image: RasterFile) -> float | None:
    """In metres, if the image's georeferencing tells it."""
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
    """That CRS serves the sweep alone."""

    def settle(placement: Placement) -> Site:
        colrow = lattice(image.frame.bounds)
        xy = placement.to_map(colrow)
        crs, terms = _output_crs(atlas, area.crs, xy), np.column_stack([np.ones(len(colrow)), colrow])
        geotransform = np.linalg.lstsq(terms, atlas.move(area.crs, crs)(xy), rcond=None)[0].T.ravel()
        return _site(image, atlas, crs, atlas.source(crs), AffinePlacement(geotransform))

    return Territory(atlas.source(area.crs), area.box, _elevation_around(image, area), settle=settle)


def _site(image: RasterFile, atlas: Atlas, crs: str, source: MapSource, placement: Placement) -> Site:
    return Site(placement, source, with_placement(image, placement, crs).elevation, crs, atlas.move(crs, atlas.crs))


def _elevation_around(image: RasterFile, area: Area) -> Image | None:
    (west, south, east, north), (_, _, width, height) = area.box, image.frame
    spread = AffinePlacement((west, (east - west) / width or 1, 0, north, 0, (south - north) / height or 1))
    return with_placement(image, spread, area.crs).elevation


def _whole(image: RasterFile, atlas: Atlas) -> Area:
    box = atlas.in_crs(atlas.crs).extent if atlas.in_crs else None
    if box is None and (heights := _elevation_around(image, Area((0, 0, 1, 1), atlas.crs))):
        box = heights.placement.map_bounds(heights.frame.bounds)
    if box is None:
        raise Refusal(EMPTY_MAP)
    return Area(box, atlas.crs)


def _seen_in(crs: str, area: Area, atlas: Atlas) -> Bounds | None:
    """None unless that CRS shows all of it."""
    places = atlas.move(area.crs, crs)(lattice(area.box))
    return bounds_around(places) if np.isfinite(places).all() else None


def _tangent_planes(area: Area, atlas: Atlas, halvings: int) -> Iterator[Area]:
    """One for the area, or for each of its parts."""
    places = lattice(area.box)
    crs, radius = tangent_plane(area.crs, places)
    if radius <= _WIDEST:
        yield Area(bounds_around(atlas.move(area.crs, crs)(places)), crs)
    elif radius > _WIDEST and halvings:
        west, south, east, north = area.box
        x, y = (west + east) / 2, (south + north) / 2
        is_wide = east - west > north - south
        halves = [(west, south, x, north), (x, south, east, north)]
        for half in halves if is_wide else [(west, south, east, y), (west, y, east, north)]:
            yield from _tangent_planes(Area(half, area.crs), atlas, halvings - 1)


def _output_crs(atlas: Atlas, plane: str, xy: np.ndarray) -> str:
    """The map's own or else UTM, if it suits an image that covers these places; or a plane of the image's own."""
    choices = [atlas.crs]
    if is_on_earth(plane):
        choices.append(utm_at(*atlas.move(plane, spatial_reference(WGS84).ExportToWkt())(xy[[len(xy) // 2]])[0]))
    for crs in choices:
        box = _seen_in(crs, Area(bounds_around(xy), plane), atlas)
        if box and keeps_shapes(crs, box, _OUTPUT_SCALE_ERROR):
            return crs
    return tangent_plane(plane, xy)[0]
