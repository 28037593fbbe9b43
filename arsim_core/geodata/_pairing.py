"""Conversion of the engine's arguments into an image and a map in one CRS."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

from arsim_core.base import ArsimError, Bounds, Placement, bounds_around, lattice
from arsim_core.geodata._conformal import MOST_PLANE_RADIUS, conformal_crs, tangent_plane
from arsim_core.geodata._frames import Frames, frame_map, frames_of
from arsim_core.geodata._grids import on_grid
from arsim_core.geodata._projections import PYPROJ, reprojected
from arsim_core.geodata._references import crs_of, seen_in
from arsim_core.image import Image, ImageLike, PixelGrid, as_image, is_data_array
from arsim_core.objects import MapLike, MapSource, as_map


class Georeference(NamedTuple):
    """The CRS and the pixel grid for which a placement is computed."""

    crs: str = ""  # of both the image and the map; "" if the engine does not know it
    grid: PixelGrid | None = None  # of the image
    # The linear part of the geotransform of a north-up pixel of one metre. Only `charted` sets it, for a CRS in feet.
    metre: tuple[float, ...] = 1, 0, 0, -1


class Pair(NamedTuple):
    """An image and a map in the same CRS."""

    image: Image
    source: MapSource
    georeference: Georeference


def paired(image: ImageLike, objects: MapLike) -> Pair:
    """Return the image, and the map in the image's CRS. If either of them has no CRS, nothing is reprojected.

    An image without a CRS takes that of its elevation model.
    """
    own, frames = as_image(image), frames_of(objects)
    if not _crs_of(frames):
        geometries = {name: shapes for name, (shapes, _) in frames.items()}
        return Pair(own, as_map(geometries or objects), Georeference(_array_crs(own), _grid_of(own)))
    grid = _grid_of(own)
    crs = grid.crs or _array_crs(own.elevation)
    return Pair(own, frame_map(frames, crs or _crs_of(frames)), Georeference(crs, grid))


def reference_for(pair: Pair, reference: ImageLike) -> Image:
    """Return a reference raster in the CRS of a pair. If either of them has no CRS, nothing is reprojected."""
    return seen_in(as_image(reference), pair.georeference.crs or crs_of(pair.image))


def charted(
    image: ImageLike, objects: MapLike, area: Bounds | None, reference: Image | None = None
) -> tuple[Pair, Bounds | None]:
    """Return the image, and the map and the search area in a conformal CRS, for a search at any rotation.

    `area` is in the map's CRS, and defaults to the map's extent. Without a map, the `reference` raster gives both. If
    the map has no CRS or the image has an elevation model, the CRS is that of `paired`.
    """
    own, frames = as_image(image), frames_of(objects)
    map_crs = _crs_of(frames)
    box = map_crs and (area or frame_map(frames, map_crs).extent)
    if reference and not frames and as_map(objects).bounds is None and (map_crs := crs_of(reference)):
        box = area or reference.placement.map_bounds(reference.frame.bounds)
    if not box or own.elevation is not None:
        pair = paired(own, objects)
        crs = pair.georeference.crs
        return pair, bounds_around(reprojected(map_crs, crs, lattice(area))) if area and map_crs and crs else area
    positions = lattice(box)
    crs = conformal_crs(PYPROJ, map_crs, positions, preferred=map_crs)
    system = PYPROJ.describe(crs)
    if system and not tangent_plane(PYPROJ, map_crs, positions)[1] <= MOST_PLANE_RADIUS:
        raise ArsimError(
            "The map spans too much of the globe for one projection. Give a search_area of at most 4,000 km."
        )
    metre = 1 / ((system and system.metres_per_unit) or 1)
    source = frame_map(frames, crs) if frames else as_map(objects)
    pair = Pair(own, source, Georeference(crs, _grid_of(own), (metre, 0, 0, -metre)))
    return pair, bounds_around(reprojected(map_crs, crs, positions))


def in_crs(placement: Placement, georeference: Georeference) -> Placement:
    """Return a copy of the placement that records its CRS and its pixel grid. Without a CRS, return it unchanged."""
    if georeference.crs:
        placement = copy.copy(placement)
        placement.crs, placement.found_on = georeference.crs, georeference.grid
    return placement


def placed_by(image: Any, placement: Placement) -> tuple[Image, str, Placement]:
    """Return the image, its CRS, and the placement converted to the pixels of this image.

    The placement may have been computed for another grid. If it has no CRS, it takes that of a DataArray.
    """
    dims = placement.found_on.dims if isinstance(placement.found_on, PixelGrid) else None
    if dims and is_data_array(image) and set(dims) <= set(image.dims):
        image = image.transpose(..., *dims)  # for dimensions whose names rioxarray does not recognise
    own = as_image(image)
    grid = _grid_of(own)
    return own, grid.crs, in_crs(on_grid(placement, grid), Georeference(placement.crs or _array_crs(own), grid))


def _grid_of(image: Image) -> PixelGrid:
    crs = getattr(image, "crs", "")
    geotransform = image.placement.geotransform if crs else None
    return getattr(image, "grid", None) or PixelGrid(image.frame.width, image.frame.height, crs, geotransform)


def _array_crs(image: Image | None) -> str:
    """Return the CRS of an image that comes from a DataArray, and "" for any other image.

    The CRS of a raster file is left out, so that pyproj is never called for the plugin's images.
    """
    grid = getattr(image, "grid", None)
    return grid.crs if grid else ""


def _crs_of(frames: Frames) -> str:
    """Return the CRS of the first layer that has one, or ""."""
    return next((crs for _, crs in frames.values() if crs), "")
