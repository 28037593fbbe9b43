"""A result in words and numbers."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import Placement, Registration
from arsim_core.base import ninths
from arsim_core.terrain import TerrainPlacement, levelled, view_of
from arsim_qgis.files import RasterFile, spatial_reference

_MIN_SUPPORT = 0.3  # share of a ninth of the image; with less, that ninth is named as unsupported
_WHOLE_METRES_FROM = 100  # centimetres would only pretend to precision
_DEGREE_DECIMALS = 5  # about a metre


def metres_per_pixel(image: RasterFile, placement: Placement) -> float:
    """At the image's centre; NaN without a CRS."""
    if not image.crs:
        return np.nan
    system = spatial_reference(image.crs)
    centre = np.array([image.frame.width, image.frame.height]) / 2
    corners = levelled(placement).to_map(centre + np.array([(0, 0), (1, 0), (0, 1)]))
    area = abs(np.linalg.det(corners[1:] - corners[0]))
    y = corners[0, 1]
    if system.IsGeographic():
        radians_per_unit = system.GetAngularUnits()
        side = np.sqrt(area * abs(np.cos(y * radians_per_unit)))
        return float(side * radians_per_unit * system.GetSemiMajor())
    # The web maps' Mercator counts metres that are true only at the equator.
    is_mercator = (system.GetAttrValue("PROJECTION") or "").startswith("Mercator_1SP")
    stretch = np.cosh(y / system.GetSemiMajor()) if is_mercator else 1
    return float(np.sqrt(area) * system.GetLinearUnits() / stretch)


def length_text(pixels: float, pixel_metres: float) -> str:
    """In pixels, and in metres where those are known."""
    metres = pixels * pixel_metres
    if np.isnan(metres):
        return f"{pixels:.2f} px"
    decimals = 0 if metres >= _WHOLE_METRES_FROM else 2
    return f"{pixels:.2f} px ({metres:,.{decimals}f} m)"


def fit_summary(result: Registration, pixel_metres: float) -> str:
    """The model, the count of its points, and its error."""
    points = result.points
    fitted = f"The {result.model} model was fitted to {points.used.sum()} of {len(points)} control points."
    if np.isnan(result.error_px):
        return f"{fitted} They are too few to estimate the error."
    error = length_text(result.error_px, pixel_metres)
    ce90 = length_text(result.ce90_px, pixel_metres)
    return f"{fitted} The estimated error is {error}, and CE90 is {ce90}."


def camera_rows(placement: TerrainPlacement, image: RasterFile) -> list[tuple[str, str]]:
    """The camera that a placement stands for, as names and values."""
    view = view_of(placement, image.frame)
    rows = [
        ("Tilt off the nadir", f"{view.off_nadir:.1f}°, seen from a bearing of {view.azimuth:.0f}°"),
        ("Bearing of the image's top", f"{view.heading:.1f}°"),
    ]
    if not view.station:
        return [("Rays", "parallel, as from a satellite"), *rows]
    x, y, height, focal_length = view.station
    decimals = _DEGREE_DECIMALS if image.crs and spatial_reference(image.crs).IsGeographic() else 0
    return [
        ("Position", f"{x:.{decimals}f}, {y:.{decimals}f}, at a height of {height:,.0f} m"),
        *rows,
        ("Focal length", f"{focal_length:,.0f} px"),
    ]


def support_summary(result: Registration, image: RasterFile) -> str:
    """How much of the image has control points near it, and which ninths have few or none."""
    _, height, width = image.shape
    unsupported = []
    for name, bounds in ninths(image.frame).items():
        ninth = shapely.box(*bounds)
        if ninth.intersection(result.support).area < _MIN_SUPPORT * ninth.area:
            unsupported.append(name)
    summary = f"Control points support {result.support.area / (width * height):.0%} of the image."
    if unsupported:
        summary += f" There is little or no support in the {', '.join(unsupported)}."
    return summary
