"""Division of a search area into territories with a conformal CRS, and the CRS of the image that is found there."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core import AffinePlacement, ArsimError, Image, Placement, Refusal
from arsim_core.base import Bounds, bounds_around, lattice
from arsim_core.geodata import MOST_PLANE_RADIUS, conformal_crs, keeps_shapes, tangent_plane
from arsim_core.objects import EMPTY_MAP, MapSource
from arsim_core.registration import Place, RasterReference, Site, Territory
from arsim_qgis.files.atlas._atlas import Atlas
from arsim_qgis.files.crs import is_geographic, is_on_a_globe, metres_per_unit
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel

# How often a search area may be halved. This is enough for the whole globe. More would only follow the edge of the
# region where a CRS is defined.
_MOST_HALVINGS = 10


class Area(NamedTuple):
    """A rectangle and its CRS."""

    box: Bounds
    crs: str


def territories(
    image: RasterFile, atlas: Atlas, area: Area | None, *, on_grid_of: RasterFile | None = None
) -> list[Territory]:
    """Return the territories that cover a search area, which defaults to the whole map.

    In each of them, the ground pixel size is in metres, and footprints are reported in the map's CRS. A georeferenced
    image is searched for in its own CRS if that can represent the area, because its pixels need not be square on the
    ground. With `on_grid_of`, the image is taken to have the same distortion as that raster.
    """
    area = area or _whole(image, atlas)
    found = _on_grid_of(on_grid_of, _stated_pixel(on_grid_of), image, atlas, area) if on_grid_of else []
    found = found or _territories(image, atlas, area)
    return [atlas.held(*found)] if atlas.held and len(found) == 1 else found


def _territories(image: RasterFile, atlas: Atlas, area: Area) -> list[Territory]:
    if (pixel := own_ground_pixel(image)) and (own := _on_grid_of(image, pixel, image, atlas, area)):
        return own
    box = _seen_in(atlas.crs, area, atlas)
    if box and (not is_on_a_globe(atlas.crs) or keeps_shapes(atlas.library, atlas.crs, box)):
        unit = 1 / metres_per_unit(atlas.crs)
        return [_territory(image, atlas, Area(box, atlas.crs), unit=(unit, 0, 0, -unit))]
    planes = list(_tangent_planes(area, atlas, _MOST_HALVINGS))
    if not planes:
        raise ArsimError("The search area lies outside the valid range of its CRS. Check its CRS and that of the map.")
    return [_on_tangent_plane(image, atlas, plane) for plane in planes]


def _on_grid_of(raster: RasterFile, pixel: float, image: RasterFile, atlas: Atlas, area: Area) -> list[Territory]:
    """Return the territory in which a ground pixel of `pixel` is a pixel of a raster, or [] if there is none."""
    if not (box := _seen_in(raster.crs, area, atlas)):
        return []
    steps = np.reshape(raster.placement.geotransform, (2, 3))[:, 1:].ravel()
    return [_territory(image, atlas, Area(box, raster.crs), unit=tuple(steps / pixel))]


def distorted_reference(atlas: Atlas) -> RasterFile | None:
    """Return the reference raster if it is a file whose CRS distorts the ground, as degrees and Web Mercator do."""
    raster = atlas.reference
    if not isinstance(raster, RasterFile) or not own_ground_pixel(raster):
        return None
    return None if keeps_shapes(atlas.library, raster.crs, raster.placement.map_bounds(raster.frame.bounds)) else raster


def _stated_pixel(raster: RasterFile) -> float:
    """Return the pixel size in metres that a user reads from a raster's properties, or works out from its degrees."""
    steps = np.reshape(raster.placement.geotransform, (2, 3))[:, 1:]
    in_crs = float(np.sqrt(abs(np.linalg.det(steps)))) * metres_per_unit(raster.crs)
    return metres_per_pixel(raster, raster.placement) if is_geographic(raster.crs) else in_crs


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
    settle = partial(_site, image, atlas, area.crs, source)
    return Territory(source, area.box, _elevation_around(image, area), unit, settle, _rasters(atlas, area))


def _on_tangent_plane(image: RasterFile, atlas: Atlas, area: Area) -> Territory:
    """Return a territory whose CRS is used only for the sweep. Each proposed place then gets a CRS of its own."""

    def settle(placement: Placement) -> Site:
        colrow = lattice(image.frame.bounds)
        xy = placement.to_map(colrow)
        crs = conformal_crs(atlas.library, area.crs, xy, preferred=atlas.crs)
        terms = np.column_stack([np.ones(len(colrow)), colrow])
        geotransform = np.linalg.lstsq(terms, atlas.move(area.crs, crs)(xy), rcond=None)[0].T.ravel()
        return _site(image, atlas, crs, atlas.source(crs), AffinePlacement(geotransform))

    elevation = _elevation_around(image, area)
    return Territory(atlas.source(area.crs), area.box, elevation, settle=settle, others=_rasters(atlas, area))


def _site(image: RasterFile, atlas: Atlas, crs: str, source: MapSource, placement: Placement) -> Site:
    elevation, covered = image.with_placement(placement, crs).elevation, placement.map_bounds(image.frame.bounds)
    return Site(placement, source, elevation, crs, atlas.move(crs, atlas.crs), _rasters(atlas, Area(covered, crs)))


def _rasters(atlas: Atlas, area: Area) -> list[RasterReference]:
    """Return the reference raster in the CRS of an area, if there is one."""
    raster = atlas.reference_in(area.crs, (area.box[0] + area.box[2]) / 2)
    return [RasterReference(raster)] if raster else []


def _elevation_around(image: RasterFile, area: Area) -> Image | None:
    """Return the image's elevation model in the area's CRS, or None if the image has none."""
    (west, south, east, north), (_, _, width, height) = area.box, image.frame
    spread = AffinePlacement((west, (east - west) / width or 1, 0, north, 0, (south - north) / height or 1))
    return image.with_placement(spread, area.crs).elevation


def _whole(image: RasterFile, atlas: Atlas) -> Area:
    """Return the extent of the atlas, or else that of the elevation model."""
    box = atlas.extent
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
