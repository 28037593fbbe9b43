"""The sweep's area cue: each class of the map, drawn filled, against the image's tone, colour and texture.

A street may be a wide blank between coloured blocks, or a smooth band between cars and trees. Such an area has no sharp
outline, but some mix of the image's planes shows it. The sweep learns that mix anew for each placement, by regression.

Both sides are band-passed to one octave for each of the sweep's levels. Lengths are in the pixels of a level.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely
from scipy import fft, ndimage

from arsim_core.base import EPSILON, Placement, Window
from arsim_core.image import Patch
from arsim_core.matching import Features
from arsim_core.objects import MapSource, mask
from arsim_core.references._classes import MapClasses
from arsim_core.references._fields import CELLS, FINEST, SUBDIVISIONS, halved, smoothed
from arsim_core.references._outline_cue import objects_in, samples_in
from arsim_core.references._reference import AreaDrawing, AreaField

AREA_FEATURE_SIDE = 3 * CELLS * FINEST
"""The least side at which the image is read, so that each pixel of the finest level has a texture of its own."""

# The widths that are tried for a line, in pixels of the finest level: from a path to a street on a large-scale plan.
# The middle one serves for the correlation of all shifts.
_WIDTHS = 1.5, 3, 5, 8, 12
# Each level keeps the detail between two Gaussians with these standard deviations.
_BLUR, _SURROUNDINGS = 0.6, 3.3
# The second texture is measured on the image reduced by this factor, where a row of cars or houses is one feature.
_COARSE_TEXTURE = 3
# A mix of planes with less than this share of the mean variance is mostly noise, and is not amplified fully.
_VARIANCE_FLOOR = 0.01
# The image's power spectrum is smoothed over this many frequencies, to find the directions that prevail in it.
_SPECTRUM_BLUR = 3


class AreaPlanes(NamedTuple):
    """The image at one level of the sweep, on a grid that has the same middle."""

    planes: np.ndarray  # (plane, row, col), band-passed and orthonormal
    valid: np.ndarray


def area_planes(patch: Patch) -> dict[int, AreaPlanes]:
    """Return the image's tone, colour and texture for each subdivision."""
    appearance = Features(patch).appearance
    coarse = Features(patch.reduced(_COARSE_TEXTURE))
    pixel = np.sqrt(patch.valid.size) / CELLS / FINEST
    shape = [ceil(side / pixel / FINEST) * FINEST for side in patch.valid.shape]
    middle = np.divide(patch.valid.shape, 2)
    fine = _resampled(appearance[:-1], appearance[-1], middle, pixel, shape)
    texture = _resampled(
        coarse.texture[None], coarse.appearance[-1], middle / _COARSE_TEXTURE, pixel / _COARSE_TEXTURE, shape
    )
    weight = np.minimum(fine[-1], texture[-1])
    means = [part[:-1] / np.maximum(part[-1], EPSILON) for part in (fine, texture)]
    sums = np.concatenate([*means, np.ones((1, *shape), np.float32)]) * weight
    levels = {}
    for subdivision in SUBDIVISIONS[::-1]:
        levels[subdivision] = _whitened(sums[:-1], sums[-1])
        sums = halved(sums) / 4 if subdivision > 1 else sums
    return levels


def _resampled(
    planes: np.ndarray, weight: np.ndarray, middle: np.ndarray, pixel: float, shape: list[int]
) -> np.ndarray:
    """Return the weighted planes and then their weight, averaged over the pixels of a grid around `middle`."""
    sums = np.concatenate([planes * weight, weight[None]])
    for axis, (centre, count) in enumerate(zip(middle, shape), 1):
        edges = centre + (np.arange(count + 1) - count / 2) * pixel
        covered = np.diff((edges[:, None] - np.arange(sums.shape[axis])).clip(0, 1), axis=0) / pixel
        sums = np.moveaxis(np.tensordot(covered.astype(np.float32), sums, (1, axis)), 0, axis)
    return sums


def _whitened(sums: np.ndarray, weight: np.ndarray) -> AreaPlanes:
    """Band-pass weighted planes, and even out their contrast over places, directions and planes.

    Otherwise the edge of one cloud, or the two directions of a grid of streets, would decide the match alone.
    """
    valid = weight > 0.5

    def mean(values: np.ndarray, sd: float) -> np.ndarray:
        return smoothed(values, sd) / np.maximum(smoothed(weight, sd), EPSILON)

    planes = _orthonormal(np.stack([mean(own, _BLUR) - mean(own, _SURROUNDINGS) for own in sums]) * valid)
    energy = mean((planes**2).sum(axis=0) * weight, _SURROUNDINGS)
    planes /= np.sqrt(energy + (np.median(energy[valid]) if valid.any() else 0) + EPSILON**2)
    return AreaPlanes(_orthonormal(_without_prevailing_directions(planes) * valid), valid)


def _orthonormal(planes: np.ndarray) -> np.ndarray:
    rows = planes.reshape(len(planes), -1)
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + EPSILON)
    variances, axes = np.linalg.eigh(rows @ rows.T)
    return ((axes / np.sqrt(variances.clip(0) + _VARIANCE_FLOOR)).T @ rows).reshape(planes.shape).astype(np.float32)


def _without_prevailing_directions(planes: np.ndarray) -> np.ndarray:
    """Damp each frequency by how much its power exceeds the mean power of all directions."""
    _, height, width = planes.shape
    shape = fft.next_fast_len(2 * height), fft.next_fast_len(2 * width)
    spectra = fft.fft2(planes, shape)
    power = ndimage.gaussian_filter((np.abs(spectra) ** 2).sum(axis=0), _SPECTRUM_BLUR, mode="wrap")
    ring = np.rint(np.hypot(fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])) * min(shape)).astype(int)
    usual = np.bincount(ring.ravel(), power.ravel()) / np.maximum(np.bincount(ring.ravel()), 1)
    damping = (1 + power / (usual[ring] + EPSILON)).astype(np.float32)
    return fft.ifft2(spectra / damping).real[:, :height, :width]


def area_drawings(source: MapSource, cells: Placement, tiles: list[Window]) -> Iterator[AreaDrawing | None]:
    """Yield the drawings of neighbouring tiles, for which the map is read once."""
    objects, classes = objects_in(source, cells, tiles), MapClasses()
    classes.indices(objects)  # pools the minor classes alike in all tiles
    for tile in tiles:
        near = objects.within(tile.bounds)
        _, number = classes.indices(near)
        yield partial(_area_field, [near.geometry[number == own] for own in np.unique(number)], tile) if near else None


def _area_field(classes: list[np.ndarray], tile: Window) -> AreaField:
    field: AreaField = {subdivision: [] for subdivision in SUBDIVISIONS}
    for geometries in classes:
        is_region = shapely.get_dimensions(geometries[0]) == 2
        drawings = _filled(geometries, tile) if is_region else _widened(geometries, tile)
        for subdivision in SUBDIVISIONS[::-1]:
            field[subdivision].append(_band_passed(drawings) / _straight_outline(subdivision, is_region=is_region))
            drawings = halved(drawings) / 4 if subdivision > 1 else drawings
    return field


def _filled(polygons: np.ndarray, tile: Window) -> np.ndarray:
    inside = mask(shapely.transform(polygons, lambda points: points * FINEST), tile.enlarged(FINEST))
    return inside[None].astype(np.float32)


def _widened(lines: np.ndarray, tile: Window) -> np.ndarray:
    """Return a drawing of the lines for each width."""
    (samples, pixels), side = samples_in(lines, tile), tile.width * FINEST
    is_blank = np.ones((side, side), bool)
    is_blank.flat[pixels] = False
    return _bands(ndimage.distance_transform_edt(is_blank) if len(samples) else np.full((side, side), np.inf))


def _bands(distance: np.ndarray) -> np.ndarray:
    return np.stack([(width / 2 + 0.5 - distance.astype(np.float32)).clip(0, 1) for width in _WIDTHS])


def _band_passed(drawings: np.ndarray) -> np.ndarray:
    blurred, surroundings = (
        ndimage.gaussian_filter(drawings, (0, sd, sd), mode="nearest", truncate=3) for sd in (_BLUR, _SURROUNDINGS)
    )
    return blurred - surroundings


@cache
def _straight_outline(subdivision: int, *, is_region: bool) -> np.ndarray:
    """Return the norm that one straight border, or one line of each width, has if it is as long as the image."""
    across = np.tile(np.arange(-CELLS * FINEST, CELLS * FINEST), (FINEST, 1))
    drawings = (across >= 0)[None].astype(np.float32) if is_region else _bands(np.abs(across))
    while drawings.shape[1] > subdivision:
        drawings = halved(drawings) / 4
    return np.sqrt((_band_passed(drawings) ** 2).sum(axis=(1, 2), keepdims=True) * CELLS)
