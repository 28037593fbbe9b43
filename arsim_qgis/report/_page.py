"""One self-contained page that shows how good a result is, or why there is none."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

import arsim_qgis.report._figures as figures
from arsim_core import ControlPoints, MapObjects, Placement, Refusal, Registration
from arsim_core.base import free_axes, lengths
from arsim_core.objects import MapSource
from arsim_core.terrain import TerrainPlacement, relief_displacements
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel
from arsim_qgis.report._html import document, notes, paragraph, section, side_by_side, table, verdict
from arsim_qgis.report._painter import Painter
from arsim_qgis.report._places import places_section
from arsim_qgis.report._summary import camera_rows, fit_summary, length_text, place_summary, rms, support_summary
from arsim_qgis.report._tables import Settings, checks_section, layers_section, settings_section

_BEFORE = "Before: the map, in yellow, where the image's georeferencing put it."
_ABOUT_A_RESIDUAL = (
    "A control point is one spot that is known both on the map and in the image. Its residual is how far the two "
    "still lie apart."
)


def report_page(
    image: RasterFile,
    source: MapSource | None,
    outcome: Registration | Refusal,
    *,
    settings: Settings,
    poll: Callable[[], None],
) -> str:
    """The page as HTML. `source` is the map, if there is one to draw. `poll` raises to cancel."""
    painter = Painter(image, MapObjects.of([]) if source is None else source, poll)
    pictures = []
    if source is not None and image.is_placed and not settings.is_new:
        pictures.append(figures.map_figure(painter, image.placement, _BEFORE))
    if isinstance(outcome, Refusal):
        return _page(image, outcome, [_candidate_section(outcome, painter, pictures)], settings)
    if source is not None:
        pictures.append(
            figures.map_figure(painter, outcome.placement, "The result: the map, in yellow, where it fits.")
        )
    sections = [
        section("The map over the image", side_by_side(*pictures)) if pictures else "",
        _error_section(outcome, image, painter, settings),
        _relief_section(outcome.placement, image, painter),
        *_point_sections(outcome, painter),
    ]
    return _page(image, outcome, sections, settings)


def page_without_pictures(image: RasterFile, outcome: Registration | Refusal, cause: str, *, settings: Settings) -> str:
    """It reads neither the image nor the map."""
    return _page(image, outcome, [paragraph(cause)], settings)


def _page(image: RasterFile, outcome: Registration | Refusal, pictures: list[str], settings: Settings) -> str:
    checks, points = checks_section(outcome.checks), outcome.points
    if isinstance(outcome, Refusal):
        parts = [verdict("Refused.", f"{outcome.cause} {settings.advice}", is_good=False), checks, *pictures]
        points = next((guess.points for guess in outcome.guesses), points)
    elif settings.overruled:
        parts = [_overruled_verdict(outcome, image, settings), checks, *pictures]
    else:
        parts = [_result_verdict(outcome, image, settings), *pictures, checks]
    parts += [
        places_section(outcome.places, settings.map_crs),
        layers_section(points),
        settings_section(image, outcome, settings),
    ]
    return document(f"Registration of {Path(str(image.traits.source)).name}", parts)


def _result_verdict(result: Registration, image: RasterFile, settings: Settings) -> str:
    pixel_metres = metres_per_pixel(image, result.placement)
    if settings.is_new:
        found = place_summary(result, image)
    else:
        found = f"The image lay {length_text(rms(_corrections(result, image)), pixel_metres)} off."
    headline = verdict("Registered.", f"{found} {fit_summary(result, pixel_metres)}", is_good=True)
    return headline + notes([*result.warnings, *image.elevation_notes()])


def _overruled_verdict(result: Registration, image: RasterFile, settings: Settings) -> str:
    caution = "The image may lie in a quite wrong place. Every figure below holds only if the match is right."
    headline = verdict("Refused, but kept at your request.", f"{caution} {settings.overruled}", is_good=False)
    return headline + notes([fit_summary(result, metres_per_pixel(image, result.placement)), *result.warnings])


def _candidate_section(refusal: Refusal, painter: Painter, before: list[str]) -> str:
    if not (guesses := refusal.guesses):
        return section("The map over the image", side_by_side(*before)) if before else ""
    placement, points, *_ = guesses[0]
    caption = "The refused candidate: the map, in yellow, where it matched best."
    about = paragraph(
        "The candidate is right only if the yellow lines follow the image all over. In QGIS, Raster > ARSIM > "
        "Registration Panel lets you look closer, add points by two clicks, and save it."
    )
    pictures = [*before, figures.map_figure(painter, placement, caption), figures.matches_figure(painter, points)]
    return section("The best candidate", about + side_by_side(*pictures))


def _error_section(result: Registration, image: RasterFile, painter: Painter, settings: Settings) -> str:
    support = figures.support_figure(painter, result, None if settings.is_new else _corrections(result, image))
    if np.isnan(result.error_px):
        about = paragraph("The points are too few to check each other, so the error is unknown. Add some.")
        return section("How exact the result is", about + side_by_side(support))
    about = paragraph(
        f"Near the control points, expect the rectified image to lie about {result.error_px:.2f} px off the map.",
        "A px is one pixel of the original image. Far from the points the error may be larger.",
        support_summary(result, image),
        "An error that the whole map has is not included.",
    )
    return section("How exact the result is", about + side_by_side(figures.error_figure(painter, result), support))


def _relief_section(placement: Placement, image: RasterFile, painter: Painter) -> str:
    if not isinstance(placement, TerrainPlacement):
        return ""
    places, moves, heights = relief_displacements(placement, image.frame)
    pixel_metres = metres_per_pixel(image, placement)
    usual, most = (length_text(pixels, pixel_metres) for pixels in (rms(moves), lengths(moves).max()))
    rows = [
        *camera_rows(placement, image),
        ("Height of the ground", f"{heights.min():,.0f} to {heights.max():,.0f} m"),
        ("Relief displacement", f"usually {usual}, and up to {most}"),
    ]
    drawn = figures.relief_figure(painter, places, moves, np.median(heights))
    return section("Camera and relief", side_by_side(drawn, f"<div>{table((), rows)}</div>"))


def _point_sections(result: Registration, painter: Painter) -> list[str]:
    points = result.points[np.isfinite(result.points.residual).all(axis=1)]
    used = points[points.used]
    half, nine_in_ten = np.quantile(lengths(used.residual), (0.5, 0.9))
    scatter = f"Half of the used points lie within {half:.2f} px, and nine in ten within {nine_in_ten:.2f} px."
    if nine_in_ten > result.ce90_px:
        scatter += " That is not the result's error: the fit averages over the points, so it is better than each."
    about = paragraph(_ABOUT_A_RESIDUAL, scatter) + _about_straight_stretches(used)
    best, worst = figures.best_and_worst(painter, result.placement, used)
    return [
        section("How the single points scatter", about + figures.residual_figures(painter, points, nine_in_ten)),
        section("The best points", best),
        section("The worst points that were used", worst) if worst else "",
    ]


def _about_straight_stretches(used: ControlPoints) -> str:
    count = free_axes(used.covariance).any(axis=1).sum()
    marked = (
        f" {count} of the {len(used)} are such; in the close-ups, a line through the ring shows where one may slide."
    )
    return paragraph(
        "A point on a straight road or shore fixes one direction only: across it, and not along it."
        + (marked if count else "")
    )


def _corrections(result: Registration, image: RasterFile) -> np.ndarray:
    """From where each used point shows in the image to where the image's georeferencing has it, in pixels."""
    used = result.points[result.points.used]
    return image.placement.to_pixels(used.xy) - used.colrow
