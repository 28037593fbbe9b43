"""The choice of a model: the least freedom that held-out neighbourhoods support."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Bounds, Window
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._models import LEAST_POINTS, MODELS

_SAME_PX = 0.05
_LOOSE_PX = 3.0  # points that leave a corner of the image this uncertain do not justify free terms
_POINTS_PER_NEED = 2.5


def swell(frame: Window) -> float:
    """The size of the smoothest bend that is more than affine."""
    return 0.45 * float(np.sqrt(frame.width * frame.height))


def splines(start: Adjustment, frame: Window) -> list[Adjustment]:
    """From the smoothest to the most supple."""
    return [start.refitted("spline", wave=wave) for wave in (swell(frame), swell(frame) / 2, None)]


def best_of(fits: list[Adjustment], *, margin: float = 1.1) -> Adjustment:
    """The first that foretells about as well as any."""
    scatter = min(fit.scatter for fit in fits)
    losses = [fit.losses(scatter).sum() for fit in fits]
    return next(fit for fit, loss in zip(fits, losses) if loss <= margin * min(losses))


def select(start: Adjustment, frame: Window, box: Bounds, places: np.ndarray) -> Adjustment:
    """Affine, unless a freer model foretells clearly better, or a simpler one says the same or is safer.

    `box` holds the nominal positions of the whole image, and `places` those that matter.
    """
    affine = start.refitted("affine")
    count = np.count_nonzero(start.weight) / _POINTS_PER_NEED
    freer = [start.refitted(name) for name in MODELS[4:7] if count >= LEAST_POINTS[name]]
    if count >= LEAST_POINTS["spline"]:
        freer.append(best_of(splines(start, frame)))
    scatter = min(fit.scatter for fit in (affine, *freer))
    freer = [fit for fit in freer if _beats(fit, affine, scatter) and not fit.warp.folds(box)]
    # A bend that the points leave open where it matters must be needed badly.
    freer = [
        fit
        for fit in freer
        if _variance(fit, places) < max(4 * _variance(affine, places), 0.4) or fit.scatter < affine.scatter / 2
    ]
    if freer:
        # A stiff model that only nearly fits goes far astray beyond the points, so it has to be the best.
        return best_of(freer, margin=1.01)
    corners = np.array([box[:2], box[2:], box[::3], box[2:0:-1]])
    is_loose = np.trace(affine.doubt(corners), axis1=1, axis2=2).max() > _LOOSE_PX**2
    for name in ("shift", "similarity"):
        simpler = affine.refitted(name)
        gap = np.sqrt(((simpler.residual - affine.residual) ** 2).sum(axis=1).mean())
        as_good = simpler.losses(scatter).sum() < 1.1 * affine.losses(scatter).sum() and simpler.scatter < 1.5 * scatter
        if gap < _SAME_PX or (is_loose and as_good and count > 2):
            return simpler
    return affine


def _variance(fit: Adjustment, places: np.ndarray) -> float:
    return float(np.trace(fit.doubt(places), axis1=1, axis2=2).mean())


def _beats(challenger: Adjustment, holder: Adjustment, scatter: float) -> bool:
    """By a wide margin, or by a narrow one in most neighbourhoods."""
    losses = holder.losses(scatter)
    gains = losses - challenger.losses(scatter)
    is_steady = gains.sum() > 2 * gains.std() * np.sqrt(len(gains))
    return gains.sum() > (0.12 if is_steady else 0.35) * losses.sum()
