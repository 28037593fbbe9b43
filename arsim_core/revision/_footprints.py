"""A building's footprint: one to four rectangles, in the direction of the image's edges."""

from __future__ import annotations

from itertools import product

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity

from arsim_core.base import TINY, Window
from arsim_core.objects import mask
from arsim_core.revision._cues import View

_WALLS = 4  # px: the band along a patch's outline in which its walls are sought
_LEAST_ALIGNMENT = 0.1  # of the edges there with two square directions: a round tank has 0, and a drawn box nearly 1
_MOST_DIFFERENCE = 0.45  # of a patch's area, that the rectangles may add or leave out
_SPLITS, _DEPTH = np.linspace(0.2, 0.8, 7), 2  # the quantiles at which a patch may be cut in two, and how many times
_LEAST_GAIN = 0.08  # of its area, by which a cut must lessen that difference
_LEAST_PIXELS = 12  # of a wing
_SEAM = 1.5  # px: a rectangle that ends this near a cut is drawn up to it


def footprint(patch: shapely.Polygon, view: View) -> shapely.Polygon | None:
    """None where the image shows no right angles, or the patch is no such shape."""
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
    """The mean of four times the angle of the gradients along the outline, which is the same for all four walls."""
    values, valid = view.image.read(window, factor=view.factor)
    right, down = (ndimage.gaussian_filter(values, (0, 0.8, 0.8), order) for order in ((0, 0, 1), (0, 1, 0)))
    on_walls = mask(patch.exterior, window, width=_WALLS) & ndimage.minimum_filter(valid, 5)
    gradients = (right + 1j * down)[:, on_walls].astype(complex)
    return complex((np.exp(4j * np.angle(gradients)) * abs(gradients)).sum() / (abs(gradients).sum() + TINY))


def _rectangles(pixels: np.ndarray, depth: int) -> np.ndarray:
    """Upright ones (rectangle, low and high, axis) for pixels' centres (n, 2)."""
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
    """The one with the same centre and second moments."""
    half = np.sqrt(3 * pixels.var(axis=0) + 1 / 4)
    return pixels.mean(axis=0) + np.array([-half, half])


def _symmetric_difference(pixels: np.ndarray) -> float:
    """The area that lies in only one of the pixels and their rectangle."""
    low, high = _rectangle(pixels)
    shared = (np.minimum(pixels - low, high - pixels) + 0.5).clip(0, 1).prod(axis=1).sum()
    return float(len(pixels) + np.prod(high - low) - 2 * shared)
