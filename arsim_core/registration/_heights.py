"""What a fit has to tell of heights: where they were wanting, or of no use."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Bounds, Placement, Window, ninths
from arsim_core.models import Adjustment
from arsim_core.terrain import Terrain

SHADING_LAYER = "terrain shading"
RELIEF_ADVICE = "The residuals look like displacement by hills. Give an elevation model."
IDLE_HEIGHTS = "The control points have heights, but those count only with an elevation model. Give one."

# In posts. Cast shadows, and the elevation model's own offset, move all shading alike, which no cross-validation
# sees. Empirical: three real images lay 0.17 to 0.22 off by it.
_SHADING_BIAS = 0.2

_PROBES = 160  # along each side of the image's map window: a void of a ten-thousandth of it is still met
_OUTER_PERCENTILES = 2, 98  # of its heights: a lone peak is no reason for a warning


def shading_bias(fit: Adjustment, layers: np.ndarray, terrain: Terrain) -> float:
    """In pixels: as much of it as the shading has of the fit's information."""
    information = fit.weight * (fit.observations.whitener**2).sum(axis=(1, 2))
    share = information[layers == SHADING_LAYER].sum() / information.sum()
    return float(share * _SHADING_BIAS * terrain.held_spacing)


def height_warnings(fit: Adjustment, terrain: Terrain, placement: Placement, frame: Window) -> list[str]:
    """For a fit whose heights come from this terrain."""
    least, most = np.reshape(placement.map_bounds(frame.bounds), (2, 2))
    xy = least + (np.indices((_PROBES, _PROBES)).reshape(2, -1).T + 0.5) / _PROBES * (most - least)
    colrow = placement.to_pixels(xy)
    is_seen = _is_within(colrow, frame.bounds)
    posts = terrain.elevation.placement.to_pixels(xy[is_seen])
    warnings = _uncovered(colrow[is_seen], ~terrain.covers(posts), frame)
    if fit.model.uses_heights:
        low, high = np.percentile(terrain.at_posts(posts), _OUTER_PERCENTILES)
        heights = fit.observations.ground[1][fit.weight > 0]
        if max(high - heights.max(), heights.min() - low) > np.ptp(heights):  # which triples their error there
            warnings.append(
                f"The control points lie from {heights.min():,.0f} to {heights.max():,.0f} m high, and the ground from "
                f"{low:,.0f} to {high:,.0f} m. Far above or below the points, the error may be larger."
            )
    return warnings


def unused_heights(model: str, wanted: str) -> str:
    if wanted == model:
        return f"The {model} model makes no use of the elevation model. Choose Automatic, or a camera."
    return (
        f"The control points show no displacement by relief, so the {model} model was fitted, which makes no use of "
        "the elevation model. The land may be flat, the image an orthoimage already, or the points too few."
    )


def _is_within(colrow: np.ndarray, box: Bounds) -> np.ndarray:
    return ((colrow > box[:2]) & (colrow < box[2:])).all(axis=1)


def _uncovered(colrow: np.ndarray, lacks_height: np.ndarray, frame: Window) -> list[str]:
    if not lacks_height.any():
        return []
    share = lacks_height.mean()
    parts = [name for name, box in ninths(frame).items() if _is_within(colrow[lacks_height], box).any()]
    where = "all parts" if len(parts) == len(ninths(frame)) else f"the {', '.join(parts)}"
    return [
        f"The elevation model does not cover {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of the image, in "
        f"{where}. Heights there come from the nearest ones, and the error may be larger."
    ]
