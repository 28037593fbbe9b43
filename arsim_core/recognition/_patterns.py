"""One object's pattern in the image, by one method, with the control points that it gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.image import profiles
from arsim_core.matching import corridor_path, peaks
from arsim_core.objects import Outlines, mask, trace
from arsim_core.recognition._alignment import Alignment, align
from arsim_core.recognition._correlation import bicross, shift_surface
from arsim_core.recognition._growing import adapt_region, plane_region
from arsim_core.recognition._threshold import threshold_region
from arsim_core.recognition._views import View

GROWERS = {"thresh": threshold_region, "adapt": adapt_region, "plane": plane_region}

_REACH = 3
_LEG = 6  # the straight stretch that a corner needs on each side, in pixels
_SURE_PX = 0.3


class Options(NamedTuple):
    measure: str
    cost: str
    heuristic: str


@dataclass(frozen=True, eq=False)
class Pattern:
    """In the image's pixels. Its points pair places on the object, as it was handed over, with places in the image."""

    method: str
    geometry: shapely.Geometry
    similarity: float  # to the aligned object, from 0 to 1
    contrast: float
    alignment: Alignment
    points: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)  # with their covariances


def pattern_of(view: View, geometry: shapely.Geometry, method: str, options: Options) -> Pattern:
    """`geometry` lies within a pixel or two of its place."""
    alignment = align(view, geometry)
    if view.width:
        return _line_pattern(view, geometry, method, options, alignment)
    aligned = shapely.transform(geometry, alignment)
    centre = shapely.get_coordinates(geometry.centroid)
    is_whole = shapely.box(*view.window.bounds).contains(geometry) and view.valid[view.cover > 0].all()
    outline, similarity, found = aligned, alignment.fit, alignment(centre)[0]
    if method == "shift":
        top = peaks(shift_surface(view.band, view.valid, view.cover, _REACH, options.measure)[None])
        outline, similarity = (
            shapely.transform(geometry, lambda p: p + top.offset[0]),
            float(np.clip(top.height[0], 0, 1)),
        )
        found = centre[0] + top.offset[0] if is_whole else found
    elif method in GROWERS:
        expected = mask(aligned, view.window) & view.valid
        region = GROWERS[method](view.band, expected, _REACH) & view.valid if expected.any() else expected
        outline = shapely.MultiPolygon(list(trace(region.astype(np.uint8), view.window, smooth=True)[0]))
        # The inside of a large region agrees in any case, so only the belt along its border is compared.
        belt = ~ndimage.binary_erosion(expected, iterations=_REACH + 1, border_value=1)
        similarity = bicross(region & belt, expected & belt)
        if is_whole and similarity > 0.9:
            found = _centre_of_gravity(view, region) + view.window[:2]
    corners = _corners(geometry, alignment)
    if not is_whole:  # the centre of gravity of what cannot be seen is no control point
        seen = alignment.places[np.isfinite(alignment.misses)]
        centre = seen[[np.hypot(*(seen - seen.mean(axis=0)).T).argmin()]] if len(seen) else centre
        found = alignment(centre)[0]
    points = [
        (centre[0], found, alignment.doubt(centre)[0]),
        *zip(corners, alignment(corners), alignment.doubt(corners)),
    ]
    return Pattern(method, outline, similarity, view.contrast, alignment, points)


def _line_pattern(view: View, line: shapely.Geometry, method: str, options: Options, alignment: Alignment) -> Pattern:
    outline, similarity = shapely.transform(line, alignment), alignment.fit
    samples = Outlines(np.array([outline]), view.window.bounds).sample(1, reach=3)
    if method == "lindet" and len(samples) > 3:
        reach = _REACH + 1
        smooth = ndimage.gaussian_filter(view.band, max(view.width / 4, 0.5))
        strength = profiles(smooth[..., None], samples.position - view.window[:2], samples.normal, reach)[..., 0]
        offsets = corridor_path(
            ndimage.gaussian_filter1d(strength, 1, axis=0), cost=options.cost, heuristic=options.heuristic
        )
        path = samples.position + samples.normal * offsets[:, None]
        on_line = strength[np.arange(len(path)), np.rint(offsets).astype(int) + reach] > 0.4
        similarity = float((on_line & (np.abs(offsets) < 1.5 + view.width / 4)).mean())
        outline = shapely.LineString(path).simplify(0.05)
    elif method == "shift":
        top = peaks(shift_surface(view.band, view.valid, view.cover, _REACH, options.measure)[None])
        similarity = float(np.clip(top.height[0], 0, 1))
    thirds = shapely.get_coordinates(shapely.line_interpolate_point(line, [1 / 3, 2 / 3], normalized=True))
    places = np.vstack([thirds[_shows(thirds, alignment, line.length / 6, 2)], _corners(line, alignment)])
    return Pattern(
        method,
        outline,
        similarity,
        view.contrast,
        alignment,
        list(zip(places, alignment(places), alignment.doubt(places))),
    )


def _centre_of_gravity(view: View, region: np.ndarray) -> np.ndarray:
    """Pixels on the border count by how much of the region their grey value shows."""
    inner, outer = ndimage.binary_erosion(region), ndimage.binary_dilation(region)
    share = np.where(inner, 1, np.where(outer, view.band.clip(1e-6, 1), 0))
    return np.array(ndimage.center_of_mass(share))[::-1] + 0.5


def _corners(geometry: shapely.Geometry, alignment: Alignment) -> np.ndarray:
    """The singular points: sharp turns between straight legs, where the image shows both and the fit is sure."""
    found = [np.empty((0, 2))]
    for line in shapely.get_rings(geometry) if geometry.area else [geometry]:
        points = shapely.get_coordinates(shapely.simplify(line, 0.3))
        points = np.vstack([points, points[1:2]]) if line.is_closed else points
        legs = np.diff(points, axis=0) @ (1, 1j)
        turn = np.abs(np.angle(legs[1:] * legs[:-1].conj(), deg=True))
        found.append(points[1:-1][(turn > 50) & (turn < 135) & (np.minimum(abs(legs[1:]), abs(legs[:-1])) >= _LEG)])
    corners = np.vstack(found)
    is_sure = np.trace(alignment.doubt(corners), axis1=1, axis2=2) < _SURE_PX**2
    return corners[is_sure & _shows(corners, alignment, _LEG, 0.8)]


def _shows(points: np.ndarray, alignment: Alignment, radius: float, miss: float) -> np.ndarray:
    """Whether most of the outline near each point lies within `miss` of its edge."""
    near = np.hypot(*(alignment.places - points[:, None]).transpose(2, 0, 1)) < max(radius, 2)
    return (near & (np.abs(alignment.misses) < miss)).sum(axis=1) > 0.6 * near.sum(axis=1)
