"""SVG for the report's pictures: embedded JPEG images, and the symbols that are drawn over them."""

from __future__ import annotations

import base64
import uuid

import numpy as np
import shapely
from osgeo import gdal, gdal_array

from arsim_core import Window
from arsim_qgis.files.base import checked

GOOD_COLOUR = "#00b894"
BAD_COLOUR = "#e63946"
WARNING_COLOUR = "#ffb703"

_ARROW_COLOUR = "#023e8a"
_LINE_WIDTH, _MARK_WIDTH = 1.3, 1.7  # the widths of lines and of markers, in screen pixels
_BARB_SLOPE = 0.45  # half the width of an arrowhead, as a fraction of its length
_PLOT_RADIUS = 100  # half the side of a plot, in SVG units
_PLOT_ROOM = 1.2  # the residual plot extends at least this many times as far as the largest used residual
_LETTER = 7  # the font size in SVG units, which appears about as large as the page's text
_RIM_STEP = 0.5  # the range of the residual plot is rounded up to a multiple of this many pixels


def picture(pixels: np.ndarray, window: Window, drawing: str = "") -> str:
    """Return an SVG element that shows the pixels stretched over `window`, with a drawing on top.

    The window and the drawing are in the pixel coordinates of the image.
    """
    box = f'x="{window.col}" y="{window.row}" width="{window.width}" height="{window.height}"'
    source = f"data:image/jpeg;base64,{base64.b64encode(_jpeg(pixels)).decode()}"
    view = " ".join(map(str, window))
    return f'<svg viewBox="{view}" role="img"><image {box} preserveAspectRatio="none" href="{source}"/>{drawing}</svg>'


def arrows(starts: np.ndarray, moves: np.ndarray, *, head: float) -> str:
    """Return an SVG path of arrows. An arrowhead has the length `head`, but at most half that of its arrow."""
    tails, shafts = starts @ (1, 1j), moves @ (1, 1j)  # complex numbers, so that multiplication rotates them
    tips = tails + shafts
    lengths = np.abs(shafts)
    back = -shafts / np.maximum(lengths, 1e-9) * np.minimum(lengths / 2, head)
    left, right = (tips + back * complex(1, side * _BARB_SLOPE) for side in (1, -1))
    lines = []
    for corners in zip(tails, tips, left, tips, right):
        lines.append("M" + " ".join(f"{corner.real:.1f},{corner.imag:.1f}" for corner in corners))
    return _path("".join(lines), _ARROW_COLOUR)


def crosses(places: np.ndarray, *, size: float) -> str:
    side = f"{size:.2f}"
    diagonals = f"l{side},{side}m0,-{side}l-{side},{side}"
    return _path("".join(f"M{x:.1f},{y:.1f}{diagonals}" for x, y in places - size / 2), BAD_COLOUR)


def rings(places: np.ndarray, *, radius: float) -> str:
    half_turn = f"a{radius:.2f},{radius:.2f} 0 0 0 "
    circle = f"{half_turn}{2 * radius:.2f},0{half_turn}{-2 * radius:.2f},0"
    return _good_path("".join(f"M{x - radius:.1f},{y:.1f}{circle}" for x, y in places))


def strokes(places: np.ndarray, reaches: np.ndarray) -> str:
    """Return an SVG path of lines that are centred on `places`, and extend by the vectors `reaches` to each side."""
    ends = np.hstack([places - reaches, places + reaches])
    return _good_path("".join("M{:.1f},{:.1f} {:.1f},{:.1f}".format(*line) for line in ends))


def shaded(area: shapely.Geometry) -> str:
    return f'<path d="{_steps_around(area)}" fill="#000" fill-opacity=".3" fill-rule="evenodd"/>'


def outlined(area: shapely.Geometry) -> str:
    return _good_path(_steps_around(area))


def _steps_around(area: shapely.Geometry) -> str:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area)))
    return "".join("M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in ring) + "z" for ring in rings)


def numbered_outlines(outlines: list[np.ndarray], are_good: list[bool]) -> str:
    """Return an SVG element that shows outlines in green or red, numbered from 1.

    Each outline is a closed ring whose y axis points down. The outlines are scaled to fit the element.
    """
    points = np.concatenate(outlines)
    least, span = np.nanmin(points, axis=0), np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    scale, drawing = 2 * _PLOT_RADIUS / max(span[0], 2 * span[1]), ""
    for number, (outline, is_good) in enumerate(zip(outlines, are_good), start=1):
        ring = np.nan_to_num(outline - least) * scale
        steps = "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring)
        x, y = ring[:-1].mean(axis=0)
        drawing += _path(steps, GOOD_COLOUR if is_good else BAD_COLOUR)
        drawing += f'<text x="{x:.1f}" y="{y:.1f}" font-size="{_LETTER}">{number}</text>'
    view = f"-{_LETTER} -{_LETTER} {2 * (_PLOT_RADIUS + _LETTER)} {span[1] * scale + 2 * _LETTER:.0f}"
    return f'<svg viewBox="{view}" role="img">{drawing}</svg>'


def residual_plot(residuals: np.ndarray, used: np.ndarray, circled: float) -> tuple[str, float]:
    """Return a scatter plot of the residuals as SVG, and the residual at the plot's border in pixels.

    The plot includes a circle with a radius of `circled` pixels.
    """
    reach = max(np.abs(residuals[used]).max(initial=0), circled)
    rim = float((np.floor(reach * _PLOT_ROOM / _RIM_STEP) + 1) * _RIM_STEP)
    radius = _PLOT_RADIUS
    places = (residuals * radius / rim).clip(1 - radius, radius - 1)  # outliers are drawn at the border
    dots = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="1.3" fill="{colour}" fill-opacity=".7"/>'
        for (x, y), colour in zip(places, np.where(used, GOOD_COLOUR, BAD_COLOUR))
    )
    circle = f'<circle r="{circled * radius / rim:.1f}" fill="none" stroke="#222" stroke-width=".6"/>'
    axes = f"M-{radius},0H{radius}M0,-{radius}V{radius}"
    border = f"M-{radius},-{radius}H{radius}V{radius}H-{radius}z"
    half = radius + 1  # with room for the border's stroke
    view = f"-{half} -{half} {2 * half} {2 * half}"
    return f'<svg viewBox="{view}" role="img">{_path(axes + border, "#bbb")}{dots}{circle}</svg>', rim


def _good_path(steps: str) -> str:
    """Return a green SVG path with a black outline, which is visible on any background."""
    return _path(steps, "#000", 2 * _MARK_WIDTH) + _path(steps, GOOD_COLOUR, _MARK_WIDTH)


def _path(steps: str, colour: str, width: float = _LINE_WIDTH) -> str:
    stroke = f'stroke="{colour}" stroke-width="{width}" vector-effect="non-scaling-stroke"'
    return f'<path d="{steps}" fill="none" {stroke}/>'


def _jpeg(pixels: np.ndarray) -> bytes:
    name = f"/vsimem/{uuid.uuid4().hex}.jpg"
    with checked("draw the report"):
        gdal.GetDriverByName("JPEG").CreateCopy(name, gdal_array.OpenArray(pixels), options=["QUALITY=88"])
        handle = gdal.VSIFOpenL(name, "rb")
        data = bytes(gdal.VSIFReadL(1, gdal.VSIStatL(name).size, handle))
        gdal.VSIFCloseL(handle)
        gdal.Unlink(name)
    return data
