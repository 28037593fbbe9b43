"""The report's tables: the checks, the tested locations, the control points by layer, and the settings."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core import ControlPoints, Refusal, Registration
from arsim_core.registration import Check, Place
from arsim_qgis.files.crs import is_geographic, spatial_reference
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.report._html import figure, paragraph, section, side_by_side, table
from arsim_qgis.report._summary import position_text, rms
from arsim_qgis.report._svg import numbered_outlines

_WHAT_MODELS_DO = {
    "shift": "moves the image",
    "similarity": "moves, rotates and scales the image",
    "affine": "moves, rotates, scales and shears the image",
    "projective": "like affine, and also corrects the tilt of a camera over flat land",
    "polynomial2": "like affine, and also bends the whole image with a second-order polynomial",
    "polynomial3": "like affine, and also bends the whole image with a third-order polynomial",
    "spline": "like affine, and also corrects local distortions smoothly",
    "affine_camera": "corrects relief displacement for a distant sensor, such as a satellite",
    "frame_camera": "corrects relief displacement for a perspective camera",
    "camera_spline": "corrects relief displacement for a camera, and also local distortions",
}


class Settings(NamedTuple):
    """The settings and circumstances of a registration, which the report states beside its outcome."""

    model: str  # the model that the user requested
    search: str = ""  # the search range in words; "" for a fit to given control points
    max_error_px: float | None = None
    is_new: bool = False  # True if the image had no georeferencing to compare the result with
    map_crs: str = ""  # the CRS of the footprints from a wide search
    advice: str = ""  # what to try after a refusal, worded for the interface that the user ran


def checks_section(checks: tuple[Check, ...]) -> str:
    """Return the section that lists the checks, with the failed ones first."""
    if not checks:
        return ""
    ordered = sorted(checks, key=lambda check: check.passed)
    rows = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in ordered]
    listed = table(("Check", "Result", "What was measured"), rows, marked=sum(not check.passed for check in checks))
    about = "A match must pass all checks. The noise is the variation of the matching score at wrong positions."
    return section("Checks", paragraph(about) + listed)


def places_section(places: tuple[Place, ...], crs: str) -> str:
    """Return the section that lists and draws the locations that a wide search tested. `crs` is their CRS."""
    if not places:
        return ""
    outlines, rows = [shapely.get_coordinates(place.footprint) for place in places], []
    for number, (place, outline) in enumerate(zip(places, outlines), start=1):
        outcome = ("fits" if place.fits else "does not fit") + (", mirrored" if place.mirrored else "")
        rows.append((number, position_text(np.nanmean(outline[:-1], axis=0), crs), f"{place.score:.1f}", outcome))
    # A degree of longitude is shorter on the ground than a degree of latitude.
    width = np.cos(np.radians(np.nanmean(outlines[0][:, 1]))) if is_geographic(crs) else 1
    drawing = numbered_outlines([outline * (width, -1) for outline in outlines], [place.fits for place in places])
    listed = table(("Location", "Centre", "Score", "Result"), rows)
    drawn = figure(drawing, "The image's outline at each location. It is green where the image fits the map.")
    about = "A coarse search proposed these locations, and each was then tested. A higher score means more similarity."
    return section("Locations that were tested", paragraph(about) + side_by_side(f"<div>{listed}</div>", drawn))


def layers_section(points: ControlPoints) -> str:
    """Return the section that counts the used and the rejected control points of each map layer."""
    rows = []
    for layer in dict.fromkeys(points.layer):
        own = points[points.layer == layer]
        used = f"{own.used.sum()} ({own.used.mean():.0%})"
        residuals = own.residual[own.used & np.isfinite(own.residual).all(axis=1)]
        reasons = Counter(own.reason[~own.used]).most_common()
        rejected = "; ".join(f"{count} {reason}" for reason, count in reasons)
        residual = f"{rms(residuals):.2f} px" if len(residuals) else ""
        rows.append((layer or "given points", len(own), used, residual, rejected))
    titles = "Layer", "Points", "Used", "RMS residual", "Left out"
    return section("Control points by layer", table(titles, rows)) if rows else ""


def settings_section(image: RasterFile, outcome: Registration | Refusal, settings: Settings) -> str:
    count, height, width = image.shape
    rows = [
        ("Image", f"{width} by {height} px, {count} {'band' if count == 1 else 'bands'} of {image.dtype}"),
        ("CRS", spatial_reference(image.crs).GetName() if image.crs else "none"),
        ("Requested model", "automatic" if settings.model == "auto" else settings.model),
    ]
    if isinstance(outcome, Registration):
        model = ": ".join(filter(None, (outcome.model, _WHAT_MODELS_DO.get(outcome.model))))
        rows.append(("Fitted model", "none: the georeferencing was kept" if outcome.is_confirmed else model))
        after_sweep = ", around the location that the wide search found" if outcome.places else ""
        rows += [("Search attempt that found the match", outcome.attempt + after_sweep)] if outcome.attempt else []
    if settings.search:
        limit = "no limit" if settings.max_error_px is None else f"{settings.max_error_px:g} px"
        rows += [("Search range", settings.search), ("Maximum accepted error", limit)]
    return section("Model and settings", table((), rows))
