"""The report: one self-contained HTML page that shows how accurate a result is, or why the image was refused."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

import arsim_qgis.report._figures as figures
from arsim_core import ControlPoints, Image, Placement, Refusal, Registration
from arsim_core.base import free_axes, lengths
from arsim_core.objects import MapSource
from arsim_core.terrain import TerrainPlacement, relief_displacements
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel
from arsim_qgis.report._accuracy import Accuracy, length_text
from arsim_qgis.report._html import document, notes, paragraph, section, side_by_side, table, verdict, warnings
from arsim_qgis.report._painter import Painter
from arsim_qgis.report._summary import (
    camera_rows,
    fit_summary,
    headline,
    picture_notes,
    place_summary,
    rms,
    support_summary,
)
from arsim_qgis.report._tables import Settings, checks_section, layers_section, places_section, settings_section

_BEFORE = "Before: {} over the image with its original georeferencing."
_AFTER = "After: {} over the registered image."
_ABOUT_A_RESIDUAL = (
    "A control point is a position that is known both on the map and in the image. Its residual is the distance that "
    "remains between the two after the fit."
)


def report_page(
    image: RasterFile,
    source: MapSource | None,
    outcome: Registration | Refusal,
    *,
    reference: Image | None = None,
    settings: Settings,
    poll: Callable[[], None],
) -> str:
    """Return the report as HTML.

    The map `source` and the `reference` raster are drawn over the image. `poll` is called often, and raises to cancel.
    """
    painter = Painter(image, source, reference, poll)
    pictures = []
    if painter.overlay and image.is_placed and not settings.is_new:
        pictures.append(figures.map_figure(painter, image.placement, _BEFORE.format(painter.overlay)))
    on_sheet = _picture_section(outcome.picture, image, painter)
    if isinstance(outcome, Refusal):
        return _page(image, outcome, [_candidate_section(outcome, painter, pictures), on_sheet], settings)
    if painter.overlay:
        pictures.append(figures.map_figure(painter, outcome.placement, _AFTER.format(painter.overlay)))
    sections = [
        section("The map over the image", side_by_side(*pictures)) if pictures else "",
        on_sheet,
        _error_section(outcome, image, painter, settings),
        _relief_section(outcome.placement, image, painter),
        *_point_sections(outcome, painter),
    ]
    return _page(image, outcome, sections, settings)


def page_without_pictures(image: RasterFile, outcome: Registration | Refusal, cause: str, *, settings: Settings) -> str:
    """Return a report with the text `cause` in place of its pictures. It reads neither the image nor the map."""
    return _page(image, outcome, [paragraph(cause)], settings)


def _page(image: RasterFile, outcome: Registration | Refusal, pictures: list[str], settings: Settings) -> str:
    checks, points = checks_section(outcome.checks), outcome.points
    if isinstance(outcome, Refusal):
        advice = notes([f"What to try: {settings.advice}"] if settings.advice else [])
        parts = [verdict("Refused.", outcome.cause, is_good=False), advice, checks, *pictures]
        points = next((guess.points for guess in outcome.guesses), points)
    elif outcome.overruled:
        parts = [_overruled_verdict(outcome, image), checks, *pictures]
    else:
        parts = [_result_verdict(outcome, image, settings), *pictures, checks]
    parts += [
        places_section(outcome.places, settings.map_crs),
        layers_section(points),
        settings_section(image, outcome, settings),
    ]
    return document(f"Registration of {Path(str(image.traits.source)).name}", parts)


def _result_verdict(result: Registration, image: RasterFile, settings: Settings) -> str:
    accuracy = Accuracy.of(result, image)
    sentences = [accuracy.basis_summary, fit_summary(result)]
    if settings.is_new:
        sentences.append(place_summary(result, image))
    elif not result.is_confirmed:
        offset = rms(_corrections(result, image))
        sentences.append(f"The image had an offset of {_length(offset, image, result.placement)}.")
    box = verdict(f"{headline(result)} {accuracy.error_summary}", " ".join(sentences), is_good=True)
    return box + warnings(result.warnings) + notes(image.elevation_notes())


def _overruled_verdict(result: Registration, image: RasterFile) -> str:
    """Return the verdict for a refused candidate that the user has saved anyway."""
    caution = "The position may be completely wrong. The numbers below are valid only if the match is correct."
    box = verdict(
        "Unconfirmed match. Refused, but kept at your request.", f"{caution} {result.overruled}", is_good=False
    )
    return box + notes([f"{Accuracy.of(result, image).summary} {fit_summary(result)}"]) + warnings(result.warnings)


def _candidate_section(refusal: Refusal, painter: Painter, before: list[str]) -> str:
    if not (guesses := refusal.guesses):
        return section("The map over the image", side_by_side(*before)) if before else ""
    placement, points, *_ = guesses[0]
    caption = f"The refused candidate: {painter.overlay or 'the image'} at the position of the best match."
    about = paragraph(
        "The candidate is correct only if the features line up all over the image. To inspect it, add control "
        "points or save it anyway, open Raster > ARSIM > Registration Panel in QGIS."
    )
    pictures = [*before, figures.map_figure(painter, placement, caption), figures.matches_figure(painter, points)]
    return section("The best candidate", about + side_by_side(*pictures))


def _picture_section(picture: shapely.Geometry | None, image: RasterFile, painter: Painter) -> str:
    if not (sentences := picture_notes(picture, image)):
        return ""
    about = paragraph(*sentences, "If the outline is wrong, provide your own polygons as the outline of the picture.")
    return section("The picture on the sheet", about + side_by_side(figures.picture_figure(painter, picture)))


def _error_section(result: Registration, image: RasterFile, painter: Painter, settings: Settings) -> str:
    support = figures.support_figure(painter, result, None if settings.is_new else _corrections(result, image))
    if np.isnan(result.error_px):
        about = paragraph("There are too few control points, so the error is unknown. Add more points to estimate it.")
        return section("Accuracy", about + side_by_side(support))
    about = paragraph(
        Accuracy.of(result, image).error_summary,
        "These are RMS errors, in pixels (px) of the original image.",
        f"Near the points, the CE90 is {_length(result.ce90_px, image, result.placement)}: 90% of errors are smaller.",
        support_summary(result, image),
        "If the whole map has an offset, that is not included in this estimate.",
    )
    return section("Accuracy", about + side_by_side(figures.error_figure(painter, result), support))


def _relief_section(placement: Placement, image: RasterFile, painter: Painter) -> str:
    if not isinstance(placement, TerrainPlacement):
        return ""
    places, moves, heights = relief_displacements(placement, image.frame)
    usual, most = (_length(pixels, image, placement) for pixels in (rms(moves), lengths(moves).max()))
    rows = [
        *camera_rows(placement, image),
        ("Terrain height", f"{heights.min():,.0f} to {heights.max():,.0f} m"),
        ("Relief displacement", f"typically {usual}, and at most {most}"),
    ]
    drawn = figures.relief_figure(painter, places, moves, np.median(heights))
    return section("Camera and relief", side_by_side(drawn, f"<div>{table((), rows)}</div>"))


def _point_sections(result: Registration, painter: Painter) -> list[str]:
    points = result.points[np.isfinite(result.points.residual).all(axis=1)]
    used = points[points.used]
    half, nine_in_ten = np.quantile(lengths(used.residual), (0.5, 0.9))
    scatter = f"Half of the used points have a residual below {half:.2f} px, and 90% below {nine_in_ten:.2f} px."
    if nine_in_ten > result.ce90_px:
        scatter += " The result is more accurate than a single point, because the fit averages over all of them."
    about = paragraph(_ABOUT_A_RESIDUAL, scatter) + _about_straight_stretches(used)
    best, worst = figures.best_and_worst(painter, result.placement, used)
    return [
        section("Residuals of the control points", about + figures.residual_figures(painter, points, nine_in_ten)),
        section("Best control points", best),
        section("Worst control points that were used", worst) if worst else "",
    ]


def _about_straight_stretches(used: ControlPoints) -> str:
    """Return a paragraph about the points that fix only one direction, or "" if there are none."""
    count = free_axes(used.covariance).any(axis=1).sum()
    about = paragraph(
        f"{count} of the {len(used)} used points are on a straight feature, such as a road or a shore.",
        "They fix the position only across the feature. In the close-ups, a green line shows the feature's direction.",
    )
    return about if count else ""


def _length(pixels: float, image: RasterFile, placement: Placement) -> str:
    return length_text(pixels, pixels * metres_per_pixel(image, placement))


def _corrections(result: Registration, image: RasterFile) -> np.ndarray:
    """Return the correction at each used control point, as a vector in pixels.

    It points from where the feature is visible in the image to where the original georeferencing expects it.
    """
    used = result.points[result.points.used]
    return image.placement.to_pixels(used.xy) - used.colrow
