"""The error to expect in each part of an image, and the part that control points support."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window, lattice
from arsim_core.image import Image
from arsim_core.models import Adjustment, ErrorEstimate, corrected
from arsim_core.refinement import NEAR
from arsim_core.terrain import levelled

Variance = Callable[[np.ndarray], Union[np.ndarray, float]]
"""A mean square error at positions on the map, in square pixels."""

# The error is tabulated at this many nodes a side, which gives several for each knot of a spline.
_NODES = 33
# Sparse points support the image farther than `NEAR`: up to this share of their spacing, counted as at least so many.
_SPACING_SHARE, _LEAST_COUNTED = 0.6, 25
# The circles around the points are drawn on a grid with this many steps in their radius.
_STEPS_IN_RADIUS = 4


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """The RMS error in pixels, tabulated on a lattice from corner to corner of the image."""

    values: np.ndarray  # (row, col)
    frame: Window

    @property
    def rms(self) -> float:
        """The RMS error over the whole image."""
        return float(np.sqrt((self.values**2).mean()))

    def at(self, colrow: np.ndarray) -> np.ndarray:
        nodes = colrow[:, ::-1] * (_NODES - 1) / (self.frame.height, self.frame.width)
        errors = ndimage.map_coordinates(self.values, np.nan_to_num(nodes).T, order=1, mode="nearest")
        return np.where(np.isfinite(nodes).all(axis=1), errors, np.nan)


def estimated_error(
    image: Image, fit: Adjustment, start: Adjustment, places: np.ndarray, extra_variance: Variance, *, has_heights: bool
) -> tuple[float, ErrorMap]:
    """Return the RMS error of a fit at some positions on the map, in pixels, and its map over the whole image.

    `start` is the fit from which the model was chosen. `extra_variance` is the error that the points do not show.
    """
    nominal = image.placement.to_pixels
    places = places[np.isfinite(nominal(places)).all(axis=1)]
    estimate = ErrorEstimate(fit, start, image.frame, nominal(places))
    by_relief = 0 if has_heights else estimate.unseen_relief

    def variance_at(xy: np.ndarray) -> np.ndarray:
        return estimate.variance_at(nominal(xy)) + extra_variance(xy) + by_relief**2

    nodes = levelled(corrected(image.placement, fit.warp)).to_map(lattice(image.frame.bounds, _NODES))
    # A node may have no position on the map, as beside the disk of the Earth. It gets the error of the nearest node.
    errors, has_position = np.full(len(nodes), np.nan), np.isfinite(nominal(nodes)).all(axis=1)
    errors[has_position] = np.sqrt(variance_at(nodes[has_position]))
    errors = errors.reshape(_NODES, _NODES)
    nearest = ndimage.distance_transform_edt(~np.isfinite(errors), return_distances=False, return_indices=True)
    return float(np.sqrt(variance_at(places).mean())), ErrorMap(errors[tuple(nearest)], image.frame)


def supported_area(colrow: np.ndarray, frame: Window) -> shapely.Geometry:
    """Return the part of the image that is near these control points."""
    spacing = np.sqrt(frame.width * frame.height / max(len(colrow), _LEAST_COUNTED))
    radius = max(NEAR * min(frame.width, frame.height), _SPACING_SHARE * spacing)
    step = radius / _STEPS_IN_RADIUS
    centres = shapely.points(np.unique(np.rint(colrow / step), axis=0) * step)
    circles = shapely.buffer(centres, radius, quad_segs=_STEPS_IN_RADIUS)
    return shapely.union_all(circles).intersection(shapely.box(*frame.bounds))
