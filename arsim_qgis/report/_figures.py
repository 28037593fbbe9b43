"""The report's pictures, each with its caption."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import ControlPoints, Placement, Registration, Window
from arsim_core.base import free_axes, lengths
from arsim_qgis.report._html import figure, side_by_side
from arsim_qgis.report._painter import Painter
from arsim_qgis.report._svg import arrows, crosses, picture, residual_plot, rings, shaded, strokes

_CHIPS = 6  # as many as fit side by side
_CHIP_RING, _CHIP_STROKE = 2.5, 9  # image pixels
_PIXELS_PER_SCORE = 0.1  # what a unit of score makes up for in the residual, in ranking the best points

# Sizes as shares of the picture's width, so that they show alike on any image.
_CROSS = 1 / 110
_RING = 1 / 240
_ARROW_HEAD = 1 / 80
_LONG_ARROW = 1 / 25

_LONG_QUANTILE = 0.9  # of the arrows' lengths: a few very long ones must not shrink the rest
_SHORTEST_LONG_ARROW = 0.01  # image pixels; keeps the magnification finite for a perfect fit
_MAGNIFICATIONS = 1, 2, 5, 10, 20, 50, 100, 200, 500
_MOST_ARROWS = 400  # more would hide the image

_ERROR_CLASSES = 1, 2, 4  # times the stated error
_ERROR_COLOURS = np.array([(110, 180, 255), (150, 235, 170), (255, 235, 110), (255, 110, 110)])


def map_figure(painter: Painter, placement: Placement, caption: str) -> str:
    return figure(picture(painter.overview(placement), painter.frame), caption)


def matches_figure(painter: Painter, points: ControlPoints) -> str:
    width = painter.frame.width
    drawing = rings(points.colrow[points.used], radius=width * _RING)
    drawing += crosses(points.colrow[~points.used], size=width * _CROSS)
    caption = "Green rings: pieces of the map that seemed to match there. Red crosses: pieces that did not."
    return _drawn_figure(painter, drawing, caption)


def error_figure(painter: Painter, result: Registration) -> str:
    frame, backdrop = painter.frame, painter.backdrop()
    rows, cols = backdrop.shape[1:]
    centres = (np.indices((rows, cols)).reshape(2, -1).T[:, ::-1] + 0.5) * frame.width / cols
    errors = result.error_at(centres).reshape(rows, cols)
    limits = [float(f"{times * result.error_px:.2g}") for times in _ERROR_CLASSES]
    tints = np.moveaxis(_ERROR_COLOURS[np.digitize(errors, limits)], -1, 0)
    pixels = (backdrop.mean(axis=0) / 255 * tints).astype(np.uint8)
    caption = (
        "The error to expect: blue under {:g} px, green under {:g}, yellow under {:g}, and red beyond. ".format(*limits)
        + f"It runs from {np.nanmin(errors):.2f} to {np.nanmax(errors):.2f} px."
    )
    return figure(picture(pixels, frame), caption)


def support_figure(painter: Painter, result: Registration, corrections: np.ndarray | None) -> str:
    """`corrections` are of the used points; None where the image had no place to correct."""
    places = result.points.colrow[result.points.used]
    drawing = shaded(shapely.box(*painter.frame.bounds).difference(result.support))
    if corrections is None:
        drawing += rings(places, radius=painter.frame.width * _RING)
        caption = "The control points that were used."
    else:
        moves, magnified = _magnified_arrows(places, corrections, painter.frame)
        drawing, caption = drawing + moves, f"How the image was moved at each control point{magnified}."
    return _drawn_figure(painter, drawing, f"{caption} Shaded parts have no point near them.")


def relief_figure(painter: Painter, places: np.ndarray, moves: np.ndarray, height: float) -> str:
    drawing, magnified = _magnified_arrows(places, moves, painter.frame)
    caption = f"How far hills and valleys displaced the image from level ground at {height:,.0f} m{magnified}."
    return _drawn_figure(painter, drawing, caption)


def residual_figures(painter: Painter, points: ControlPoints, nine_in_ten: float) -> str:
    """`nine_in_ten` is the residual within which so many of the used points lie."""
    used, rejected = points[points.used], points[~points.used]
    drawing, magnified = _magnified_arrows(used.colrow, used.residual, painter.frame)
    drawing += crosses(rejected.colrow, size=painter.frame.width * _CROSS)
    left_out = " Red ones disagree with the others, and were left out." if len(rejected) else ""
    plot, rim = residual_plot(points.residual, points.used, nine_in_ten)
    plotted = (
        f"All residuals from one centre, to {rim:g} px at the rim. The circle holds nine in ten of the green ones."
    )
    return side_by_side(
        _drawn_figure(painter, drawing, f"Each point's residual{magnified}.{left_out}"), figure(plot, plotted)
    )


def best_and_worst(painter: Painter, placement: Placement, used: ControlPoints) -> tuple[str, str]:
    """Rows of close-ups. No point is in both."""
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
        source = f"{layer}, feature {feature}" if feature >= 0 else layer or "At {:.0f}, {:.0f}".format(*colrow)
        figures.append(figure(picture(pixels, window, mark), f"{source}: {np.hypot(*points.residual[index]):.2f} px"))
    return side_by_side(*figures, kind="chips") if figures else ""


def _drawn_figure(painter: Painter, drawing: str, caption: str) -> str:
    return figure(picture(painter.backdrop(), painter.frame, drawing), caption)


def _magnified_arrows(places: np.ndarray, moves: np.ndarray, frame: Window) -> tuple[str, str]:
    """The drawing, and the words for a caption that say by what round factor its arrows are too long."""
    long_move = max(np.quantile(lengths(moves), _LONG_QUANTILE), _SHORTEST_LONG_ARROW)
    wanted = frame.width * _LONG_ARROW / long_move
    times = max((factor for factor in _MAGNIFICATIONS if factor <= wanted), default=1)
    step = len(places) // _MOST_ARROWS + 1
    drawing = arrows(places[::step], moves[::step] * times, head=frame.width * _ARROW_HEAD)
    return drawing, f", drawn {times} times too long" if times > 1 else ""
