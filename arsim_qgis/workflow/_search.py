"""Finding an image's true position: by a search near its georeferencing, by a wide search, or from control points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core import (
    MODELS,
    ArsimError,
    ControlPoints,
    ImageKind,
    Placement,
    Refusal,
    Registration,
    fit,
    locate,
    register,
)
from arsim_core.base import Advice
from arsim_core.registration import within_limit
from arsim_core.terrain import levelled
from arsim_qgis.files.atlas import Atlas, as_found, territories
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.report import Settings
from arsim_qgis.workflow._finding import Candidate, Finding
from arsim_qgis.workflow._hints import (
    first_model,
    give_a_scale,
    map_over,
    placed_by_points,
    reference_over,
    spread_over,
)
from arsim_qgis.workflow._leads import Lead, leads
from arsim_qgis.workflow._masks import masked
from arsim_qgis.workflow._options import Options
from arsim_qgis.workflow._pictures import picture_for_search
from arsim_qgis.workflow._work import Feedback, Work

_RANGE = "an offset of up to {:.0%} of the image, a rotation of up to {:g}°, and a scale error of up to {:.0%}"


def find(image: RasterFile, atlas: Atlas, options: Options, work: Work, *, is_new: bool = False) -> Finding:
    """Search for the image in the map, and return the finding. A refusal is returned, but bad input is raised.

    `is_new` says that the image's georeferencing is not its own, but only a start for a search nearby.
    """
    if not (atlas.in_crs or atlas.reference or options.elevation):
        raise ArsimError("There is nothing to match the image with.", Advice.GIVE_REFERENCE)
    if _is_wide(image, atlas, options, work.feedback):
        finding = _widely(image, atlas, options, work)
    else:
        finding = _nearby(image, atlas, options, work, is_new=is_new or not image.is_placed)
    warn_about_reference(atlas, work.feedback)
    if options.accept_likely and isinstance(finding.outcome, Refusal) and finding.outcome.is_likely:
        return _accepted(finding, finding.outcome)
    return finding


def warn_about_reference(atlas: Atlas, feedback: Feedback) -> None:
    """Tell the user which parts of the reference raster a search could not read."""
    for warning in atlas.reference.warnings if atlas.reference else ():
        feedback.warn(warning)


def fitted(
    image: RasterFile, points: ControlPoints, model: str, feedback: Feedback, picture: shapely.Geometry | None = None
) -> Finding:
    """Fit a model to control points that are in the image's CRS, and return the result as a finding."""
    placed = image if image.is_placed else placed_by_points(image, points)
    result = fit(points, placed, model=model, may_confirm=image.is_placed, picture=picture)
    if not image.is_placed:  # the initial georeferencing has already rotated and scaled the image
        result = replace(result, model=max(result.model, first_model(image), key=MODELS.index))
    elif _handedness(image.placement) != _handedness(result.placement):
        feedback.warn("The control points mirror the image. Check that their rows count down from the top.")
    return Finding(placed, result, Settings(model, is_new=not image.is_placed))


def _is_wide(image: RasterFile, atlas: Atlas, options: Options, feedback: Feedback) -> bool:
    """Return True if the image must be searched for in the whole map or the search area, at any rotation.

    If the map has no CRS and the image is not georeferenced, the map is assumed to be in the image's pixel coordinates,
    unless an option of the wide search is set.
    """
    has_hint = bool(options.rough_extent or options.rough_points)
    if options.search_area:
        if has_hint:
            raise ArsimError(
                "A search area cannot be combined with an approximate extent or approximate control points. Remove one."
            )
        return True
    has_options = options.ground_pixel is not None or options.mirror
    if not has_hint and not image.is_placed:
        return has_options or bool(atlas.crs or atlas.reference)
    if has_options:
        feedback.warn(
            "The image is georeferenced, so it is searched for only near its present position. The approximate pixel "
            "size and the search for a mirrored image are ignored. Set a search area to use them."
        )
    return False


def _nearby(given: RasterFile, atlas: Atlas, options: Options, work: Work, *, is_new: bool) -> Finding:
    work.feedback.status("Matching the map with the image")
    image, points = _roughly_placed(given, atlas, options)
    source = map_over(image, atlas, work.feedback)
    search = _RANGE.format(options.max_shift, options.max_rotation, options.max_scale)
    settings = Settings(options.model, search, options.max_error_px, is_new=is_new and image.is_placed)
    try:
        outcome: Registration | Refusal = register(
            masked(image, options.mask, atlas.move),
            source,
            reference=reference_over(image, atlas),
            points=points,
            max_shift=options.max_shift,
            max_rotation=options.max_rotation,
            max_scale=options.max_scale,
            model=options.model,
            max_error_px=options.max_error_px,
            picture=picture_for_search(image, options, work),
            experience=options.experience,
            kind=None if settings.is_new else ImageKind.ORTHOIMAGE,
            executor=work.executor,
            progress=work.progress,
        )
    except Refusal as refusal:
        outcome = refusal
    if isinstance(outcome, Registration) and image is not given:  # an approximate extent is no georeferencing to keep
        outcome = replace(outcome, is_confirmed=False)
    return _finding(image, outcome, settings)


def _widely(image: RasterFile, atlas: Atlas, options: Options, work: Work) -> Finding:
    """Follow each lead until one gives a result or a likely match. Otherwise return the first refusal with evidence."""
    if (area := options.search_area) and not np.less(area.box[:2], area.box[2:]).all():
        raise ArsimError("The search area is empty. Give a rectangle around the region where the image may be.")
    picture, all_leads = picture_for_search(image, options, work), leads(image, atlas, options, work.feedback)
    refused: list[Finding] = []
    for index, lead in enumerate(all_leads):
        if refused:
            work.feedback.log(f"The image was not found there. The next search covers {lead.text}.")
        stage = work.stage(index / len(all_leads), (index + 1) / len(all_leads))
        finding = _located(image, atlas, lead, picture, options, stage)
        if isinstance(finding.outcome, Registration) or finding.outcome.is_likely:
            return finding
        refused.append(finding)
    return max(refused, key=lambda finding: finding.has_evidence)


def _located(
    image: RasterFile, atlas: Atlas, lead: Lead, picture: shapely.Geometry | None, options: Options, work: Work
) -> Finding:
    search = lead.text + (", mirrored or not" if options.mirror else "")
    settings = Settings(options.model, search, options.max_error_px, map_crs=atlas.crs)
    try:
        outcome: Registration | Refusal = locate(
            masked(image, options.mask, atlas.move),
            [],
            kind=ImageKind.ORTHOIMAGE if image.is_placed else None,
            territories=territories(image, atlas, lead.area, on_grid_of=lead.grid),
            ground_pixel=lead.pixel,
            likely_pixels=lead.likely_pixels,
            picture=picture,
            mirror=options.mirror,
            model=options.model,
            max_error_px=options.max_error_px,
            executor=work.executor,
            progress=work.progress,
            status=work.feedback.status,
        )
    except Refusal as refusal:
        outcome = refusal
    return _finding(image, outcome, settings)


def _accepted(finding: Finding, refusal: Refusal) -> Finding:
    """Return the likely match of a refusal as an unconfirmed result. The user's limit for the error still holds."""
    (image, guess), settings = finding.candidates[0], finding.settings
    result = fit(guess.points, image, model=settings.model, may_confirm=False, picture=refusal.picture)
    try:
        return Finding(image, within_limit(result.despite(refusal), settings.max_error_px), settings)
    except Refusal as too_inaccurate:
        return replace(finding, outcome=too_inaccurate.with_traceback(None))


def _finding(image: RasterFile, outcome: Registration | Refusal, settings: Settings) -> Finding:
    """Return the finding. After a wide search, its image and its candidates are in the CRS of their places."""
    found = as_found(image, outcome.places[0]) if outcome.places else image
    settings = settings._replace(is_new=settings.is_new or found is not image)
    if isinstance(outcome, Registration):
        return Finding(found, outcome, settings)
    candidates = tuple(Candidate(as_found(image, one.place) if one.place else image, one) for one in outcome.guesses)
    # The traceback would keep the map's files open.
    return Finding(found, outcome.with_traceback(None), settings, candidates)


def _roughly_placed(image: RasterFile, atlas: Atlas, options: Options) -> tuple[RasterFile, ControlPoints | None]:
    """Return the image, georeferenced by the user's extent or points if necessary, and the user's points."""
    extent = options.rough_extent
    if not options.rough_points:
        return spread_over(image, extent) if extent else image, None
    points = options.rough_points(image)
    if extent and not give_a_scale(points):
        image = spread_over(image, extent)
        points = options.rough_points(image)
    image.crs = image.crs or atlas.crs
    return image if image.is_placed else placed_by_points(image, points), points


def _handedness(placement: Placement) -> bool:
    """Return the sign of the placement's determinant as a bool. It changes when the image is mirrored."""
    corner, right, below = levelled(placement).to_map(np.array([(0.0, 0), (1, 0), (0, 1)]))
    return bool(np.linalg.det([right - corner, below - corner]) > 0)
