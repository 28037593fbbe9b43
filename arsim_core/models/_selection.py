"""Model selection by spatial cross-validation: the least freedom that held-out neighbourhoods support."""

from __future__ import annotations

import numpy as np

from arsim_core.base import SAME_PLACE_DECIMALS, Bounds, Window, lengths, total_variance
from arsim_core.models._adjustment import Adjustment, consensus
from arsim_core.models._catalogue import MODEL_NAMED
from arsim_core.models._error import rms_uncertainty
from arsim_core.models._linear import Affine, Shift, Similarity
from arsim_core.models._model import Model
from arsim_core.models._observations import Observations
from arsim_core.models._spline import Spline, smooth_spline

_COLLINEAR = 0.01  # points whose width is a smaller share of their length lie on a line
_REDUNDANCY = 2.5  # Automatic tries a model only with so many times the points that it needs
_POINTS_FOR_A_FIRST_SPLINE = 3 * Spline.least_points  # with fewer, it would follow the blunders

_WORST_DISTANCE = 8  # in robust scales: an outlier adds no more to the loss than one at this distance
_AS_GOOD = 1.1  # a loss within this factor of the best is no worse
_AS_GOOD_AMONG_FREER = 1.01  # a stiff model that only nearly fits goes far astray beyond the points

# The share of the affine model's loss that a freer one must save: less, if the saving is significant among the folds.
_SAVING, _SIGNIFICANT_SAVING = 0.35, 0.12
_SIGNIFICANT = 2  # standard errors

# A freer model may be so many times as uncertain as the affine one, or up to so many pixels. Beyond that, it must
# lower the robust scale to this share.
_MORE_UNCERTAIN, _HARMLESS_PX, _MUCH_CLOSER = 2, 0.63, 0.5

_SAME_PX = 0.05  # a simpler model that differs less from the affine one says the same: that is how well matches repeat
_LOOSE_PX = 3.0  # points that leave a corner of the image this uncertain do not justify the affine parameters
_LARGER_SCALE = 1.5  # times the best model's, which a simpler one may then have


def first_fit(observations: Observations, frame: Window) -> Adjustment:
    """A fit from nothing, to start others from. It is a spline where an affine one would take a warp for blunders."""
    model = _supported(Affine, observations)[0](observations)
    fit = Adjustment.of(model, consensus(model))
    if isinstance(model, Affine) and len(observations) >= _POINTS_FOR_A_FIRST_SPLINE:
        return _best_of([fit, fit.refitted(smooth_spline(frame))])
    return fit


def choose_model(
    start: Adjustment, wanted: str, frame: Window, places: np.ndarray, *, is_warped: bool = False
) -> tuple[Adjustment, list[str]]:
    """The wanted model, or the nearest simpler one that the points support, with a warning that says why.

    `places` are the nominal positions that matter. `is_warped` tells "auto" that a spline is known to be needed.
    """
    model, cause = _supported(Affine if wanted == "auto" else MODEL_NAMED[wanted], start.observations)
    box = _nominal_box(start.observations, frame)
    if wanted == "auto" and is_warped:
        model = Spline
    elif wanted == "auto" and model is Affine:
        return _automatic(start, frame, box, places), []
    sound = [fit for fit in _fits(start, model, frame) if fit.warp.is_affine or not fit.warp.folds(box)]
    if not sound:
        sound, cause = [start.refitted(Affine)], f"The {model.name} model would fold the image"
    chosen = _best_of(sound)
    return chosen, [f"{cause}, so the {chosen.model.name} model was used."] if cause else []


def _automatic(start: Adjustment, frame: Window, box: Bounds, places: np.ndarray) -> Adjustment:
    """Affine, unless a freer model predicts clearly better, or a simpler one says the same or is safer."""
    affine = start.refitted(Affine)
    affordable = np.count_nonzero(start.weight) / _REDUNDANCY
    models = [model for model in MODEL_NAMED.values() if Affine.least_points < model.least_points <= affordable]
    freer = [_best_of(_fits(start, model, frame)) for model in models]
    scale = min(fit.scale for fit in (affine, *freer))
    better = [
        fit
        for fit in freer
        if _predicts_better(fit, affine, scale) and not fit.warp.folds(box) and _is_worth_its_risk(fit, affine, places)
    ]
    if better:
        return _best_of(better, as_good=_AS_GOOD_AMONG_FREER)

    left, top, right, bottom = box
    corners = np.array([(left, top), (right, top), (left, bottom), (right, bottom)])
    is_loose = total_variance(affine.covariance_at(corners)).max() > _LOOSE_PX**2
    for model in (Shift, Similarity):
        simpler = affine.refitted(model)
        if np.sqrt((lengths(simpler.residual - affine.residual) ** 2).mean()) < _SAME_PX:
            return simpler
        if is_loose and affordable > Similarity.least_points and _is_as_good(simpler, affine, scale):
            return simpler
    return affine


def _fits(start: Adjustment, model: type[Model], frame: Window) -> list[Adjustment]:
    return [start.refitted(variant) for variant in model.variants(frame)]


def _losses(fit: Adjustment, scale: float) -> np.ndarray:
    """How badly each neighbourhood is predicted by the others: Cauchy's loss, capped."""
    observations = fit.observations
    distance = np.minimum(observations.distance(fit.held_out) / scale, _WORST_DISTANCE)
    return np.bincount(observations.spatial_fold, observations.weight * np.log1p(distance**2 / 2))


def _best_of(fits: list[Adjustment], *, as_good: float = _AS_GOOD) -> Adjustment:
    """The first that predicts about as well as any."""
    scale = min(fit.scale for fit in fits)
    losses = [_losses(fit, scale).sum() for fit in fits]
    return next(fit for fit, loss in zip(fits, losses) if loss <= as_good * min(losses))


def _predicts_better(freer: Adjustment, affine: Adjustment, scale: float) -> bool:
    """By a wide margin, or by a narrow one that a paired test over the folds bears out."""
    losses = _losses(affine, scale)
    savings = losses - _losses(freer, scale)
    is_significant = savings.sum() > _SIGNIFICANT * savings.std() * np.sqrt(len(savings))
    return savings.sum() > (_SIGNIFICANT_SAVING if is_significant else _SAVING) * losses.sum()


def _is_worth_its_risk(freer: Adjustment, affine: Adjustment, places: np.ndarray) -> bool:
    """A deformation that the points leave open where it matters must be needed badly."""
    allowed = max(_MORE_UNCERTAIN * rms_uncertainty(affine, places), _HARMLESS_PX)
    return rms_uncertainty(freer, places) < allowed or freer.scale < _MUCH_CLOSER * affine.scale


def _is_as_good(simpler: Adjustment, affine: Adjustment, scale: float) -> bool:
    predicts_as_well = _losses(simpler, scale).sum() < _AS_GOOD * _losses(affine, scale).sum()
    return predicts_as_well and simpler.scale < _LARGER_SCALE * scale


def _supported(wanted: type[Model], observations: Observations) -> tuple[type[Model], str]:
    """The freest model up to `wanted` that the points can fix, and the cause if it is a simpler one."""
    sides = observations.nominal, observations.found
    count = min(len(np.unique(positions.round(SAME_PLACE_DECIMALS), axis=0)) for positions in sides)
    model, cause = wanted, ""
    while count < model.least_points:
        model, cause = model.simpler, f"{count} distinct control points are too few for the {wanted.name} model"
    if model.least_points > Similarity.least_points:
        length, width = np.linalg.svd(observations.found - observations.found.mean(axis=0), compute_uv=False)
        if width < _COLLINEAR * length:
            return Similarity, "The control points lie on one line"
    return model, cause


def _nominal_box(observations: Observations, frame: Window) -> Bounds:
    """The nominal positions that the image really covers, by an affine fit from the found ones back."""
    terms = np.column_stack([observations.found, np.ones(len(observations))])
    back = np.linalg.lstsq(terms, -observations.moves, rcond=None)[0]
    corners = np.array([(0, 0), (frame.width, 0), (0, frame.height), (frame.width, frame.height)], float)
    placed = corners + corners @ back[:2] + back[2]
    return (*placed.min(axis=0).tolist(), *placed.max(axis=0).tolist())
