"""A result in words and numbers."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import Registration
from arsim_core.terrain import TerrainPlacement, levelled, view_of
from arsim_qgis.files.crs import in_degrees, is_geographic, is_on_a_globe
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel

_MIN_SUPPORT = 0.3  # share of a ninth of the image; with less, that ninth is named as unsupported
_WHOLE_METRES_FROM = 100  # centimetres would only pretend to precision
_DEGREE_DECIMALS = 5  # about a metre


def rms(vectors: np.ndarray) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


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
    return f"{fitted} The estimated error is {error}; nine places in ten lie within {ce90}, which is the CE90."


def place_summary(result: Registration, image: RasterFile) -> str:
    """Where an image without a place was found, and how it lies there."""
    middle = image.frame.centre
    centre, above = levelled(result.placement).to_map(np.array([middle, middle - (0, 1)]))
    metres = metres_per_pixel(image, result.placement)
    bearing = np.degrees(np.arctan2(*(above - centre))).round() % 360
    pixel = "" if np.isnan(metres) else f", and a pixel spans {float(f'{metres:.3g}'):,g} m"
    side = "as a mirror image " if result.places and result.places[0].mirrored else ""
    where = position_text(centre, image.crs)
    return f"The image was found {side}at {where}. Its top points {bearing:.0f}° clockwise from north{pixel}."


def position_text(xy: np.ndarray, crs: str) -> str:
    if not is_on_a_globe(crs):
        return f"{xy[0]:.6g}, {xy[1]:.6g}"
    ((east, north),) = in_degrees(crs, xy[None]).round(_DEGREE_DECIMALS)
    return f"{abs(north)}° {'N' if north >= 0 else 'S'}, {abs(east)}° {'E' if east >= 0 else 'W'}"


def camera_rows(placement: TerrainPlacement, image: RasterFile) -> list[tuple[str, str]]:
    """The camera that a placement stands for, as names and values."""
    view = view_of(placement, image.frame)
    rows = [
        ("Tilt from straight down", f"{view.off_nadir:.1f}°, seen from a bearing of {view.azimuth:.0f}°"),
        ("Bearing of the image's top", f"{view.heading:.1f}°"),
    ]
    if not view.station:
        return [("Rays", "parallel, as from a satellite"), *rows]
    x, y, height, focal_length = view.station
    decimals = _DEGREE_DECIMALS if is_geographic(image.crs) else 0
    return [
        ("Position", f"{x:.{decimals}f}, {y:.{decimals}f}, at a height of {height:,.0f} m"),
        *rows,
        ("Focal length", f"{focal_length:,.0f} px"),
    ]


def support_summary(result: Registration, image: RasterFile) -> str:
    """How much of the image has control points near it, and which ninths have few or none."""
    _, height, width = image.shape
    unsupported = []
    for name, bounds in image.frame.ninths.items():
        ninth = shapely.box(*bounds)
        if ninth.intersection(result.support).area < _MIN_SUPPORT * ninth.area:
            unsupported.append(name)
    summary = f"{result.support.area / (width * height):.0%} of the image has control points near it."
    if unsupported:
        summary += f" There are few or none in the {', '.join(unsupported)}."
    return summary
