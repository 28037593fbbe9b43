"""One self-contained page that shows how good a result is, or why there is none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core import ControlPoints, Placement, Refusal, Registration, Window
from arsim_core.objects import MapSource
from arsim_core.terrain import TerrainPlacement, relief_displacements
from arsim_qgis.files import RasterFile, elevation_notes, metres_per_pixel, spatial_reference, traits_of
from arsim_qgis.report._html import document, figure, paragraph, section, side_by_side, table, verdict
from arsim_qgis.report._painter import Painter
from arsim_qgis.report._places import places_section
from arsim_qgis.report._summary import camera_rows, fit_summary, length_text, place_summary, support_summary
from arsim_qgis.report._svg import arrows, crosses, picture, residual_plot, shaded

_CHIPS = 6  # as many as fit side by side
_CHIP_CROSS = 3  # image pixels
_PIXELS_PER_SCORE = 0.1  # what a unit of score makes up for in the residual, in ranking the best points

# Sizes as shares of the picture's width, so that they show alike on any image.
_OUTLIER_CROSS = 1 / 110
_REFUSED_CROSS = 1 / 120
_ARROW_HEAD = 1 / 80
_LONG_ARROW = 1 / 25

_LONG_QUANTILE = 0.9  # of the arrows' lengths: a few very long ones must not shrink the rest
_SHORTEST_LONG_ARROW = 0.01  # image pixels; keeps the magnification finite for a perfect fit
_MAGNIFICATIONS = 1, 2, 5, 10, 20, 50, 100, 200, 500
_MOST_ARROWS = 400  # more would hide the image

_ERROR_CLASSES = 1, 2, 4  # times the stated error
_ERROR_COLOURS = np.array([(110, 180, 255), (150, 235, 170), (255, 235, 110), (255, 110, 110)])

_ABOUT_THE_ERROR = (
    "The error holds near the map's objects, and covers other readings of the match. "
    "It does not include an error that the whole map has."
)


class Settings(NamedTuple):
    """Those of the search."""

    search: str  # its range, in words
    model: str
    max_error_px: float | None
    is_new: bool = False  # whether the image has its placement from the search, and had none to compare with


def report_page(
    image: RasterFile,
    source: MapSource,
    outcome: Registration | Refusal,
    *,
    settings: Settings,
    poll: Callable[[], None],
) -> str:
    """The page as HTML. `poll` raises to cancel."""
    painter = Painter(image, source, poll)
    caption = "Before: the map where the image's georeferencing puts it."
    before = _map_figure(painter, image.placement, "The map where the sweep put it." if settings.is_new else caption)
    if isinstance(outcome, Refusal):
        return _page(image, outcome, [_refusal_pictures(outcome, painter, before)], settings)
    return _page(image, outcome, _result_pictures(outcome, image, painter, before), settings)


def page_without_pictures(image: RasterFile, outcome: Registration | Refusal, cause: str, *, settings: Settings) -> str:
    """It reads neither the image nor the map."""
    return _page(image, outcome, [paragraph(cause)], settings)


def _page(image: RasterFile, outcome: Registration | Refusal, pictures: list[str], settings: Settings) -> str:
    parts = [
        verdict(str(outcome), is_refusal=True)
        if isinstance(outcome, Refusal)
        else _result_summary(outcome, image, settings),
        *pictures,
        places_section(outcome.places),
        section("Checks", _checks_table(outcome)) if outcome.checks else "",
        section("Success by layer", _layers_table(outcome.points)),
        section("Model and settings", _settings_table(image, outcome, settings)),
    ]
    return document(f"Registration of {Path(str(traits_of(image).source)).name}", parts)


def _refusal_pictures(refusal: Refusal, painter: Painter, before: str) -> str:
    drawing = crosses(refusal.points.colrow, size=painter.frame.width * _REFUSED_CROSS)
    tried = _drawn_figure(painter, drawing, "The points of the best match, which did not convince.")
    return side_by_side(before, tried)


def _result_summary(result: Registration, image: RasterFile, settings: Settings) -> str:
    pixel_metres = metres_per_pixel(image, result.placement)
    points = _with_residuals(result.points)
    offset = length_text(_rms(_corrections(points[points.used], image)), pixel_metres)
    found = place_summary(result, image) if settings.is_new else f"The image lay {offset} off."
    headline = verdict(f"{found} {fit_summary(result, pixel_metres)}", is_refusal=False)
    return headline + paragraph(
        support_summary(result, image), *elevation_notes(image), *result.warnings, _ABOUT_THE_ERROR
    )


def _result_pictures(result: Registration, image: RasterFile, painter: Painter, before: str) -> list[str]:
    points = _with_residuals(result.points)
    used = points[points.used]
    after = _map_figure(painter, result.placement, "After: the map where it was found.")
    correction = _correction_figure(painter, used, _corrections(used, image), result.support)
    plot, rim = residual_plot(points.residual, points.used, result.ce90_px)
    plotted = figure(plot, f"Residuals, to {rim:g} px at the rim. The circle is the result's CE90.")
    residuals = np.hypot(*used.residual.T)
    best_first = used[np.argsort(residuals - np.nan_to_num(used.score) * _PIXELS_PER_SCORE)]
    worst_first = used[np.argsort(-residuals)]
    return [
        section("The map over the image", side_by_side(before, after)),
        section("Where to trust it", _error_figure(painter, result)),
        *_relief_sections(result.placement, image, painter),
        section("Correction and residuals", side_by_side(correction, _residuals_figure(painter, points), plotted)),
        section("The best points", _chips(painter, result.placement, best_first[:_CHIPS])),
        section("The worst points that were used", _chips(painter, result.placement, worst_first[:_CHIPS])),
    ]


def _error_figure(painter: Painter, result: Registration) -> str:
    frame, backdrop = painter.frame, painter.backdrop()
    rows, cols = backdrop.shape[1:]
    centres = (np.indices((rows, cols)).reshape(2, -1).T[:, ::-1] + 0.5) * frame.width / cols
    errors = result.error_at(centres).reshape(rows, cols)
    limits = [float(f"{times * result.error_px:.2g}") for times in _ERROR_CLASSES]
    tints = np.moveaxis(_ERROR_COLOURS[np.digitize(errors, limits)], -1, 0)
    pixels = (backdrop.mean(axis=0) / 255 * tints).astype(np.uint8)
    caption = (
        "The error to expect: blue under {:g} px, green under {:g}, yellow under {:g}, and red beyond. ".format(*limits)
        + f"It runs from {errors.min():.2f} to {errors.max():.2f} px."
    )
    return side_by_side(figure(picture(pixels, frame), caption))


def _relief_sections(placement: Placement, image: RasterFile, painter: Painter) -> list[str]:
    if not isinstance(placement, TerrainPlacement):
        return []
    places, moves, heights = relief_displacements(placement, image.frame)
    pixel_metres = metres_per_pixel(image, placement)
    usual, most = (length_text(pixels, pixel_metres) for pixels in (_rms(moves), np.hypot(*moves.T).max()))
    rows = [
        *camera_rows(placement, image),
        ("Height of the ground", f"{heights.min():,.0f} to {heights.max():,.0f} m"),
        ("Relief displacement", f"{usual} RMS, and up to {most}"),
    ]
    drawing, times = _magnified_arrows(places, moves, painter.frame)
    caption = f"How far relief displaced the image from level ground at {np.median(heights):,.0f} m, times {times:g}."
    return [
        section(
            "Camera and relief", side_by_side(_drawn_figure(painter, drawing, caption), f"<div>{table((), rows)}</div>")
        )
    ]


def _with_residuals(points: ControlPoints) -> ControlPoints:
    return points[np.isfinite(points.residual).all(axis=1)]


def _corrections(points: ControlPoints, image: RasterFile) -> np.ndarray:
    """From where each point shows in the image to where the image's georeferencing has it, in pixels."""
    return image.placement.to_pixels(points.xy) - points.colrow


def _rms(vectors: np.ndarray) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def _map_figure(painter: Painter, placement: Placement, caption: str) -> str:
    return figure(picture(painter.overview(placement), painter.frame), caption)


def _drawn_figure(painter: Painter, drawing: str, caption: str) -> str:
    return figure(picture(painter.backdrop(), painter.frame, drawing), caption)


def _correction_figure(painter: Painter, used: ControlPoints, moves: np.ndarray, support: shapely.Geometry) -> str:
    unsupported = shapely.box(*painter.frame.bounds).difference(support)
    drawing, times = _magnified_arrows(used.colrow, moves, painter.frame)
    caption = f"The correction, times {times:g}. Shaded: no support."
    return _drawn_figure(painter, shaded(unsupported) + drawing, caption)


def _residuals_figure(painter: Painter, points: ControlPoints) -> str:
    used, rejected = points[points.used], points[~points.used]
    drawing, times = _magnified_arrows(used.colrow, used.residual, painter.frame)
    drawing += crosses(rejected.colrow, size=painter.frame.width * _OUTLIER_CROSS)
    return _drawn_figure(painter, drawing, f"Residuals, times {times:g}. Crosses: outliers.")


def _magnified_arrows(places: np.ndarray, moves: np.ndarray, frame: Window) -> tuple[str, float]:
    """The drawing, and the round factor by which its arrows are too long."""
    long_move = max(np.quantile(np.hypot(*moves.T), _LONG_QUANTILE), _SHORTEST_LONG_ARROW)
    wanted = frame.width * _LONG_ARROW / long_move
    times = max((factor for factor in _MAGNIFICATIONS if factor <= wanted), default=1)
    step = len(places) // _MOST_ARROWS + 1
    return arrows(places[::step], moves[::step] * times, head=frame.width * _ARROW_HEAD), times


def _chips(painter: Painter, placement: Placement, points: ControlPoints) -> str:
    figures = []
    for colrow, layer, feature, residual in zip(points.colrow, points.layer, points.feature, points.residual):
        pixels, window = painter.chip(colrow, placement)
        chip = picture(pixels, window, crosses(colrow[None], size=_CHIP_CROSS))
        source = layer if feature < 0 else f"{layer}, feature {feature}"
        figures.append(figure(chip, f"{source}: {np.hypot(*residual):.2f} px"))
    return side_by_side(*figures)


def _checks_table(outcome: Registration | Refusal) -> str:
    rows = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in outcome.checks]
    return table(("Check", "Result", "What was measured"), rows)


def _layers_table(points: ControlPoints) -> str:
    rows = []
    for layer in dict.fromkeys(points.layer):
        own = points[points.layer == layer]
        used = f"{own.used.sum()} ({own.used.mean():.0%})"
        residual = f"{_rms(own.residual[own.used]):.2f} px" if own.used.any() else ""
        reasons = Counter(own.reason[~own.used]).most_common()
        rejected = "; ".join(f"{count} {reason}" for reason, count in reasons)
        rows.append((layer, len(own), used, residual, rejected))
    return table(("Layer", "Pieces", "Used", "RMS residual", "Rejected"), rows)


def _settings_table(image: RasterFile, outcome: Registration | Refusal, settings: Settings) -> str:
    count, height, width = image.shape
    limit = settings.max_error_px
    rows = [
        ("Image", f"{width} by {height} px, {count} bands of {image.dtype}"),
        ("CRS", spatial_reference(image.crs).GetName() if image.crs else "none"),
        ("Model asked for", settings.model),
        ("Model fitted", "none" if isinstance(outcome, Refusal) else outcome.model),
        ("Search", settings.search),
        ("Largest error to accept", "any" if limit is None else f"{limit:g} px"),
    ]
    return table((), rows)
