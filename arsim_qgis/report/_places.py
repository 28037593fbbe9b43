"""The places that a wide search has tried."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.registration import Place
from arsim_qgis.files.crs import is_geographic
from arsim_qgis.report._html import figure, paragraph, section, side_by_side, table
from arsim_qgis.report._summary import position_text
from arsim_qgis.report._svg import numbered_outlines

_ABOUT = "A quick look at the whole area proposed these, and each was then checked. A higher score looked more alike."


def places_section(places: tuple[Place, ...], crs: str) -> str:
    """`crs` is that of their footprints."""
    if not places:
        return ""
    outlines = [shapely.get_coordinates(place.footprint) for place in places]
    rows = [
        (number, position_text(np.nanmean(outline[:-1], axis=0), crs), f"{place.score:.1f}", _outcome(place))
        for number, (place, outline) in enumerate(zip(places, outlines), start=1)
    ]
    width = np.cos(np.radians(np.nanmean(outlines[0][:, 1]))) if is_geographic(crs) else 1  # of a unit, on the ground
    drawing = numbered_outlines([outline * (width, -1) for outline in outlines], [place.fits for place in places])
    listed = table(("Place", "Centre", "Score", "Result"), rows)
    drawn = figure(drawing, "The image's outline at each place. Green ones fit.")
    return section("Places that were tried", paragraph(_ABOUT) + side_by_side(f"<div>{listed}</div>", drawn))


def _outcome(place: Place) -> str:
    return ("fits" if place.fits else "does not fit") + (", mirrored" if place.mirrored else "")
