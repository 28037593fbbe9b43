"""The places that a wide search has tried."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.registration import Place
from arsim_qgis.report._html import figure, section, side_by_side, table
from arsim_qgis.report._svg import numbered_outlines

_DEGREES = 360  # coordinates within so many units of 0 may be degrees, and need decimals


def places_section(places: tuple[Place, ...]) -> str:
    if not places:
        return ""
    rows = [
        (number, _position(place), f"{place.score:.1f}", "fits" if place.fits else "does not fit", _side(place))
        for number, place in enumerate(places, start=1)
    ]
    listed = table(("Place", "Centre, in the map's CRS", "Score", "Test", ""), rows)
    outlines = [shapely.get_coordinates(place.footprint) * (1, -1) for place in places]
    drawn = figure(numbered_outlines(outlines, [place.fits for place in places]), "Their footprints. Green ones fit.")
    return section("Places that were tried", side_by_side(f"<div>{listed}</div>", drawn))


def _position(place: Place) -> str:
    centre = shapely.get_coordinates(place.footprint)[:-1].mean(axis=0)
    decimals = 5 if np.abs(centre).max() <= _DEGREES else 0
    return ", ".join(f"{value:.{decimals}f}" for value in centre)


def _side(place: Place) -> str:
    return "mirrored" if place.mirrored else ""
