"""The revision of one class of buildings or built-up areas."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Progress, Window, run_tasks, stage
from arsim_core.image import Image
from arsim_core.lines import scaled
from arsim_core.matching import TILE, Look, Survey
from arsim_core.objects import MapObjects, mask, paint, single_parts, trace
from arsim_core.revision._changes import CONFIRMED, HIDDEN, MISSING, NEW, Changes
from arsim_core.revision._clouds import Clouds

_LARGEST_BUILDING_M2 = 1500  # of a class's median object
_SHOWS = 0.25  # the mean chance that confirms an object
_IS_NEW = 0.8  # of the usual chance of the confirmed
_BUILT_UP = 0.8  # how far a built-up area reaches around its buildings, in their usual sides


def revise_areas(
    image: Image, areas: MapObjects, clouds: Clouds, metres: float, workers: Executor, progress: Progress
) -> Changes:
    """All in the image's pixels, of which one is `metres` wide."""
    side = float(np.sqrt(np.median(shapely.area(areas.geometry))))
    are_buildings = (side * metres) ** 2 < _LARGEST_BUILDING_M2
    # A building shows by its shape, so it keeps ten pixels; an area by its texture, which lies in the small.
    factor = max(int(side / 10 if are_buildings else min(side / 20, 3 / metres)), 1)
    factor -= factor % 2 if factor > 1 else 0
    shapes, side = scaled(areas.geometry, 1 / factor), side / factor
    survey = Survey(image, factor, shapes, partial(progress, 0))
    outside = [~ndimage.binary_dilation(mask(shapes, window)) for window in survey.windows]
    blur = side / 10 if are_buildings else np.clip(side / 8, 2, 5)
    chance, look, teachers = np.zeros(len(shapes)), None, shapes
    for _ in range(2):
        look = survey.learn([mask(teachers, window) for window in survey.windows], outside) or look
        if look is None:
            break
        chances = survey.chances(look)
        sums = sum(_sums(shapes, window, plane) for window, plane in zip(survey.windows, chances))
        teachers = shapes[sums[0] > _SHOWS * sums[1]]  # type: ignore[index]
        # What looks most like the class outside the map may be new, and must not teach the opposite.
        outside = [where & (ndimage.gaussian_filter(plane, blur) < 0.75) for where, plane in zip(outside, chances)]
    found = np.empty(0, object)
    if look:
        raster = _chances(look, blur, workers, stage(progress, 0.3, 0.9))
        chance = _means(shapes, raster)
        least = _IS_NEW * np.median(chance[chance >= min(_SHOWS, chance.max())])
        found = _patches(raster > 255 * least, shapes, side, (0.3 if are_buildings else 0.1) * min(side, 30) ** 2)
    covered = clouds.over(shapely.get_coordinates(shapely.point_on_surface(areas.geometry)))
    status = np.where(chance >= _SHOWS, CONFIRMED, np.where(covered, HIDDEN, MISSING))
    sure = np.where(
        status == HIDDEN, 1, 0.5 + np.abs(chance - _SHOWS) / np.where(chance >= _SHOWS, 1 - _SHOWS, _SHOWS) / 2
    )
    kind, layer = "building" if are_buildings else "area", areas.layer[0]
    parts = [Changes.of(areas.geometry, status, sure, kind, areas.layer, areas.feature)]
    if len(found):
        confidence = _means(found, raster)
        parts.append(Changes.of(scaled(found, factor), NEW, confidence, kind, layer))
        if are_buildings:
            blocks, sure = _built_up(found, confidence, shapes[status != MISSING], _BUILT_UP * side)
            parts.append(Changes.of(scaled(blocks, factor), NEW, sure, "built-up area", layer))
    return Changes.joined(parts)


def _chances(look: Look, blur: float, workers: Executor, progress: Progress) -> np.ndarray:
    """For the whole image, as 0 to 255."""
    frame = look.frame
    raster, tiles = np.zeros((frame.height, frame.width), np.uint8), list(frame.tiles(TILE))
    for tile, part in zip(
        tiles, run_tasks(partial(_chances_in, look, blur), tiles, executor=workers, progress=progress)
    ):
        raster[tile.slices_in(frame)] = part
    return raster


def _chances_in(look: Look, blur: float, tile: Window) -> np.ndarray:
    wider = tile.grown(int(4 * blur) + 1)
    return 255 * ndimage.gaussian_filter(look.read(wider)[0], blur)[tile.slices_in(wider)]


def _sums(shapes: np.ndarray, window: Window, plane: np.ndarray) -> np.ndarray:
    """The sum of the plane under each shape, and its number of pixels."""
    owner = paint(shapes, window).ravel()
    return np.array([np.bincount(owner, weights, len(shapes) + 1)[1:] for weights in (plane.ravel(), None)], float)


def _means(shapes: np.ndarray, raster: np.ndarray) -> np.ndarray:
    frame = Window(0, 0, *raster.shape[::-1])
    total, count = np.sum(
        [_sums(shapes, strip, raster[strip.slices_in(frame)]) for strip in frame.tiles(frame.width, TILE)], axis=0
    )
    cols, rows = np.clip(
        shapely.get_coordinates(shapely.point_on_surface(shapes)).astype(int), 0, np.array(frame[2:]) - 1
    ).T
    return np.where(count > 0, total / np.maximum(count, 1), raster[rows, cols]) / 255


def _patches(alike: np.ndarray, mapped: np.ndarray, side: float, least_area: float) -> np.ndarray:
    """What looks like the class, is not mapped, and is more than a fringe of what is."""
    frame = Window(0, 0, *alike.shape[::-1])
    is_new = alike & ~mask(mapped, frame)
    size = int(np.clip(side / 3, 2, 9)) | 1
    shapes = trace(ndimage.binary_opening(is_new, np.ones((size, size), bool)).astype(np.uint8), smooth=True)[0]
    shapes = shapes[shapely.area(shapes) >= least_area]
    touching = np.unique(shapely.STRtree(mapped).query(shapes, "dwithin", distance=1)[0])
    return shapely.simplify(np.delete(shapes, touching[shapely.area(shapes[touching]) < 3 * least_area]), 0.6)


def _built_up(
    buildings: np.ndarray, confidence: np.ndarray, mapped: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The areas around groups of new buildings, and how sure each is."""
    blocks = single_parts(
        shapely.union_all(shapely.buffer(buildings, 1.5 * reach, quad_segs=3)).buffer(-reach / 2, quad_segs=3)
    )[0]
    block, building = shapely.STRtree(buildings).query(blocks, "intersects")
    count = np.bincount(block, minlength=len(blocks))
    sure = 1 - np.exp(np.bincount(block, np.log1p(-confidence[building] / 2), len(blocks)))
    tree = shapely.STRtree(mapped)
    free = np.array(
        [b.difference(shapely.union_all(shapely.make_valid(mapped[tree.query(b)]))) for b in blocks[count > 1]], object
    )
    parts, source = single_parts(free)
    return parts, sure[count > 1][source]
