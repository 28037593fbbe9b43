"""A result in words and numbers."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import Placement, Registration
from arsim_qgis.files._gdal import reference
from arsim_qgis.files._raster import RasterFile

_PARTS = ("upper", "middle", "lower"), ("left", "centre", "right")


def metres_per_pixel(image: RasterFile, placement: Placement) -> float:
    """At the image's centre; NaN without a CRS."""
    if not image.crs:
        return np.nan
    system = reference(image.crs)
    corners = placement.to_map(np.array(image.frame[2:]) / 2 + [(0, 0), (1, 0), (0, 1)])
    area, latitude = abs(np.linalg.det(corners[1:] - corners[0])), corners[0, 1]
    if system.IsGeographic():
        unit = system.GetAngularUnits()
        return float(np.sqrt(area * abs(np.cos(latitude * unit))) * unit * system.GetSemiMajor())
    # The web maps' Mercator counts metres that are true only at the equator.
    is_mercator = (system.GetAttrValue("PROJECTION") or "").startswith("Mercator_1SP")
    stretch = np.cosh(latitude / system.GetSemiMajor()) if is_mercator else 1
    return float(np.sqrt(area) * system.GetLinearUnits() / stretch)


def length(pixels: float, metres: float) -> str:
    ground = pixels * metres
    return f"{pixels:.2f} px" + ("" if np.isnan(ground) else f" ({ground:,.{0 if ground >= 100 else 2}f} m)")


def summary(result: Registration, metres: float) -> str:
    fitted = (
        f"The {result.model} model was fitted to {result.points.used.sum()} of {len(result.points)} control points."
    )
    if np.isnan(result.error_px):
        return f"{fitted} They are too few to estimate the error."
    error = f"The estimated error is {length(result.error_px, metres)}, and CE90 is {length(result.ce90_px, metres)}."
    return f"{fitted} {error}"


def unsupported(result: Registration, image: RasterFile) -> str:
    """Which part of the image has no control points near it."""
    _, height, width = image.shape
    bare = []
    for row, col in np.ndindex(3, 3):
        part = shapely.box(col * width / 3, row * height / 3, (col + 1) * width / 3, (row + 1) * height / 3)
        if part.intersection(result.support).area < 0.3 * part.area:
            bare.append(f"{_PARTS[0][row]} {_PARTS[1][col]}")
    covered = f"Control points support {result.support.area / (width * height):.0%} of the image."
    return f"{covered} There is little or no support in the {', '.join(bare)}." if bare else covered
