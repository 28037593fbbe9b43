"""Fitting of a building's footprint as one to four rectangles that are aligned with the edges in the image."""

from __future__ import annotations

from itertools import product

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity

from arsim_core.base import TINY, Window
from arsim_core.objects import mask
from arsim_core.revision._cues import View

_WALLS = 4  # width of the band along a patch's outline that is searched for walls, in pixels

# How well the edges in that band must follow two perpendicular directions. A round tank gives 0, and a drawn rectangle
# nearly 1.
_LEAST_ALIGNMENT = 0.1
_MOST_DIFFERENCE = 0.45  # largest area that the rectangles may add or leave out, as a fraction of the patch's area

# The quantiles at which a patch may be cut in two, and the number of levels of such cuts.
_SPLITS, _DEPTH = np.linspace(0.2, 0.8, 7), 2
_LEAST_GAIN = 0.08  # a cut must reduce the area of the misfit by this fraction of the patch's area
_LEAST_PIXELS = 12  # minimum area of one wing of a building, in pixels
_SEAM = 1.5  # a rectangle that ends within this many pixels of a cut is moved to end at the cut


def footprint(patch: shapely.Polygon, view: View) -> shapely.Polygon | None:
    """Return a right-angled building footprint that fits a patch of pixels.

    Return None if the image has no right angles there, or if rectangles fit the patch badly.
    """
    window = Window.around(patch.bounds).grown(_WALLS)
    alignment = _alignment(patch, view, window)
    if abs(alignment) < _LEAST_ALIGNMENT:
        return None
    angle = np.angle(alignment) / 4
    rows, cols = np.nonzero(mask(patch, window))
    upright = (cols + window.col + 0.5 + 1j * (rows + window.row + 0.5)) * np.exp(-1j * angle)
    boxes = _rectangles(np.column_stack([upright.real, upright.imag]), _DEPTH)
    joined = shapely.union_all(shapely.box(*boxes.reshape(-1, 4).T)).simplify(0)
    shape = affinity.rotate(joined, angle, origin=(0, 0), use_radians=True)
    fits = shape.geom_type == "Polygon" and shape.symmetric_difference(patch).area < _MOST_DIFFERENCE * patch.area
    return shape if fits else None


def _alignment(patch: shapely.Polygon, view: View, window: Window) -> complex:
    """Return the main direction of a building's walls as a complex number, whose angle is four times that direction.

    It is the weighted mean over the gradients along the outline. Multiplying their angles by four makes all four walls
    agree. The magnitude, from 0 to 1, says how well they agree.
    """
    values, valid = view.image.read(window, factor=view.factor)
    right, down = (ndimage.gaussian_filter(values, (0, 0.8, 0.8), order) for order in ((0, 0, 1), (0, 1, 0)))
    on_walls = mask(patch.exterior, window, width=_WALLS) & ndimage.minimum_filter(valid, 5)
    gradients = (right + 1j * down)[:, on_walls].astype(complex)
    return complex((np.exp(4j * np.angle(gradients)) * abs(gradients)).sum() / (abs(gradients).sum() + TINY))


def _rectangles(pixels: np.ndarray, depth: int) -> np.ndarray:
    """Approximate a set of pixel centres (n, 2) by axis-parallel rectangles, cutting it up to `depth` times.

    The result has the axes (rectangle, low or high corner, coordinate).
    """
    best, least = None, _symmetric_difference(pixels) - _LEAST_GAIN * len(pixels)
    for axis, share in product((0, 1), _SPLITS if depth else ()):
        cut = np.quantile(pixels[:, axis], share)
        parts = pixels[pixels[:, axis] < cut], pixels[pixels[:, axis] >= cut]
        if min(map(len, parts)) >= _LEAST_PIXELS and (difference := sum(map(_symmetric_difference, parts))) < least:
            best, least = (axis, cut, parts), difference
    if best is None:
        return _rectangle(pixels)[None]
    axis, cut, parts = best
    boxes = np.concatenate([_rectangles(part, depth - 1) for part in parts])
    boxes[..., axis][abs(boxes[..., axis] - cut) < _SEAM] = cut
    return boxes


def _rectangle(pixels: np.ndarray) -> np.ndarray:
    """Return the axis-parallel rectangle that has the same centre and second moments as a set of pixels."""
    half = np.sqrt(3 * pixels.var(axis=0) + 1 / 4)
    return pixels.mean(axis=0) + np.array([-half, half])


def _symmetric_difference(pixels: np.ndarray) -> float:
    """Return the area in which a set of pixels and its fitted rectangle differ."""
    low, high = _rectangle(pixels)
    shared = (np.minimum(pixels - low, high - pixels) + 0.5).clip(0, 1).prod(axis=1).sum()
    return float(len(pixels) + np.prod(high - low) - 2 * shared)
