"""LOCATE: finds an image that has no place, or a quite wrong one, anywhere in the map; or refuses."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import ArsimError, Bounds, Progress, Window, Workers, one_blas_thread, silent, workers_for
from arsim_core.geodata import charted, in_crs
from arsim_core.image import Image, ImageLike, for_analysis, without_margins
from arsim_core.models import check_model
from arsim_core.objects import EMPTY_MAP, LayeredMap, MapLike
from arsim_core.registration._match import check_size
from arsim_core.registration._meter import Meter, Status, check_time
from arsim_core.registration._range import SearchRange
from arsim_core.registration._result import Refusal, Registration
from arsim_core.registration._territory import Territory
from arsim_core.registration._trials import Located, Trials
from arsim_core.sweep import (
    Cue,
    Look,
    OutlineCue,
    Plan,
    Plane,
    Poses,
    Proposal,
    ShadingCue,
    Shortlist,
    Survey,
    survey,
    sweep,
)

_PIXEL_TOLERANCE = 0.75  # the stated pixel may be a quarter off, whether that is a quarter of it or of the true one
_OVERHANG = 0.25  # of its side, the image's centre may lie outside the area: then a quarter of it is still inside

# Without a ground pixel, the image's side lies between these.
_MOST_AREAS = 4  # sides of the area: in a larger image, the map is too small to sweep for
_LEAST_SEGMENTS = 8  # usual segments of the map: fewer have no shape
_LEAST_POSTS = 40  # of the elevation model, likewise

_TWIN_TILES = 32  # after a match, so many more are swept for its twin: some 600 times the image's area, or ten seconds


@one_blas_thread()
def locate(
    image: ImageLike,
    objects: MapLike,
    *,
    ground_pixel: float | None = None,
    search_area: Bounds | None = None,
    mirror: bool = False,
    model: str = "auto",
    max_error_px: float | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Registration:
    """Finds `image` anywhere in the map, at any rotation, and registers it there. Its own placement is ignored.

    The map's CRS must keep angles, as UTM does, and have y upward. `ground_pixel` is about how many of its units a
    pixel spans, to within a quarter; without it every plausible scale is searched. `search_area` is (least x, least y,
    greatest x, greatest y), by default the map's. With `mirror`, the image may also be a mirror image.

    A GeoDataFrame may be in any CRS, and so is the area then. The ground pixel is then in metres, and the result in the
    CRS that its placement's `crs` gives.

    Raises `Refusal` where no place fits, where several do, and at once where the search would take over an hour. The
    `places` of the result and of the refusal are those that were tried. The other arguments are those of `register`.
    """
    if search_area and not _is_box(search_area):
        raise ArsimError(f"A search area is (least x, least y, greatest x, greatest y), not {search_area}.")
    (image, source, georeference), search_area = charted(image, objects, search_area)
    heights = image.elevation
    mapped = source.extent if isinstance(source, LayeredMap) else source.bounds
    area = search_area or mapped or (heights and heights.placement.map_bounds(heights.frame.bounds))
    if not area:
        raise Refusal(EMPTY_MAP)
    outcome, *_ = locate_in(
        image,
        [Territory(source, area, heights)],
        ground_pixel=ground_pixel,
        mirror=mirror,
        model=model,
        max_error_px=max_error_px,
        executor=executor,
        progress=progress,
    )
    if isinstance(outcome, Refusal):
        raise outcome
    return replace(outcome, placement=in_crs(outcome.placement, georeference))


@one_blas_thread()
def locate_in(
    image: Image,
    territories: Sequence[Territory],
    *,
    ground_pixel: float | None = None,
    mirror: bool = False,
    model: str = "auto",
    max_error_px: float | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    status: Status = lambda text: None,
) -> Located:
    """`locate`, for a map that may need several CRSs."""
    check_size(image.frame)
    check_model(model, has_elevation=territories[0].elevation is not None)
    with workers_for(executor, progress) as workers:
        status("Reading the map")
        search = _Search(image, territories, ground_pixel, mirror, workers, status)
        is_complete = search.run()
        located = search.trials.verdict(model, max_error_px)
    progress(1)
    if isinstance(result := located.outcome, Registration) and not is_complete:
        warning = "The search stopped at this match. Had the map the same pattern twice, it might not have noticed."
        return located._replace(outcome=replace(result, warnings=(*result.warnings, warning)))
    return located


class _Search:
    def __init__(
        self,
        image: Image,
        territories: Sequence[Territory],
        ground_pixel: float | None,
        mirror: bool,
        workers: Workers,
        status: Status,
    ) -> None:
        sides = (False, True) if mirror else (False,)
        self._origins = {one.plane(mirrored=side): (one, side) for side in sides for one in territories}
        self._workers, self._status, planes = workers, status, list(self._origins)
        surveyed, has_heights = survey(planes[: len(territories)]), territories[0].elevation is not None
        if not surveyed and not has_heights:
            raise Refusal("The map has no lines or polygons in the search area. Check both, and their CRS.")
        self._cues: list[Cue] = [ShadingCue()] if has_heights else []
        self._cues += [OutlineCue(surveyed.border_share)] if surveyed else []
        poses = _poses(image.frame, planes, ground_pixel, surveyed)
        self._plan = Plan(image.frame, planes, poses, surveyed.size if surveyed else np.inf)
        check_time(self._plan.whole.tile_count * len(self._cues), ground_pixel, mirror)
        self._image = without_margins(for_analysis(image), workers.unmetered)
        area, scale = self._plan.placements
        self.trials = Trials(self._image, SearchRange(np.sqrt(area) / 2, np.pi, scale), workers.unmetered)

    def run(self) -> bool:
        """Whether the whole area was swept at the scale of the match, if there is one."""
        looks = [self._plan.whole, *self._plan.closer]
        meter = Meter(sum(look.tile_count for look in looks) * len(self._cues), self._workers, self._status)
        for look in looks:
            meter.begin("Sweeping the map" if look is looks[0] else "Sweeping the map for a part of the image")
            shortlist = Shortlist()
            is_complete = self._sweep(look, shortlist, meter)
            if look is looks[0] or self.trials.has_fit or shortlist.outstanding(limits.LEADING):
                self._try(shortlist.leaders(limits.CLOSE_PROPOSAL, limits.MOST_PROPOSALS))
            if self.trials.has_fit:
                return is_complete
        return True

    def _sweep(self, look: Look, shortlist: Shortlist, meter: Meter) -> bool:
        tiles_left, pixel = _TWIN_TILES, None
        with closing(sweep(self._image, look, self._cues, self._workers)) as tiles:
            for step in tiles:
                if self.trials.has_fit and (step.pixel != pixel or not tiles_left):
                    return step.pixel != pixel
                tiles_left -= self.trials.has_fit
                pixel = step.pixel
                shortlist.add(step.proposals)
                meter.step()
                if not self.trials.has_fit:
                    self._try(shortlist.outstanding(limits.OUTSTANDING))
        return True

    def _try(self, proposals: list[Proposal]) -> None:
        for proposal in proposals:
            if not self.trials.has_met(proposal):
                self._status(f"Testing place {len(self.trials) + 1}")
                territory, mirrored = self._origins[proposal.plane]
                self.trials.add(proposal, territory, mirrored=mirrored)


def _is_box(box: Bounds) -> bool:
    return bool(len(box) == 4 and np.isfinite(box).all() and np.less(box[:2], box[2:]).all())


def _poses(frame: Window, planes: list[Plane], ground_pixel: float | None, surveyed: Survey | None) -> Poses:
    if ground_pixel is not None:
        if not 0 < ground_pixel < np.inf:
            raise ArsimError(f"The ground pixel must be larger than 0, not {ground_pixel:g}.")
        return Poses(ground_pixel * _PIXEL_TOLERANCE, ground_pixel / _PIXEL_TOLERANCE, overhang=_OVERHANG)
    side = np.sqrt(frame.width * frame.height)
    widest = max(np.subtract(plane.mapped_area[2:], plane.mapped_area[:2]).max() for plane in planes)
    least = _LEAST_SEGMENTS * surveyed.segment if surveyed else _LEAST_POSTS * _post_spacing(planes[0])
    return Poses(min(least, widest / _MOST_AREAS) / side, _MOST_AREAS * widest / side, overhang=_OVERHANG)


def _post_spacing(plane: Plane) -> float:
    middle = plane.placement.to_map(np.reshape(plane.area, (2, 2)).mean(axis=0) + np.array([(0, 0), (1, 0)]))
    posts = plane.elevation.placement.to_pixels(middle) if plane.elevation else middle
    return 1 / float(np.hypot(*(posts[1] - posts[0])))
