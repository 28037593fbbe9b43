"""Model selection by spatial cross-validation, which chooses the simplest model that predicts held-out points well."""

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
from arsim_core.models._spline import Bend, RubberSheet, Spline

# The models that automatic selection tries after the affine model, the least flexible first.
_VIEWS: tuple[type[Model], ...] = AffineCamera, Projective, FrameCamera, ProjectiveCamera
_DEFORMATIONS = [model for model in MODEL_NAMED.values() if issubclass(model, NonRigid)]

_COLLINEAR = 0.01  # points count as collinear if the width of their spread is less than this fraction of its length
_REDUNDANCY = 2.5  # automatic selection tries a model only with this many times its minimum number of points

_WORST_DISTANCE = 8  # robust standard deviations: larger residuals add no more to the loss than one of this size
_AS_GOOD = 1.1  # a loss within this factor of the best loss counts as equally good

# The fraction by which a more flexible model must reduce the loss. The smaller value applies if the reduction is
# significant across the folds. For a camera, any significant reduction is enough, because its priors prevent
# overfitting.
_SAVING, _SIGNIFICANT_SAVING = 0.35, 0.12
_SIGNIFICANT = 2  # standard errors at which a reduction of the loss is significant

# The limits in pixels below are multiplied by the observations' `unit`.

# A more flexible model may be `_MORE_UNCERTAIN` times as uncertain as the simpler model, or uncertain by up to
# `_HARMLESS_PX` pixels. If it is more uncertain, it must reduce the points' scatter to the fraction `_MUCH_CLOSER`.
_MORE_UNCERTAIN, _HARMLESS_PX, _MUCH_CLOSER = 2, 0.63, 0.5

# Points that scatter around a smooth model by this many times their stated standard deviations indicate a map that was
# not surveyed.
_UNSURVEYED = 5

_SAME_PX = 0.05  # px: models that differ by less than this are equivalent, since matches repeat no better
_SLIGHT_TILT_PX = 0.25  # px: a tilt with a smaller effect is dropped; this is about the error of a good map
_LOOSE_PX = 3.0  # px: if a corner of the image is more uncertain than this, the points do not justify an affine model
# A simpler model may replace an uncertain affine fit only with at most this many times the scatter of the best model.
_LARGER_SCALE = 1.5


def first_fit(observations: Observations, frame: Window) -> Adjustment:
    """Fit the observations without an initial estimate, to give other fits a starting point.

    The model is affine if the points support that. A camera or a spline is used instead if it predicts better, because
    an affine fit would reject real distortion as blunders.
    """
    plain = _supported(Affine, observations)[0]
    if plain is not Affine:
        return by_consensus(plain(observations))
    cameras = [view for view in _VIEWS if view.uses_heights and _is_affordable(view, observations, len(observations))]
    fit = _best_of([by_consensus(Affine(observations)), *(by_consensus(camera(observations)) for camera in cameras)])
    if len(observations) >= POINTS_FOR_A_SPLINE:
        return _best_of([fit, fit.refitted(smooth_spline(frame))])
    return fit


def first_fit_to_inliers(observations: Observations, frame: Window) -> Adjustment:
    """Fit a spline to observations that are known to be right. A robust start would lose those that are warped most."""
    if len(observations) < POINTS_FOR_A_SPLINE or _supported(Affine, observations)[0] is not Affine:
        return first_fit(observations, frame)
    return Adjustment.of(smooth_spline(frame)(observations), np.ones(len(observations)))


def raw_or_projected(observations: Observations) -> Observations:
    """Return the observations with the ground geometry, raw or projected, that a camera fits better.

    An image that was resampled into its CRS has the curvature of that CRS, and a raw image does not.
    """
    relief = observations.relief
    if not relief or relief.curvature < _SAME_PX or len(observations) <= ProjectiveCamera.least_points:
        return observations
    forms = observations, replace(observations, relief=relief.projected)
    return _best_of([by_consensus(ProjectiveCamera(form)) for form in forms]).observations


def choose_model(start: Adjustment, wanted: str, frame: Window, places: np.ndarray) -> tuple[Adjustment, list[str]]:
    """Fit the model named `wanted`, or choose a model if the name is "auto". Return the fit and a list of warnings.

    If the points do not support the model, the closest simpler model is fitted, and a warning says why. `places` are
    the nominal positions at which accuracy matters.
    """
    model, cause = _supported(Affine if wanted == "auto" else MODEL_NAMED[wanted], start.observations)
    box = start.observations.nominal_box(frame)
    if wanted == "auto" and start.observations.photograph and model is Affine:
        return _tilted_or_not(start.refitted(Photograph), places), []
    if wanted == "auto" and model is Affine:
        return _or_rubber_sheet(_automatic(start, frame, box, places), box), []
    sound = [fit for fit in _fits(start, model, frame) if fit.warp.is_affine or not fit.warp.folds(box)]
    if not sound:
        sound, cause = [start.refitted(Affine)], f"the {model.name} model would fold the image. Check the points."
    chosen = _best_variant(sound)
    if model is Spline:
        chosen = _or_rubber_sheet(_or_single_bend(chosen, frame, box), box)
    return chosen, [f"The {chosen.model.name} model was used, because {cause}"] if cause else []


def _automatic(start: Adjustment, frame: Window, box: Bounds, places: np.ndarray) -> Adjustment:
    """Choose a model by cross-validation, and return its fit.

    The affine model is kept unless a projective or camera model predicts clearly better. A non-rigid model must then
    predict clearly better than the winner. If the affine model remains, an even simpler model may replace it.
    """
    count = np.count_nonzero(start.weight)
    is_affordable = partial(_is_affordable, observations=start.observations, count=count)
    affine = start.refitted(Affine)
    views = [start.refitted(model) for model in filter(is_affordable, _VIEWS)]
    # Neighbouring matches share the map's errors. A polynomial would follow those, and extrapolate them far outward.
    flexible = [model for model in _DEFORMATIONS if issubclass(model, Spline) or (start.observations.source < 0).all()]
    deformations = [_best_variant(_fits(start, model, frame)) for model in filter(is_affordable, flexible)]
    scale = min(fit.scale for fit in (affine, *views, *deformations))

    def improves(freer: Adjustment, simpler: Adjustment) -> bool:
        if not _predicts_better(freer, simpler, scale) or freer.warp.folds(box):
            return False
        return _is_camera(type(freer.model)) or _is_worth_its_risk(freer, simpler, places)

    parametric = reduce(lambda best, view: view if improves(view, best) else best, views, affine)
    if better := [fit for fit in deformations if improves(fit, parametric)]:
        # A polynomial extrapolates badly beyond the points, so it must be clearly better than the spline.
        splines_first = sorted(better, key=lambda fit: not fit.model.has_prior.any())
        return reduce(lambda best, fit: fit if _predicts_better(fit, best, scale) else best, splines_first)
    return _simplest(affine, box, scale, count) if parametric is affine else parametric


def _tilted_or_not(tilted: Adjustment, places: np.ndarray) -> Adjustment:
    """Return the fit of a photograph with or without its tilt.

    Photographs are usually tilted, so the tilt is kept unless its effect is negligible or it predicts no better.
    """
    level = tilted.refitted(Scan)
    change = np.sqrt((lengths(tilted.warp(places) - level.warp(places)) ** 2).mean())
    return level if change < _SLIGHT_TILT_PX * level.observations.unit or loss_ratio(level, tilted) <= 1 else tilted


def _or_single_bend(fit: Adjustment, frame: Window, box: Bounds) -> Adjustment:
    """Return a `Bend` for a photograph or a scanned map, if it predicts as well as the fit. It extrapolates better."""
    if not fit.observations.photograph:
        return fit
    bend = fit.refitted(partial(Bend, frame=frame))
    return bend if loss_ratio(bend, fit) <= 1 and not bend.warp.folds(box) else fit


def _or_rubber_sheet(fit: Adjustment, box: Bounds) -> Adjustment:
    """Return a rubber-sheet fit if the image has strong local distortion, and otherwise the given fit.

    Residuals indicate such distortion if they are far larger than the error of setting points by hand, and are similar
    among neighbouring points.
    """
    if fit.scale < _UNSURVEYED or len(fit.observations) < POINTS_FOR_A_SPLINE or fit.model.uses_heights:
        return fit
    sheet = fit.refitted(RubberSheet)
    # Both losses use the scatter of the given fit, because the rubber sheet passes almost exactly through every point.
    predicts_better = _losses(sheet, fit.scale).sum() < _losses(fit.refitted(Affine), fit.scale).sum()
    return sheet if predicts_better and not sheet.warp.folds(box) else fit


def _is_affordable(model: type[Model], observations: Observations, count: int) -> bool:
    """Return True if automatic selection may try a model with `count` points.

    A camera needs heights. It needs no redundant points, because it has priors.
    """
    if model.uses_heights and not observations.relief:
        return False
    return count >= model.least_points * (1 if _is_camera(model) else _REDUNDANCY)


def _is_camera(model: type[Model]) -> bool:
    return model.uses_heights and model in _VIEWS


def _simplest(affine: Adjustment, box: Bounds, scale: float, count: int) -> Adjustment:
    """Return a shift or similarity fit if it is equivalent to the affine fit or safer, and else the affine fit."""
    (left, top, right, bottom), unit = box, affine.observations.unit
    corners = np.array([(left, top), (right, top), (left, bottom), (right, bottom)])
    is_loose = total_variance(affine.covariance_at(corners)).max() > (_LOOSE_PX * unit) ** 2
    for model in (Shift, Similarity):
        simpler = affine.refitted(model)
        if np.sqrt((lengths(simpler.residual - affine.residual) ** 2).mean()) < _SAME_PX * unit:
            return simpler
        if is_loose and count > _REDUNDANCY * Similarity.least_points and _is_as_good(simpler, affine, scale):
            return simpler
    return affine


def _fits(start: Adjustment, model: type[Model], frame: Window) -> list[Adjustment]:
    return [start.refitted(variant) for variant in model.variants(frame)]


def _losses(fit: Adjustment, scale: float) -> np.ndarray:
    """Return the cross-validation loss of each neighbourhood of points: a capped Cauchy loss of its residuals."""
    observations = fit.observations
    distance = np.minimum(observations.distance(fit.held_out) / scale, _WORST_DISTANCE)
    return np.bincount(observations.spatial_fold, observations.weight * np.log1p(distance**2 / 2))


def loss_ratio(simpler: Adjustment, freer: Adjustment) -> float:
    """Return the cross-validation loss of the first fit divided by that of the second, on the same observations."""
    return float(_losses(simpler, freer.scale).sum() / (_losses(freer, freer.scale).sum() + EPSILON))


def _best_variant(fits: list[Adjustment]) -> Adjustment:
    """Return the best of the fits of one model's variants, which are ordered from least to most flexible.

    The smoothest spline extrapolates a local bump far outward, whereas the other splines fade. So it is chosen only if
    its loss is the lowest. For points that were matched to a map, the rule is reversed: another spline must be clearly
    better, because it can lower its loss by following the map's own errors.
    """
    first, *others = fits
    if not others or not first.model.has_prior.any():
        return _best_of(fits)
    other = _best_of(others)
    if (first.observations.source >= 0).any():
        return other if _predicts_better(other, first, other.scale) else first
    return other if loss_ratio(first, other) > 1 else first


def _best_of(fits: list[Adjustment]) -> Adjustment:
    """Return the first fit whose cross-validation loss is about as low as the lowest."""
    if len(fits) == 1:
        return fits[0]
    scale = min(fit.scale for fit in fits)
    losses = [_losses(fit, scale).sum() for fit in fits]
    return next(fit for fit, loss in zip(fits, losses) if loss <= _AS_GOOD * min(losses))


def _predicts_better(freer: Adjustment, simpler: Adjustment, scale: float) -> bool:
    """Return True if the more flexible fit has a clearly lower cross-validation loss than the simpler fit.

    The reduction must be large, or else smaller but significant in a paired test over the folds.
    """
    losses = _losses(simpler, scale)
    savings = losses - _losses(freer, scale)
    is_significant = savings.sum() > _SIGNIFICANT * savings.std() * np.sqrt(len(savings))
    narrow = 0 if _is_camera(type(freer.model)) else _SIGNIFICANT_SAVING
    return savings.sum() > (narrow if is_significant else _SAVING) * losses.sum()


def _is_worth_its_risk(freer: Adjustment, simpler: Adjustment, places: np.ndarray) -> bool:
    """Return True if the benefit of the more flexible fit justifies its uncertainty at `places`.

    A fit that the points determine poorly at these positions must reduce the scatter of the points greatly.
    """
    change = np.sqrt((lengths(freer.warp(places) - simpler.warp(places)) ** 2).mean())
    allowed = max(_MORE_UNCERTAIN * rms_uncertainty(simpler, places), _HARMLESS_PX * freer.observations.unit, change)
    return rms_uncertainty(freer, places) < allowed or freer.scale < _MUCH_CLOSER * simpler.scale


def _is_as_good(simpler: Adjustment, affine: Adjustment, scale: float) -> bool:
    predicts_as_well = _losses(simpler, scale).sum() < _AS_GOOD * _losses(affine, scale).sum()
    return predicts_as_well and simpler.scale < _LARGER_SCALE * scale


def _supported(wanted: type[Model], observations: Observations) -> tuple[type[Model], str]:
    """Return the most flexible model, up to `wanted`, that the points determine, and the reason for any fallback.

    The reason completes a warning after the word "because". It is empty if the result is `wanted`.
    """
    sides = observations.nominal, observations.found
    count = min(len(np.unique(positions.round(SAME_PLACE_DECIMALS), axis=0)) for positions in sides)
    model, cause = wanted, ""
    if wanted.uses_heights and not observations.relief:
        model, cause = Spline if wanted is CameraSpline else Affine, "the image's RPCs already describe its camera."
    while count < model.least_points:
        model = model.simpler
        cause = f"there are too few distinct control points ({count}) for the {wanted.name} model. Add more points."
    if model.least_points > Similarity.least_points:
        length, width = np.linalg.svd(observations.found - observations.found.mean(axis=0), compute_uv=False)
        if width < _COLLINEAR * length:
            return Similarity, "the control points lie on one line. Add points away from that line."
    return model, cause
