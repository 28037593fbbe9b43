"""The sweep: it finds locations where an image may be, at any rotation and scale, in a reference of any size.

A `_plan` cuts the work into tiles. In each of the `_tiles`, the `_correlation` gives some dozen poses, which
`_polishing` improves at two finer levels. `_area_matching` does both for the area cue. The `_shortlist` keeps the best
of all tiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing

from arsim_core.base import Window, Workers
from arsim_core.image import Image
from arsim_core.references import Cue
from arsim_core.search._meter import Meter, Status
from arsim_core.search._plan import Look, Plan, Plane, Poses
from arsim_core.search._range import AREA_PEAK, SearchRange
from arsim_core.search._shortlist import SAME_PLACE, Location, Shortlist
from arsim_core.search._tiles import swept_tiles

# These limits decide which locations are tested. They can cost time or a result, but cannot let a false match pass.
_MOST_LOCATIONS = 3  # for each cue, because a test takes some seconds
_CLOSE_SCORE = 0.6  # a location with this share of the best score is tested too, so that a second match is noticed
_OUTSTANDING = 1.5  # a location that leads by this factor is tested at once, before the sweep has ended
_LEADING = 1.2  # a part or a stretch of the image is one try among many, so its best location must lead by this factor
_WORTH_A_TEST = 0.1  # the best location by areas is tested if a false one would lead by as much less often than this


def cues_for(planes: Sequence[Plane]) -> dict[str, Cue]:
    """Return a cue for each reference that has something to sweep, by the reference's name."""
    cues: dict[str, Cue] = {}
    for plane in planes:
        for reference in plane.references:
            if reference.name not in cues and (cue := reference.cue(plane.placement, plane.covered_area)):
                cues[reference.name] = cue
    return cues


class Sweep:
    """A sweep of some planes for an image with this frame."""

    def __init__(self, frame: Window, planes: Sequence[Plane], cues: Mapping[str, Cue], poses: Poses) -> None:
        self.cues, self.plan = cues, Plan(frame, planes, poses, min(cue.object_size for cue in cues.values()))
        self.searched: list[SearchRange] = []  # one range for each look that has begun, and for each of its cues

    def locations(
        self,
        image: Image,
        looks: Sequence[Look],
        workers: Workers,
        *,
        has_match: Callable[[], bool] = lambda: False,
        status: Status = lambda text: None,
    ) -> Iterator[Location]:
        """Yield the distinct locations that are worth a test.

        Once `has_match` turns true, only the present scale is finished, so that a second match at that scale is seen.
        """
        meter = Meter(sum(look.tile_count * len(self._cues_of(look)) for look in looks), workers, status)
        given: list[Location] = []
        for look in looks:
            meter.begin(self._name_of(look))
            self.searched += [self.plan.range] * len(self._cues_of(look))
            for location in self._best_in(image, look, workers, meter, has_match):
                if look.by_areas or not any(earlier.is_near(location) for earlier in given):
                    given.append(location)
                    yield location
            if has_match():
                return

    def _cues_of(self, look: Look) -> dict[str, Cue]:
        return {name: cue for name, cue in self.cues.items() if cue.has_areas or not look.by_areas}

    def _name_of(self, look: Look) -> str:
        if look.window != self.plan.frame:
            return "Searching the map for a part of the image"
        if look.stretch != 1:
            return "Searching the map for a stretched image"
        return "Searching the map by areas" if look.by_areas else "Searching the map"

    def _best_in(
        self, image: Image, look: Look, workers: Workers, meter: Meter, has_match: Callable[[], bool]
    ) -> Iterator[Location]:
        shortlist, pixel = Shortlist(AREA_PEAK if look.by_areas else SAME_PLACE), None
        with closing(swept_tiles(image, look, self._cues_of(look), workers)) as tiles:
            for tile in tiles:
                if has_match() and tile.pixel != pixel:
                    break
                pixel = tile.pixel
                shortlist.add(tile.locations)
                meter.step()
                if not has_match() and not look.by_areas:
                    yield from shortlist.outstanding(_OUTSTANDING)
        if look.by_areas:
            yield from (best for best in shortlist.with_chances() if best.chance < _WORTH_A_TEST)
            return
        is_one_of_many = look.window != self.plan.frame or look.stretch != 1
        if is_one_of_many and not has_match():
            yield from shortlist.outstanding(_LEADING)
        if not is_one_of_many or has_match():
            yield from shortlist.leaders(_CLOSE_SCORE, _MOST_LOCATIONS)
