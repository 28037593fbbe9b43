"""Warnings about heights: an elevation model that is missing, unused or incomplete."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Bounds, ControlPoints, Placement, Window
from arsim_core.models import Adjustment, looks_like_relief
from arsim_core.terrain import Relief, Terrain

# The elevation model is probed at this many points a side. That finds a void of a ten-thousandth of the image.
_PROBES = 160
# The range of the ground's heights is taken between these percentiles, so that a lone peak causes no warning.
_OUTER_PERCENTILES = 2, 98


def height_warnings(
    fit: Adjustment, wanted: str, points: ControlPoints, relief: Relief | None, placement: Placement
) -> list[str]:
    """Return the warnings for a fit that gives `placement`. `wanted` is the model that the user asked for."""
    if not relief:
        if np.isfinite(points.height).any():
            return ["The control points have heights, but heights are used only with an elevation model. Give one."]
        if looks_like_relief(fit, surely=True):
            return ["The residuals look like displacement by hills. Give an elevation model."]
        return []
    unused = [] if fit.model.uses_heights or relief.is_in_placement else [_unused(fit.model.name, wanted)]
    return [*unused, *_gaps(fit, relief.terrain, placement, relief.frame)]


def _unused(model: str, wanted: str) -> str:
    if wanted == model:
        return f"The {model} model does not use the elevation model. Choose the automatic model, or a camera."
    return (
        f"The control points show no displacement by hills, so the {model} model was fitted, which does not use the "
        "elevation model. The land may be flat, the image may already be an orthoimage, or the points may be too few."
    )


def _gaps(fit: Adjustment, terrain: Terrain, placement: Placement, frame: Window) -> list[str]:
    """Warn of ground that the elevation model does not cover, or that is far above or below the control points."""
    least, most = np.reshape(placement.map_bounds(frame.bounds), (2, 2))
    xy = least + (np.indices((_PROBES, _PROBES)).reshape(2, -1).T + 0.5) / _PROBES * (most - least)
    colrow = placement.to_pixels(xy)
    is_seen = _is_within(colrow, frame.bounds)
    posts = terrain.elevation.placement.to_pixels(xy[is_seen])
    warnings = _uncovered(colrow[is_seen], ~terrain.covers(posts), frame)
    if fit.model.uses_heights:
        low, high = np.percentile(terrain.at_posts(posts), _OUTER_PERCENTILES)
        heights = fit.observations.ground[1][fit.weight > 0]
        if max(high - heights.max(), heights.min() - low) > np.ptp(heights):  # the error there is three times as large
            warnings.append(
                f"The control points are between {heights.min():,.0f} and {heights.max():,.0f} m high, but the ground "
                f"is between {low:,.0f} and {high:,.0f} m. The error may be larger far above or below the points."
            )
    return warnings


def _is_within(colrow: np.ndarray, box: Bounds) -> np.ndarray:
    return ((colrow > box[:2]) & (colrow < box[2:])).all(axis=1)


def _uncovered(colrow: np.ndarray, lacks_height: np.ndarray, frame: Window) -> list[str]:
    if not lacks_height.any():
        return []
    share = lacks_height.mean()
    parts = [name for name, box in frame.ninths.items() if _is_within(colrow[lacks_height], box).any()]
    where = "all parts" if len(parts) == len(frame.ninths) else f"the {', '.join(parts)}"
    return [
        f"The elevation model does not cover {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of the image, in "
        f"{where}. The nearest known heights were used there, so the error may be larger."
    ]
