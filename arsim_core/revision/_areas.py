"""Revision of one class of buildings or other areas."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window, Workers
from arsim_core.matching import BACKGROUND, MEMBER, UNKNOWN, cross_fit, even_factor
from arsim_core.objects import MapObjects, mask, paint, scaled
from arsim_core.revision._changes import BUILDING, CONFIRMED, HIDDEN, MISSING, NEW, Changes
from arsim_core.revision._cues import InnerPoints, View, classified, inner_points
from arsim_core.revision._decoys import decoy_moves
from arsim_core.revision._evidence import Mixture, has_skill, share_gone
from arsim_core.revision._new_areas import AreaSearch

# A class holds buildings if its median area is below this many square metres. That is about a large hall, and less than
# a block of houses.
_LARGEST_BUILDING_M2 = 1500

# The image is reduced until a typical building is 10 pixels wide, which is enough to show its shape. Other areas are
# recognised by their fine texture. They stay at least 20 pixels wide, and the reduction stops at 3 m per pixel.
_BUILDING_PX, _AREA_PX, _AREA_PIXEL_M = 10, 20, 3

_LEAST_WIDTH = 2  # in pixels: a narrower object may be confirmed, but is never reported as missing

# Fraction of existing objects that are not visible in an image, because of trees or errors in the map.
_TRACELESS = 0.01

# Fraction of an object that shadow or trees must cover to hide it: any part in the light would be visible.
_IN_SHADE = 0.9

# In typical object sizes: the minimum distance from a decoy to a mapped object, and the distance within which a
# confirmed object is a neighbour.
_DECOY_CLEARANCE, _NEIGHBOURHOOD = 0.5, 2
_LEARNING, _CLASSIFYING = (0.05, 0.8), (0.8, 0.95)  # parts of the progress bar


class _Scale(NamedTuple):
    """The resolution at which one class of areas is analysed, and the typical size of its objects."""

    are_buildings: bool
    factor: int  # the image is reduced by this factor
    side: float  # side length of a typical object, in pixels of the reduced image

    @classmethod
    def of(cls, shapes: np.ndarray, metres_per_pixel: float) -> _Scale:
        side = float(np.sqrt(np.median(shapely.area(shapes))))
        are_buildings = (side * metres_per_pixel) ** 2 < _LARGEST_BUILDING_M2
        wanted = side / _BUILDING_PX if are_buildings else min(side / _AREA_PX, _AREA_PIXEL_M / metres_per_pixel)
        return cls(are_buildings, even_factor(wanted), side / even_factor(wanted))

    @property
    def kind(self) -> str:
        return BUILDING if self.are_buildings else "area"


def revise_areas(view: View, areas: MapObjects, workers: Workers, *, metres_per_pixel: float) -> Changes | None:
    """Check the mapped areas of one class against the image, and find new areas of that class.

    All geometries are in the image's pixel coordinates. Return None if the class is not visible in the image.
    """
    is_resolved = ~shapely.is_empty(shapely.buffer(areas.geometry, -_LEAST_WIDTH / 2, quad_segs=1))
    if not is_resolved.any():
        return None
    scale = _Scale.of(areas.geometry[is_resolved], metres_per_pixel)
    view = view._replace(factor=scale.factor)
    shapes = scaled(areas.geometry, 1 / scale.factor)
    inner = inner_points(shapes, view.frame)
    covered = inner.means(view.is_opaque(inner.places))
    in_view = covered < 0.5
    is_sample = in_view & is_resolved
    decoys = _decoys(shapes[is_sample], view, scale.side)
    if not len(decoys):
        return None

    outline, decoy_outline = np.split(view.outline_match(np.r_[shapes, decoys], workers.unmetered), [len(shapes)])
    is_trusted = is_sample & ~_are_suspect(outline, is_sample, decoy_outline)
    labels_in = partial(_labels, view, shapes[is_trusted], shapes[~is_trusted])
    learning = workers.stage(*_LEARNING)
    learned = cross_fit(
        view.image, scale.factor, shapes[is_sample], labels_in, learning, are_buildings=scale.are_buildings
    )
    log_odds = classified(learned, workers.stage(*_CLASSIFYING))

    cues = np.column_stack([inner.appearance(log_odds), outline])
    decoy_cues = np.column_stack([inner_points(decoys, view.frame).appearance(log_odds), decoy_outline])
    mixture = Mixture.fit(cues[is_sample], decoy_cues)
    log_ratio, decoy_log_ratio = mixture.log_ratio(cues), mixture.log_ratio(decoy_cues)
    if not has_skill(log_ratio[is_sample], decoy_log_ratio):
        return None

    shaded = _shade_over(shapes, inner, shapes[in_view & (log_ratio > 0)], view, scale.side)
    status = np.select([~in_view, log_ratio > 0, shaded >= _IN_SHADE], [HIDDEN, CONFIRMED, HIDDEN], MISSING)
    gone = mixture.like_pure(log_ratio) * share_gone(mixture.share, _TRACELESS, decoy_log_ratio)
    confidence = np.select([status == CONFIRMED, status == MISSING], [1 - gone, gone], np.maximum(covered, shaded))
    old = Changes.of(areas.geometry, status, confidence, scale.kind, areas.layer, areas.feature)
    old = old[is_resolved | (status != MISSING)]

    search = AreaSearch(view, log_odds, scale.side, scale.are_buildings, workers.stage(_CLASSIFYING[1], 1))
    new = search.found(shapes[status == CONFIRMED], shapes[status != CONFIRMED])
    return Changes.joined(
        [old, Changes.of(scaled(new.shapes, scale.factor), NEW, new.confidence, scale.kind, areas.layer[0])]
    )


def _decoys(shapes: np.ndarray, view: View, side: float) -> np.ndarray:
    """Return rotated copies of the shapes on nearby unmapped ground, as examples of objects that do not exist."""
    if not len(shapes):
        return shapes
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes)).clip(0, view.frame[2:])
    moves = decoy_moves(view, middles, np.sqrt(shapely.area(shapes)), shapes, _DECOY_CLEARANCE * side)
    originals = shapes[moves.original]
    _, move = shapely.get_coordinates(originals, return_index=True)
    return shapely.transform(originals, lambda points: moves.applied(points, move))


def _are_suspect(outline: np.ndarray, is_sample: np.ndarray, decoy_outline: np.ndarray) -> np.ndarray:
    """Return True for each mapped object whose outline matches the image so poorly that it may no longer exist.

    Outline matching needs no training, so it can decide which objects to leave out when the network is trained.
    """
    if not has_skill(outline[is_sample], decoy_outline):
        return np.zeros(len(outline), bool)
    mixture = Mixture.fit(outline[is_sample, None], decoy_outline[:, None])
    return mixture.like_pure(mixture.log_ratio(outline[:, None])) >= 0.5


def _shade_over(shapes: np.ndarray, inner: InnerPoints, confirmed: np.ndarray, view: View, side: float) -> np.ndarray:
    """Return the fraction of each shape that is hidden by shadow or trees.

    Any shade counts for an object near a confirmed one, since trees can hide a house in a street. For an isolated
    object only deep shade counts. Otherwise, a house in a forest could never be reported as missing.
    """
    in_street, _ = shapely.STRtree(confirmed).query(shapes, "dwithin", distance=_NEIGHBOURHOOD * side)
    shade, deep_shade = view.is_shaded(inner.places), view.is_shaded(inner.places, deeply=True)
    return inner.means(np.where(np.isin(inner.shape, in_street), shade, deep_shade))


def _labels(view: View, trusted: np.ndarray, suspect: np.ndarray, window: Window) -> np.ndarray:
    """Return the training label of each pixel in a window: member of the class, background, or unknown.

    The border between two adjacent objects is labelled as background, so that new objects are detected separately.
    """
    owner = paint(trusted, window)
    labels = np.where((owner > 0) & (ndimage.maximum_filter(owner, 3) == owner), MEMBER, BACKGROUND)
    return np.where(mask(suspect, window) | view.opaque_in(window), UNKNOWN, labels)
