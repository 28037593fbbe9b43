"""Model selection by spatial cross-validation: the least freedom that held-out neighbourhoods support."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from arsim_core.base import EPSILON, SAME_PLACE_DECIMALS, Bounds, Window, lengths, total_variance
from arsim_core.models._adjustment import Adjustment, by_consensus
from arsim_core.models._cameras import AffineCamera, CameraSpline, ProjectiveCamera
from arsim_core.models._catalogue import MODEL_NAMED, POINTS_FOR_A_SPLINE, smooth_spline
from arsim_core.models._error import rms_uncertainty
from arsim_core.models._frame_camera import FrameCamera
from arsim_core.models._linear import Affine, Projective, Shift, Similarity
from arsim_core.models._model import Model
from arsim_core.models._non_rigid import NonRigid
from arsim_core.models._observations import Observations
from arsim_core.models._photograph import Photograph, Scan
from arsim_core.models._spline import RubberSheet, Spline

# What Automatic tries beyond the affine model, the stiffest first.
_VIEWS: tuple[type[Model], ...] = AffineCamera, Projective, FrameCamera, ProjectiveCamera
_DEFORMATIONS = [model for model in MODEL_NAMED.values() if issubclass(model, NonRigid)]

_COLLINEAR = 0.01  # points whose width is a smaller share of their length lie on a line
_REDUNDANCY = 2.5  # Automatic tries a model only with so many times the points that it needs

_WORST_DISTANCE = 8  # in robust scales: an outlier adds no more to the loss than one at this distance
_AS_GOOD = 1.1  # a loss within this factor of the best is no worse

# The share of a model's loss that a freer one must save: less, if the saving is significant among the folds. Then
# any will do for a camera, whose priors keep it from harm.
_SAVING, _SIGNIFICANT_SAVING = 0.35, 0.12
_SIGNIFICANT = 2  # standard errors

# A freer model may be so many times as uncertain as the stiffer one, or up to so many pixels. Beyond that, it must
# lower the robust scale to this share.
_MORE_UNCERTAIN, _HARMLESS_PX, _MUCH_CLOSER = 2, 0.63, 0.5

_UNSURVEYED = 5  # times their stated standard deviations, by which points then scatter about any smooth model

_SAME_PX = 0.05  # a simpler model that differs less from the affine one says the same: that is how well matches repeat
_SLIGHT_TILT_PX = 0.25  # a good map's own error
_LOOSE_PX = 3.0  # points that leave a corner of the image this uncertain do not justify the affine parameters
_LARGER_SCALE = 1.5  # times the best model's, which a simpler one may then have


def first_fit(observations: Observations, frame: Window) -> Adjustment:
    """A fit from nothing, to start others from. It is freer where an affine one would take a warp for blunders."""
    plain = _supported(Affine, observations)[0]
    if plain is not Affine:
        return by_consensus(plain(observations))
    cameras = [view for view in _VIEWS if view.uses_heights and _is_affordable(view, observations, len(observations))]
    fit = _best_of([by_consensus(Affine(observations)), *(by_consensus(camera(observations)) for camera in cameras)])
    if len(observations) >= POINTS_FOR_A_SPLINE:
        return _best_of([fit, fit.refitted(smooth_spline(frame))])
    return fit


def raw_or_projected(observations: Observations) -> Observations:
    """Over the form of their relief that suits them: a raw image lacks the curvature of its CRS."""
    relief = observations.relief
    if not relief or relief.curvature < _SAME_PX or len(observations) <= ProjectiveCamera.least_points:
        return observations
    forms = observations, replace(observations, relief=relief.projected)
    return _best_of([by_consensus(ProjectiveCamera(form)) for form in forms]).observations


def choose_model(start: Adjustment, wanted: str, frame: Window, places: np.ndarray) -> tuple[Adjustment, list[str]]:
    """The wanted model, or the nearest simpler one that the points support, with a warning that says why.

    `places` are the nominal positions that matter.
    """
    model, cause = _supported(Affine if wanted == "auto" else MODEL_NAMED[wanted], start.observations)
    box = start.observations.nominal_box(frame)
    if wanted == "auto" and isinstance(start.model, Photograph):
        return _tilted_or_not(start, places), []
    if wanted == "auto" and model is Affine:
        return _or_rubber_sheet(_automatic(start, frame, box, places), box), []
    sound = [fit for fit in _fits(start, model, frame) if fit.warp.is_affine or not fit.warp.folds(box)]
    if not sound:
        sound, cause = [start.refitted(Affine)], f"The {model.name} model would fold the image"
    chosen = _or_rubber_sheet(_best_variant(sound), box) if model is Spline else _best_variant(sound)
    return chosen, [f"{cause}, so the {chosen.model.name} model was used."] if cause else []


def _automatic(start: Adjustment, frame: Window, box: Bounds, places: np.ndarray) -> Adjustment:
    """Affine, unless a freer view predicts clearly better. Then a deformation must beat that one."""
    count = np.count_nonzero(start.weight)
    is_affordable = partial(_is_affordable, observations=start.observations, count=count)
    affine = start.refitted(Affine)
    views = [start.refitted(model) for model in filter(is_affordable, _VIEWS)]
    deformations = [_best_variant(_fits(start, model, frame)) for model in filter(is_affordable, _DEFORMATIONS)]
    scale = min(fit.scale for fit in (affine, *views, *deformations))

    def improves(freer: Adjustment, stiffer: Adjustment) -> bool:
        if not _predicts_better(freer, stiffer, scale) or freer.warp.folds(box):
            return False
        return _is_camera(type(freer.model)) or _is_worth_its_risk(freer, stiffer, places)

    rigid = reduce(lambda best, view: view if improves(view, best) else best, views, affine)
    if better := [fit for fit in deformations if improves(fit, rigid)]:
        # A polynomial goes far astray beyond the points, so it must clearly beat the spline.
        splines_first = sorted(better, key=lambda fit: not fit.model.has_prior.any())
        return reduce(lambda best, fit: fit if _predicts_better(fit, best, scale) else best, splines_first)
    return _simplest(affine, box, scale, count) if rigid is affine else rigid


def _tilted_or_not(tilted: Adjustment, places: np.ndarray) -> Adjustment:
    """A tilt is likely in a photograph, so it stays unless it is harmless to drop, or predicts worse."""
    level = tilted.refitted(Scan)
    change = np.sqrt((lengths(tilted.warp(places) - level.warp(places)) ** 2).mean())
    return level if change < _SLIGHT_TILT_PX or loss_ratio(level, tilted) <= 1 else tilted


def _or_rubber_sheet(fit: Adjustment, box: Bounds) -> Adjustment:
    """Residuals far beyond what a hand can miss by, and alike among neighbours, are the image's own distortion."""
    if fit.scale < _UNSURVEYED or len(fit.observations) < POINTS_FOR_A_SPLINE or fit.model.uses_heights:
        return fit
    sheet = fit.refitted(RubberSheet)
    # In the fit's scale and not in the sheet's, which nearly meets every point.
    predicts_better = _losses(sheet, fit.scale).sum() < _losses(fit.refitted(Affine), fit.scale).sum()
    return sheet if predicts_better and not sheet.warp.folds(box) else fit


def _is_affordable(model: type[Model], observations: Observations, count: int) -> bool:
    """Whether Automatic may try it on so many points. A camera's priors stand in for spare ones."""
    if model.uses_heights and not observations.relief:
        return False
    return count >= model.least_points * (1 if _is_camera(model) else _REDUNDANCY)


def _is_camera(model: type[Model]) -> bool:
    return model.uses_heights and model in _VIEWS


def _simplest(affine: Adjustment, box: Bounds, scale: float, count: int) -> Adjustment:
    """The affine fit, unless a simpler one says the same or is safer."""
    left, top, right, bottom = box
    corners = np.array([(left, top), (right, top), (left, bottom), (right, bottom)])
    is_loose = total_variance(affine.covariance_at(corners)).max() > _LOOSE_PX**2
    for model in (Shift, Similarity):
        simpler = affine.refitted(model)
        if np.sqrt((lengths(simpler.residual - affine.residual) ** 2).mean()) < _SAME_PX:
            return simpler
        if is_loose and count > _REDUNDANCY * Similarity.least_points and _is_as_good(simpler, affine, scale):
            return simpler
    return affine


def _fits(start: Adjustment, model: type[Model], frame: Window) -> list[Adjustment]:
    return [start.refitted(variant) for variant in model.variants(frame)]


def _losses(fit: Adjustment, scale: float) -> np.ndarray:
    """How badly each neighbourhood is predicted by the others: Cauchy's loss, capped."""
    observations = fit.observations
    distance = np.minimum(observations.distance(fit.held_out) / scale, _WORST_DISTANCE)
    return np.bincount(observations.spatial_fold, observations.weight * np.log1p(distance**2 / 2))


def loss_ratio(stiffer: Adjustment, freer: Adjustment) -> float:
    """How many times worse the first predicts held-out neighbourhoods, of the same observations."""
    return float(_losses(stiffer, freer.scale).sum() / (_losses(freer, freer.scale).sum() + EPSILON))


def _best_variant(fits: list[Adjustment]) -> Adjustment:
    """The smoothest spline carries a local bump far outward, where the others fade. So it has to win outright.

    Among a map's matches it is the others that must, and clearly, since they gain by following the map's own errors.
    """
    first, *others = fits
    if not others or not first.model.has_prior.any():
        return _best_of(fits)
    other = _best_of(others)
    if (first.observations.source >= 0).any():
        return other if _predicts_better(other, first, other.scale) else first
    return other if loss_ratio(first, other) > 1 else first


def _best_of(fits: list[Adjustment]) -> Adjustment:
    """The first that predicts about as well as any."""
    if len(fits) == 1:
        return fits[0]
    scale = min(fit.scale for fit in fits)
    losses = [_losses(fit, scale).sum() for fit in fits]
    return next(fit for fit, loss in zip(fits, losses) if loss <= _AS_GOOD * min(losses))


def _predicts_better(freer: Adjustment, stiffer: Adjustment, scale: float) -> bool:
    """By a wide margin, or by a narrow one that a paired test over the folds bears out."""
    losses = _losses(stiffer, scale)
    savings = losses - _losses(freer, scale)
    is_significant = savings.sum() > _SIGNIFICANT * savings.std() * np.sqrt(len(savings))
    narrow = 0 if _is_camera(type(freer.model)) else _SIGNIFICANT_SAVING
    return savings.sum() > (narrow if is_significant else _SAVING) * losses.sum()


def _is_worth_its_risk(freer: Adjustment, stiffer: Adjustment, places: np.ndarray) -> bool:
    """A deformation that the points leave open where it matters must be needed badly."""
    change = np.sqrt((lengths(freer.warp(places) - stiffer.warp(places)) ** 2).mean())
    allowed = max(_MORE_UNCERTAIN * rms_uncertainty(stiffer, places), _HARMLESS_PX, change)
    return rms_uncertainty(freer, places) < allowed or freer.scale < _MUCH_CLOSER * stiffer.scale


def _is_as_good(simpler: Adjustment, affine: Adjustment, scale: float) -> bool:
    predicts_as_well = _losses(simpler, scale).sum() < _AS_GOOD * _losses(affine, scale).sum()
    return predicts_as_well and simpler.scale < _LARGER_SCALE * scale


def _supported(wanted: type[Model], observations: Observations) -> tuple[type[Model], str]:
    """The freest model up to `wanted` that the points can fix, and the cause if it is a simpler one."""
    sides = observations.nominal, observations.found
    count = min(len(np.unique(positions.round(SAME_PLACE_DECIMALS), axis=0)) for positions in sides)
    model, cause = wanted, ""
    if wanted.uses_heights and not observations.relief:
        model, cause = Spline if wanted is CameraSpline else Affine, "The image's RPCs are its camera"
    while count < model.least_points:
        model, cause = model.simpler, f"{count} distinct control points are too few for the {wanted.name} model"
    if model.least_points > Similarity.least_points:
        length, width = np.linalg.svd(observations.found - observations.found.mean(axis=0), compute_uv=False)
        if width < _COLLINEAR * length:
            return Similarity, "The control points lie on one line"
    return model, cause
