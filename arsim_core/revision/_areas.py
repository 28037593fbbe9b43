"""The revision of one class of buildings or built-up areas, by a probability map that is learned from the old map."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TILE_SIDE, Tiling, Window, Workers
from arsim_core.image import Image
from arsim_core.matching import ProbabilityMap, TrainingAreas, even_factor
from arsim_core.objects import MapObjects, mask, paint, scaled
from arsim_core.revision._changes import CONFIRMED, HIDDEN, MISSING, NEW, Changes
from arsim_core.revision._clouds import Clouds
from arsim_core.revision._new_areas import built_up_areas, new_patches

_LARGEST_BUILDING_M2 = 1500  # of a class's median object: a large hall, and less than a block of houses

# A building shows by its shape, so it keeps ten pixels a side. An area shows by its texture, which lies in the small.
_BUILDING_PX, _AREA_PX, _AREA_PIXEL_M = 10, 20, 3
_BUILDING_BLUR, _AREA_BLUR, _AREA_BLURS_PX = 1 / 10, 1 / 8, (2, 5)  # of the probabilities, in usual sides
_NEW_BUILDING, _NEW_AREA = 0.3, 0.1  # the least new object, as a share of the usual one's area
_LARGEST_USUAL_PX = 30  # a side: beside huge objects, a new one need be no larger

_ROUNDS = 2  # of learning: the second leaves out what the first found to be gone, or new
_SHOWS = 0.25  # the mean probability that confirms an object; low, since trees hide parts of many
_MAY_BE_NEW = 0.75  # an unmapped place with this probability is no sample of the background
_IS_NEW = 0.8  # of the usual probability of the confirmed objects

_CERTAIN = 255  # the stored value for a probability of 1: a byte a pixel lets a whole image be held
_BLUR_REACH = 4  # standard deviations, as scipy has it
_CLASSIFYING = 0.3, 0.9  # the part of the progress between learning and tracing


class _Scale(NamedTuple):
    """How a class is read. Lengths are in the pixels of the image reduced `factor` times."""

    are_buildings: bool
    factor: int
    side: float  # of the usual object
    blur: float
    least_new_area: float

    @classmethod
    def of(cls, shapes: np.ndarray, metres_per_pixel: float) -> _Scale:
        full_side = float(np.sqrt(np.median(shapely.area(shapes))))
        are_buildings = (full_side * metres_per_pixel) ** 2 < _LARGEST_BUILDING_M2
        if are_buildings:
            factor = even_factor(full_side / _BUILDING_PX)
            blur, least_share = _BUILDING_BLUR * full_side / factor, _NEW_BUILDING
        else:
            factor = even_factor(min(full_side / _AREA_PX, _AREA_PIXEL_M / metres_per_pixel))
            blur, least_share = np.clip(_AREA_BLUR * full_side / factor, *_AREA_BLURS_PX), _NEW_AREA
        side = full_side / factor
        return cls(are_buildings, factor, side, blur, least_share * min(side, _LARGEST_USUAL_PX) ** 2)

    @property
    def kind(self) -> str:
        return "building" if self.are_buildings else "area"


def revise_areas(
    image: Image, areas: MapObjects, clouds: Clouds, workers: Workers, *, metres_per_pixel: float
) -> Changes:
    """All in the image's pixels."""
    scale = _Scale.of(areas.geometry, metres_per_pixel)
    shapes = scaled(areas.geometry, 1 / scale.factor)
    probabilities = _learned(TrainingAreas(image, scale.factor, shapes, workers), shapes, scale.blur)
    if probabilities is None:
        return _judged(areas, np.zeros(len(areas)), clouds, scale.kind)
    task, halo = partial(_blurred, probabilities, scale.blur), int(_BLUR_REACH * scale.blur) + 1
    raster = Tiling(probabilities.frame).mosaic(task, workers.stage(*_CLASSIFYING), halo=halo)
    probability = _mean_probabilities(shapes, raster)
    parts = [_judged(areas, probability, clouds, scale.kind)]

    usual = np.median(probability[probability >= min(_SHOWS, probability.max())])
    new = new_patches(raster > _CERTAIN * _IS_NEW * usual, shapes, scale.side, scale.least_new_area)
    if len(new):
        confidence, layer = _mean_probabilities(new, raster), areas.layer[0]
        parts.append(Changes.of(scaled(new, scale.factor), NEW, confidence, scale.kind, layer))
        if scale.are_buildings:
            blocks, confidence = built_up_areas(new, confidence, shapes[parts[0].status != MISSING], scale.side)
            parts.append(Changes.of(scaled(blocks, scale.factor), NEW, confidence, "built-up area", layer))
    return Changes.joined(parts)


def _learned(areas: TrainingAreas, shapes: np.ndarray, blur: float) -> ProbabilityMap | None:
    background = [~ndimage.binary_dilation(mask(shapes, window)) for window in areas.windows]
    learned, examples = None, shapes
    for _ in range(_ROUNDS):
        if learned:
            planes = areas.probabilities(learned)
            total, count = np.sum([_zonal_sums(shapes, *tile) for tile in zip(areas.windows, planes)], axis=0)
            examples = shapes[total > _SHOWS * count]
            for where, plane in zip(background, planes):
                where &= ndimage.gaussian_filter(plane, blur) < _MAY_BE_NEW
        learned = areas.learn([mask(examples, window) for window in areas.windows], background) or learned
    return learned


def _judged(areas: MapObjects, probability: np.ndarray, clouds: Clouds, kind: str) -> Changes:
    """The confidence is a half at the limit, and grows to 1 on both sides. It ranks; it is not calibrated."""
    is_covered = clouds.over(shapely.get_coordinates(shapely.point_on_surface(areas.geometry)))
    status = np.where(probability >= _SHOWS, CONFIRMED, np.where(is_covered, HIDDEN, MISSING))
    confidence = np.where(status == HIDDEN, 1, np.interp(probability, (0, _SHOWS, 1), (1, 0.5, 1)))
    return Changes.of(areas.geometry, status, confidence, kind, areas.layer, areas.feature)


def _blurred(probabilities: ProbabilityMap, blur: float, window: Window) -> np.ndarray:
    probability, _ = probabilities.read(window)
    return (_CERTAIN * ndimage.gaussian_filter(probability, blur, mode="constant")).astype(np.uint8)


def _zonal_sums(shapes: np.ndarray, window: Window, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the plane under each shape, and its number of pixels."""
    owner, zones = paint(shapes, window).ravel(), len(shapes) + 1
    return np.bincount(owner, plane.ravel(), zones)[1:], np.bincount(owner, minlength=zones)[1:]


def _mean_probabilities(shapes: np.ndarray, raster: np.ndarray) -> np.ndarray:
    """A shape that holds no pixel's centre gets the pixel that it lies on."""
    frame = Window(0, 0, raster.shape[1], raster.shape[0])
    strips = Tiling.strips(frame, TILE_SIDE)
    total, count = np.sum([_zonal_sums(shapes, strip, raster[strip.slices_in(frame)]) for strip in strips], axis=0)
    inner_points = shapely.get_coordinates(shapely.point_on_surface(shapes)).astype(int)
    cols, rows = inner_points.clip(0, (frame.width - 1, frame.height - 1)).T
    return np.where(count > 0, total / np.maximum(count, 1), raster[rows, cols]) / _CERTAIN
