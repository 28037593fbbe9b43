"""The sentences and numbers that summarise a result."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import Registration
from arsim_core.terrain import TerrainPlacement, levelled, view_of
from arsim_qgis.files.crs import in_degrees, is_geographic, is_on_a_globe
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel

# The image is divided into 3 by 3 parts. A part is reported as lacking control points if less than this fraction of it
# is near one.
_MIN_SUPPORT = 0.3
_WHOLE = 0.995  # A picture that covers this share of the image is not worth a remark.
_DEGREE_DECIMALS = 5  # five decimals of a degree are about one metre


def rms(vectors: np.ndarray) -> float:
    """Return the root mean square of the lengths of vectors (n, 2)."""
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def fit_summary(result: Registration) -> str:
    """Return a sentence that states the model and the number of control points."""
    counted = f"{result.points.used.sum()} of {len(result.points)} control points"
    if result.is_confirmed:
        return f"The georeferencing was compared with {counted}."
    return f"The {result.model} model was fitted to {counted}."


def headline(result: Registration) -> str:
    """Return the verdict on a result in one or two words."""
    return "Georeferencing confirmed." if result.is_confirmed else "Registered."


def place_summary(result: Registration, image: RasterFile) -> str:
    """Return sentences that state where an image was found, with its rotation and pixel size."""
    middle = image.frame.centre
    centre, above = levelled(result.placement).to_map(np.array([middle, middle - (0, 1)]))
    metres = metres_per_pixel(image, result.placement)
    bearing = np.degrees(np.arctan2(*(above - centre))).round() % 360
    pixel = "" if np.isnan(metres) else f", and its pixel size is {float(f'{metres:.3g}'):,g} m"
    side = "as a mirror image " if result.places and result.places[0].mirrored else ""
    where = position_text(centre, image.crs)
    return f"The image was found {side}at {where}. It is rotated {bearing:.0f}° clockwise from north{pixel}."


def position_text(xy: np.ndarray, crs: str) -> str:
    """Format a position as latitude and longitude, or as plain coordinates if the CRS is not tied to a globe."""
    if not is_on_a_globe(crs):
        return f"{xy[0]:.6g}, {xy[1]:.6g}"
    ((east, north),) = in_degrees(crs, xy[None]).round(_DEGREE_DECIMALS)
    return f"{abs(north)}° {'N' if north >= 0 else 'S'}, {abs(east)}° {'E' if east >= 0 else 'W'}"


def camera_rows(placement: TerrainPlacement, image: RasterFile) -> list[tuple[str, str]]:
    """Return the parameters of the fitted camera, as table rows of a name and a value."""
    view = view_of(placement, image.frame)
    rows = [
        ("Tilt from the vertical", f"{view.off_nadir:.1f}°, seen from a bearing of {view.azimuth:.0f}°"),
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


def picture_notes(picture: shapely.Geometry | None, image: RasterFile) -> list[str]:
    """Return a sentence that says how much of the image is picture, unless all of it is."""
    share = 1 if picture is None else picture.area / shapely.box(*image.frame.bounds).area
    sentence = f"The picture covers {share:.0%} of the sheet. The rest does not count in the match or in the error."
    return [sentence] if share < _WHOLE else []


def support_summary(result: Registration, image: RasterFile) -> str:
    """Return sentences that state how much of the image is near control points, and which parts are not."""
    picture, support = result.picture, result.support
    parts = {name: shapely.box(*bounds).intersection(picture) for name, bounds in image.frame.ninths.items()}
    unsupported = [name for name, part in parts.items() if part.intersection(support).area < _MIN_SUPPORT * part.area]
    summary = f"The control points cover {support.area / picture.area:.0%} of the image."
    if unsupported:
        summary += f" There are few or no points in these parts: {', '.join(unsupported)}."
    return summary
