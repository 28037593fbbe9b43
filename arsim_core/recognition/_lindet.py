"""The LINDET method: a search for the best path in a corridor around a mapped line (the 1980 report, section 6.5)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import EPSILON, lengths
from arsim_core.image import profiles
from arsim_core.matching import corridor_path
from arsim_core.objects import Outlines, coverage, shifted, transformed
from arsim_core.recognition._recognizer import Detection, Recognizer, Target

_LEAST_SAMPLES = 4  # minimum number of samples along a line: a shorter stretch has no measurable shape

# Minimum blur, in pixels. The usual blur is a quarter of the line's width, which turns a flat profile into a peak.
_LEAST_BLUR = 0.5

# Value of the chip's band above which a pixel is on the line. To allow for the blur, it is a little less than halfway
# from the background (0) to the line (1).
_ON_LINE = 0.4
_END_LEG = 5  # length over which the direction of a line's end is measured, in pixels
_SIMPLIFIED = 0.05  # tolerance for simplifying the path that was found, in pixels


class _Path(NamedTuple):
    points: np.ndarray  # points along the path, one pixel apart
    is_on_line: np.ndarray  # True for each point at which a line is visible in the image

    @property
    def shown(self) -> shapely.Geometry:
        """The part of the path in which a line is visible.

        This is the stretch in which the points on a line outnumber the other points by the most. A small blob beyond
        the end of the line therefore does not extend it.
        """
        balance = np.r_[0, np.cumsum(np.where(self.is_on_line, 1, -1))]
        last = (balance - np.minimum.accumulate(balance)).argmax()
        first = balance[: last + 1].argmin()
        return shapely.linestrings(self.points[first:last] if last - first > 1 else self.points)


def follow_line(target: Target) -> Detection:
    """Find a mapped line in the image by searching for the best path in a corridor around it.

    The search runs twice. The bends of the corridor match those of the line only when the corridor is in the right
    position, so the first path serves to position the corridor for the second.
    """
    chip, shift = target.chip, target.search.start
    for _ in range(2):
        if (found := _path_near(shifted(target.geometry, shift), target)) is None:
            return Detection(target.projected, 0, shift)
        path = found
        pattern = coverage(path.shown, chip.window, width=chip.width)
        overlay = target.overlay(pattern, target.best_shift(pattern).offset[0])
        shift = overlay.shift
    line = transformed(target.geometry, overlay)
    path = _between_ends(path, line)
    outline = shapely.linestrings(path.points).simplify(_SIMPLIFIED)
    return Detection(outline, licorr(path.points, path.is_on_line, line, target.search.reach), overlay.parameters)


def licorr(points: np.ndarray, is_on_line: np.ndarray, line: shapely.Geometry, reach: int) -> float:
    """Return the similarity of a path to a mapped line, from 0 to 1 (licorr in the 1980 report, section 8.2.7).

    The similarity is 1 minus the ratio of their mean distance to `reach`, the largest allowed distance. A point in a
    gap counts as being at that largest distance.
    """
    distance = np.where(is_on_line, shapely.distance(shapely.points(points), line), reach)
    return float(1 - np.minimum(distance, reach).mean() / reach)


def _path_near(line: shapely.Geometry, target: Target) -> _Path | None:
    chip, settings, reach = target.chip, target.settings, target.search.reach
    samples = Outlines(np.array([_extended(line, reach)]), chip.window.bounds).sample(1, reach=reach)
    if len(samples) < _LEAST_SAMPLES:
        return None
    blurred = ndimage.gaussian_filter(chip.band, max(chip.width / 4, _LEAST_BLUR))
    side = reach + 1  # one extra pixel, to fit a parabola through a peak
    strength = profiles(blurred[None], samples.position - chip.window[:2], samples.normal, side)[..., 0]
    smoothed = ndimage.gaussian_filter1d(strength, 1, axis=0)
    offsets = corridor_path(smoothed, cost=settings.cost, heuristic=settings.heuristic)
    on_path = strength[np.arange(len(offsets)), np.rint(offsets).astype(int) + side]
    return _Path(samples.position + samples.normal * offsets[:, None], on_path > _ON_LINE)


def _extended(line: shapely.Geometry, by: float) -> shapely.Geometry:
    """Extend a line straight on at both ends by `by` pixels.

    The line in the image may begin and end at other points than the mapped line (the 1980 report, fig. 8.11).
    """
    if line.is_closed:
        return line
    points = shapely.get_coordinates(line)
    outward = points[[0, -1]] - shapely.get_coordinates(shapely.line_interpolate_point(line, [_END_LEG, -_END_LEG]))
    first, last = points[[0, -1]] + by * outward / np.maximum(lengths(outward), EPSILON)[:, None]
    return shapely.linestrings([first, *points, last])


def _between_ends(path: _Path, line: shapely.Geometry) -> _Path:
    if line.is_closed:
        return path
    start, end = shapely.get_coordinates(line)[[0, -1]]
    half = len(path.points) // 2
    first = lengths(path.points[:half] - start).argmin()
    last = half + lengths(path.points[half:] - end).argmin()
    return _Path(path.points[first : last + 1], path.is_on_line[first : last + 1])


# A path that wanders at random in its corridor already reaches a similarity of 0.5.
LINDET = Recognizer("lindet", follow_line, least_similarity=0.5, for_regions=False, edge_weight=None)
