"""`locate`: find an image without georeferencing, or with quite wrong georeferencing, anywhere in the map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import Advice, ArsimError, Bounds, Progress, Window, one_blas_thread, silent, workers_for
from arsim_core.geodata import charted, in_crs, reference_for
from arsim_core.image import Image, ImageLike, as_image, for_analysis, oversampling, reduced_frame
from arsim_core.models import check_model
from arsim_core.objects import EMPTY_MAP, LayeredMap, MapLike, MapSource
from arsim_core.references import Cue, ImageKind, RasterReference, Reference
from arsim_core.registration._pixels import picture_pixels
from arsim_core.registration._places import PlaceTests
from arsim_core.registration._result import Refusal, Registration
from arsim_core.registration._steps import check_size
from arsim_core.search import Plane, Poses, Status, Sweep, Territory, cues_for, duration_text, estimated_seconds

# The given ground pixel may be a quarter off, whether that is a quarter of the given value or of the true one.
_PIXEL_TOLERANCE = 0.75
# The image's centre may be outside the search area by this share of its side. Then a quarter of it is still inside.
_OVERHANG = 0.25
# Without a ground pixel, the image's side is at most this many times that of the area. Else the map is too small.
_MOST_AREAS = 4
# A search that would take more seconds than this is refused before it starts.
_MOST_SECONDS = 3600


@one_blas_thread()
def locate(
    image: ImageLike,
    objects: MapLike = (),
    *,
    reference: ImageLike | None = None,
    ground_pixel: float | None = None,
    likely_pixels: tuple[float, float] | None = None,
    search_area: Bounds | None = None,
    mirror: bool = False,
    model: str = "auto",
    max_error_px: float | None = None,
    picture: shapely.Geometry | None = None,
    kind: ImageKind | None = None,
    references: Sequence[Reference] = (),
    territories: Sequence[Territory] = (),
    executor: Executor | None = None,
    progress: Progress = silent,
    status: Status = lambda text: None,
) -> Registration:
    """Find `image` anywhere in the map, at any rotation, and register it there. Its own georeferencing is ignored.

    The map's CRS must be conformal, as UTM is, with y pointing up. `ground_pixel` is the approximate size of a pixel
    in the map's units, to within a quarter. Without it, every plausible scale is searched. `search_area` is (least x,
    least y, greatest x, greatest y), and is the map's extent by default. With `mirror`, the image may be mirrored.

    `likely_pixels` is the least and the largest ground pixel, in metres, that other knowledge makes likely, such as the
    resolution of a scan. Unlike `ground_pixel`, it excludes no scale.

    A GeoDataFrame may be in any CRS, and the search area is then in the same one. The ground pixel is then in metres,
    and the result's `placement.crs` tells its CRS. The same holds for a DataArray as the `reference`, without a map.

    For a map that needs several CRSs, `territories` replace `objects`, the references and `search_area`. By default
    the `kind` of image follows from its tones. The other arguments are those of `register`.

    Raises `Refusal` if no place fits, if several do, or at once if the search would take over an hour. The result and
    the refusal list the `places` that were tested.
    """
    if search_area and not _is_box(search_area):
        raise ArsimError(f"A search area is (least x, least y, greatest x, greatest y), not {search_area}.")
    if ground_pixel is not None and not 0 < ground_pixel < np.inf:
        raise ArsimError(f"The approximate pixel size must be larger than 0, not {ground_pixel:g}.")
    raster = None if reference is None else as_image(reference)
    pair, search_area = charted(image, objects, search_area, raster)
    (image, source, georeference), raster = pair, raster and reference_for(pair, raster)
    if not territories:
        area = search_area or _extent(source, raster or image.elevation)
        others = [*([RasterReference(raster)] if raster else []), *references]
        territories = [Territory(source, area, image.elevation, georeference.metre, others=others)]
    check_size(image.frame)
    check_model(model, has_elevation=territories[0].elevation is not None)
    with workers_for(executor, progress) as workers:
        status("Reading the map")
        origins = {one.plane(mirrored=side): (one, side) for side in sorted({False, mirror}) for one in territories}
        factor = oversampling(image)
        likely = likely_pixels and (likely_pixels[0] * factor, likely_pixels[1] * factor)
        sweep = _planned(
            reduced_frame(image, factor), list(origins), ground_pixel and ground_pixel * factor, likely, mirror=mirror
        )
        image, pixels = picture_pixels(for_analysis(image), factor, picture, workers.unmetered, is_raw=True)
        kind = kind or ImageKind.of_raw(pixels, workers.unmetered)
        tests = PlaceTests(image, pixels, kind, sweep, workers.unmetered)
        locations = sweep.locations(pixels, sweep.plan.looks, workers, has_match=tests.has_match, status=status)
        for number, location in enumerate(locations, 1):
            status(f"Testing place {number}")
            tests.add(location, *origins[location.plane])
        result = tests.result(model, max_error_px)
    progress(1)
    return replace(result, placement=in_crs(result.placement, georeference))


def _is_box(box: Bounds) -> bool:
    return bool(len(box) == 4 and np.isfinite(box).all() and np.less(box[:2], box[2:]).all())


def _extent(source: MapSource, raster: Image | None) -> Bounds:
    """Return the extent of the map, or else that of a raster."""
    if extent := source.extent if isinstance(source, LayeredMap) else source.bounds:
        return extent
    if raster is None:
        raise Refusal(EMPTY_MAP)
    return raster.placement.map_bounds(raster.frame.bounds)


def _planned(
    frame: Window,
    planes: list[Plane],
    ground_pixel: float | None,
    likely_pixels: tuple[float, float] | None,
    *,
    mirror: bool,
) -> Sweep:
    """Plan the sweep. Refuse it if there is nothing to sweep, or if it would take too long."""
    if not (cues := cues_for(planes)):
        raise Refusal("There are no lines, polygons or reference pixels in the search area. Check it, and its CRS.")
    sweep = Sweep(frame, planes, cues, _poses(frame, planes, cues, ground_pixel)._replace(likely_pixels=likely_pixels))
    if (seconds := estimated_seconds(sweep.plan.whole.tile_count * len(cues))) > _MOST_SECONDS:
        raise Refusal(
            f"This search would take about {duration_text(seconds)}. The limit is one hour, which is enough for "
            f"{_MOST_SECONDS / seconds:.2g} of this area.",
            Advice.NARROW_SEARCH_AREA,
            Advice.CHECK_GROUND_PIXEL if ground_pixel else Advice.GIVE_GROUND_PIXEL,
            *([Advice.OMIT_MIRROR] if mirror else []),
        )
    return sweep


def _poses(frame: Window, planes: list[Plane], cues: Mapping[str, Cue], ground_pixel: float | None) -> Poses:
    if ground_pixel is not None:
        return Poses(ground_pixel * _PIXEL_TOLERANCE, ground_pixel / _PIXEL_TOLERANCE, overhang=_OVERHANG)
    side, most_trusted = np.sqrt(frame.width * frame.height), next(iter(cues.values()))
    widest = max(np.subtract(plane.covered_area[2:], plane.covered_area[:2]).max() for plane in planes)
    least = min(most_trusted.smallest_image, widest / _MOST_AREAS)
    return Poses(least / side, _MOST_AREAS * widest / side, overhang=_OVERHANG)
