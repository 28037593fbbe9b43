"""The report's figures. Each is returned as HTML, with its caption."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import ControlPoints, Placement, Registration, Window
from arsim_core.base import free_axes, lengths
from arsim_core.image import Cover
from arsim_core.objects import scaled
from arsim_core.registration import RASTER_LAYER, SHADING_LAYER
from arsim_qgis.report._html import figure, side_by_side
from arsim_qgis.report._painter import Painter
from arsim_qgis.report._svg import arrows, crosses, outlined, picture, residual_plot, rings, shaded, strokes

_CHIPS = 6  # the number of close-ups that fit in one row
_CHIP_RING, _CHIP_STROKE = 2.5, 9  # the radius of a close-up's ring and half the length of its line, in image pixels
# When the best points are ranked, one unit of matching score outweighs this many pixels of residual.
_PIXELS_PER_SCORE = 0.1

# The sizes of symbols, as fractions of the picture's width, so that they look the same for any image.
_CROSS = 1 / 110
_RING = 1 / 240
_ARROW_HEAD = 1 / 80
_LONG_ARROW = 1 / 25

# The quantile of the arrows' lengths that sets their magnification, so that a few outliers do not shrink the rest.
_LONG_QUANTILE = 0.9
_SHORTEST_LONG_ARROW = 0.01  # image pixels; keeps the magnification finite for a perfect fit
_MAGNIFICATIONS = 1, 2, 5, 10, 20, 50, 100, 200, 500
_MOST_ARROWS = 400  # more arrows would hide the image

_ERROR_CLASSES = 1, 2, 4  # the limits between the error map's colours, as multiples of the estimated error
_ERROR_COLOURS = np.array([(110, 180, 255), (150, 235, 170), (255, 235, 110), (255, 110, 110)])


def map_figure(painter: Painter, placement: Placement, caption: str) -> str:
    """Return a figure of the image with the map drawn over it, using the georeferencing `placement`."""
    return figure(picture(painter.overview(placement), painter.frame), caption)


def picture_figure(painter: Painter, outline: shapely.Geometry) -> str:
    """Return a figure of the sheet, on which the picture is outlined and the rest is shaded."""
    drawing = shaded(shapely.box(*painter.frame.bounds).difference(outline)) + outlined(outline)
    return _drawn_figure(painter, drawing, "The picture is outlined in green. The shaded parts were left out.")


def matches_figure(painter: Painter, points: ControlPoints) -> str:
    """Return a figure of a refused candidate's used and rejected control points."""
    width = painter.frame.width
    drawing = rings(points.colrow[points.used], radius=width * _RING)
    drawing += crosses(points.colrow[~points.used], size=width * _CROSS)
    caption = "Green rings mark map features that seemed to match. Red crosses mark features that did not."
    return _drawn_figure(painter, drawing, caption)


def error_figure(painter: Painter, result: Registration) -> str:
    """Return a figure of the image, coloured by the expected error at each position."""
    frame, backdrop = painter.frame, painter.backdrop()
    rows, cols = backdrop.shape[1:]
    centres = (np.indices((rows, cols)).reshape(2, -1).T[:, ::-1] + 0.5) * frame.width / cols
    errors = result.error_at(centres).reshape(rows, cols)
    limits = [float(f"{times * result.error_px:.2g}") for times in _ERROR_CLASSES]
    tints = np.moveaxis(_ERROR_COLOURS[np.digitize(errors, limits)], -1, 0)
    inside = Cover(scaled(result.picture, cols / frame.width))(Window(0, 0, cols, rows), 1)
    pixels = (backdrop.mean(axis=0) * np.where(inside, tints / 255, 1)).astype(np.uint8)
    shown = errors[inside] if inside.any() else errors
    span = f"The expected error ranges from {np.nanmin(shown):.2f} to {np.nanmax(shown):.2f} px."
    legend = "Blue is below {:g} px, green below {:g} px, yellow below {:g} px, and red is higher.".format(*limits)
    return figure(picture(pixels, frame), f"{span} {legend}")


def support_figure(painter: Painter, result: Registration, corrections: np.ndarray | None) -> str:
    """Return a figure of the used control points, in which areas far from any point are shaded.

    `corrections` has the correction at each used point in pixels, and is drawn as arrows. It is None if the image was
    not georeferenced before.
    """
    places = result.points.colrow[result.points.used]
    drawing = shaded(shapely.box(*painter.frame.bounds).difference(result.support))
    if corrections is None:
        drawing += rings(places, radius=painter.frame.width * _RING)
        caption = "The control points that were used."
    else:
        moves, magnified = _magnified_arrows(places, corrections, painter.frame)
        drawing, caption = drawing + moves, f"The correction of the image's position at each control point{magnified}."
    return _drawn_figure(painter, drawing, f"{caption} Shaded areas are far from any control point.")


def relief_figure(painter: Painter, places: np.ndarray, moves: np.ndarray, height: float) -> str:
    """Return a figure of the relief displacements `moves` in pixels, relative to level ground at `height` metres."""
    drawing, magnified = _magnified_arrows(places, moves, painter.frame)
    caption = f"The relief displacement, relative to level ground at a height of {height:,.0f} m{magnified}."
    return _drawn_figure(painter, drawing, caption)


def residual_figures(painter: Painter, points: ControlPoints, nine_in_ten: float) -> str:
    """Return two figures of the residuals: arrows on the image, and a scatter plot.

    `nine_in_ten` is the 90th percentile of the used points' residuals, in pixels.
    """
    used, rejected = points[points.used], points[~points.used]
    drawing, magnified = _magnified_arrows(used.colrow, used.residual, painter.frame)
    drawing += crosses(rejected.colrow, size=painter.frame.width * _CROSS)
    left_out = " Red crosses mark points that were left out of the fit." if len(rejected) else ""
    plot, rim = residual_plot(points.residual, points.used, nine_in_ten)
    on_image = _drawn_figure(painter, drawing, f"The residual of each control point{magnified}.{left_out}")
    caption = f"The residuals in x and y, up to {rim:g} px. The circle contains 90% of the used points (green)."
    return side_by_side(on_image, figure(plot, caption))


def best_and_worst(painter: Painter, placement: Placement, used: ControlPoints) -> tuple[str, str]:
    """Return two rows of close-ups: the best control points, and the worst. No point is in both rows."""
    residuals = lengths(used.residual)
    worst = np.argsort(-residuals)[: min(_CHIPS, len(used) // 2)]
    best = np.argsort(residuals - np.nan_to_num(used.score) * _PIXELS_PER_SCORE)
    best = best[~np.isin(best, worst)][:_CHIPS]
    return _chips(painter, placement, used[best]), _chips(painter, placement, used[worst])


def _chips(painter: Painter, placement: Placement, points: ControlPoints) -> str:
    figures = []
    for index, (colrow, axis) in enumerate(zip(points.colrow, free_axes(points.covariance))):
        pixels, window = painter.chip(colrow, placement)
        mark = rings(colrow[None], radius=_CHIP_RING) + strokes(colrow[None], axis[None] * _CHIP_STROKE)
        layer, feature = points.layer[index], points.feature[index]
        has_id = feature >= 0 and layer not in (RASTER_LAYER, SHADING_LAYER)
        source = f"{layer}, feature {feature}" if has_id else layer or "Pixel {:.0f}, {:.0f}".format(*colrow)
        caption = f"{source}: residual {np.hypot(*points.residual[index]):.2f} px"
        figures.append(figure(picture(pixels, window, mark), caption))
    return side_by_side(*figures, kind="chips") if figures else ""


def _drawn_figure(painter: Painter, drawing: str, caption: str) -> str:
    return figure(picture(painter.backdrop(), painter.frame, drawing), caption)


def _magnified_arrows(places: np.ndarray, moves: np.ndarray, frame: Window) -> tuple[str, str]:
    """Return arrows that are magnified by a round factor, and the words that state this factor in a caption."""
    long_move = max(np.quantile(lengths(moves), _LONG_QUANTILE), _SHORTEST_LONG_ARROW)
    wanted = frame.width * _LONG_ARROW / long_move
    times = max((factor for factor in _MAGNIFICATIONS if factor <= wanted), default=1)
    step = len(places) // _MOST_ARROWS + 1
    drawing = arrows(places[::step], moves[::step] * times, head=frame.width * _ARROW_HEAD)
    return drawing, f" (arrows magnified {times} times)" if times > 1 else ""
