"""The report's tables: the checks, the layers and the settings."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from arsim_core import ControlPoints, Refusal, Registration
from arsim_core.registration import Check
from arsim_qgis.files.crs import spatial_reference
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.report._html import paragraph, section, table
from arsim_qgis.report._summary import rms

_WHAT_MODELS_DO = {
    "shift": "moves the image",
    "similarity": "moves, turns and scales the image",
    "affine": "moves, turns, scales and shears the image",
    "projective": "also undoes the tilt of a camera over flat land",
    "polynomial2": "also bends the whole image gently",
    "polynomial3": "also bends the whole image, in up to two waves",
    "spline": "also bends each part of the image smoothly",
    "affine_camera": "a satellite's view of the hills",
    "frame_camera": "a camera's view of the hills",
    "camera_spline": "a camera's view of the hills, which is also bent smoothly",
}


class Settings(NamedTuple):
    """How a result or a refusal came about."""

    model: str  # that was asked for
    search: str = ""  # its range, in words; "" for a fit to given points
    max_error_px: float | None = None
    is_new: bool = False  # whether the image had no georeferencing to compare with
    map_crs: str = ""  # that of a wide search's footprints
    overruled: str = ""  # the refusal in spite of which the user keeps the result
    advice: str = ""  # what to try after a refusal, worded for the interface that the user ran


def checks_section(checks: tuple[Check, ...]) -> str:
    """The failed ones first."""
    if not checks:
        return ""
    ordered = sorted(checks, key=lambda check: check.passed)
    rows = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in ordered]
    listed = table(("Check", "Result", "What was measured"), rows, marked=sum(not check.passed for check in checks))
    about = "A match must pass them all. The noise is how much the match varies where the map does not belong."
    return section("Checks", paragraph(about) + listed)


def layers_section(points: ControlPoints) -> str:
    rows = []
    for layer in dict.fromkeys(points.layer):
        own = points[points.layer == layer]
        used = f"{own.used.sum()} ({own.used.mean():.0%})"
        residuals = own.residual[own.used & np.isfinite(own.residual).all(axis=1)]
        reasons = Counter(own.reason[~own.used]).most_common()
        rejected = "; ".join(f"{count} {reason}" for reason, count in reasons)
        rows.append(
            (layer or "given points", len(own), used, f"{rms(residuals):.2f} px" if len(residuals) else "", rejected)
        )
    titles = "Layer", "Points", "Used", "Usually apart by", "Left out"
    return section("Points by layer", table(titles, rows)) if rows else ""


def settings_section(image: RasterFile, outcome: Registration | Refusal, settings: Settings) -> str:
    count, height, width = image.shape
    rows = [
        ("Image", f"{width} by {height} px, {count} {'band' if count == 1 else 'bands'} of {image.dtype}"),
        ("CRS", spatial_reference(image.crs).GetName() if image.crs else "none"),
        ("Model asked for", "automatic" if settings.model == "auto" else settings.model),
    ]
    if isinstance(outcome, Registration):
        rows.append(("Model fitted", ": ".join(filter(None, (outcome.model, _WHAT_MODELS_DO.get(outcome.model))))))
        rows += [("Found by the attempt", outcome.attempt)] if outcome.attempt else []
    if settings.search:
        limit = "any" if settings.max_error_px is None else f"{settings.max_error_px:g} px"
        rows += [("Search", settings.search), ("Maximum accepted error", limit)]
    return section("Model and settings", table((), rows))
