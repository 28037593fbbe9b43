"""Line extraction by profile analysis of the grey values, for one range of widths (the 1981 report, section 5.1)."""

from __future__ import annotations

from collections import deque

import numpy as np
import shapely

from arsim_core.base import Workers
from arsim_core.image import Image
from arsim_core.lines._grey import Appearance, GreyPlane, grey_values
from arsim_core.lines._grey_starts import Start, faintest_line, start_near, starting_points
from arsim_core.lines._local_method import Follower
from arsim_core.lines._network import loose_ends
from arsim_core.lines._presets import Run
from arsim_core.lines._profile_analysis import BRIGHT, DARK
from arsim_core.lines._ridges import FULL
from arsim_core.lines._taken import take, taken_by
from arsim_core.lines._tracing import Hints, Traced, traced
from arsim_core.objects import scaled

_READING = 0.3  # fraction of the progress bar for reading the image
_STRENGTH = 0.6  # ridge strength that is assigned to a line without gaps: about that of a clearly visible road
_STRAIGHT_ON = 0.9  # cosine of 25 degrees: the largest turn at which a line is resumed beyond a dead end


def trace_grey_lines(
    image: Image, run: Run, known: np.ndarray, clearance: np.ndarray, hints: Hints, workers: Workers
) -> Traced:
    """Trace the lines of one extraction run by profile analysis of the grey values.

    `known`, `clearance` and the result are as in `trace_lines`. If `hints` has starting points, the lines there are
    traced with all their branches. Its examples help to choose between bright and dark lines.
    """
    values, workers = grey_values(image, run, workers.stage(0, _READING)), workers.unmetered
    planes = [GreyPlane(values, characteristic, run) for characteristic in _characteristics(hints.polarity, run)]
    faintest, known = faintest_line(planes[0]), scaled(known, 1 / run.factor)
    if hints.starts is None:
        choices = [starting_points(plane, faintest, workers) for plane in planes]
    else:
        places = (hints.starts / run.factor - 0.5) @ (1, 1j)
        choices = [[start for place in places for start in start_near(plane, place, faintest)] for plane in planes]
    examples = scaled(hints.examples, 1 / run.factor)
    plane, chosen = max(zip(planes, choices), key=lambda pair: _worth(pair[1], examples, run))

    system = _System(plane, faintest, taken_by(known, clearance, plane.frame, run, workers).astype(np.uint8), workers)
    for tip, heading in zip(*loose_ends(known, run.width)):
        system.resume(tip - (0.5 + 0.5j), heading)
    for start in chosen:
        system.start(start)
    return traced(system.paths, known, system.taken, run, strictness=1 if hints.starts is None else 0)


def _characteristics(polarity: str, run: Run) -> tuple[int, ...]:
    if polarity == "auto" and run.preset.usual != "calm":
        return BRIGHT, DARK
    return (BRIGHT,) if polarity == "bright" else (DARK,)


def _worth(starts: list[Start], examples: np.ndarray, run: Run) -> tuple[int, float]:
    """Return a sort key that rates the starting points of one polarity (bright or dark).

    The key is the number of starting points on the user's example lines, and then the total contrast of all points.
    """
    places = shapely.points(np.reshape([(start.place.real, start.place.imag) for start in starts], (-1, 2)))
    on_examples = shapely.STRtree(examples).query(places, "dwithin", distance=run.width)[0]
    return len(set(on_examples)), sum(start.appearance.contrast for start in starts)


class _System:
    """A tracer that follows a line, then its branches, and then tries to continue beyond its dead ends.

    The raster `taken` holds the strength of each line that has been found, and 0 elsewhere.
    """

    def __init__(self, plane: GreyPlane, faintest: Appearance, taken: np.ndarray, workers: Workers) -> None:
        self.taken = taken
        self.paths: list[np.ndarray] = []
        self._plane, self._faintest, self._workers = plane, faintest, workers
        self._waiting: deque[tuple[complex, Start]] = deque()

    def start(self, start: Start) -> None:
        if self._is_free(start.place):
            one_way = self._followed([start.place], start)
            other_way = self._followed(one_way.path[::-1], start._replace(heading=-start.heading))
            self._keep(other_way.path, one_way.bridged + other_way.bridged)
            self._follow_waiting()

    def resume(self, tip: complex, heading: complex) -> None:
        """Continue a wider line that was found earlier, starting beyond the masked corridor around its dead end."""
        ahead = tip + heading * np.arange(self._plane.run.preset.gap * self._plane.run.width)
        self._look_beyond(tip, heading, next(filter(self._is_free, ahead), tip))
        self._follow_waiting()

    def _follow_waiting(self) -> None:
        while self._waiting:
            origin, start = self._waiting.popleft()
            if self._is_free(start.place):
                follower = self._followed([origin, start.place], start)
                self._keep(follower.path, follower.bridged)

    def _followed(self, path: list[complex], start: Start) -> Follower:
        self._workers.poll()
        follower = Follower(self._plane, path, start)
        follower.follow(self.taken)
        self._waiting += follower.branches
        if follower.is_at_dead_end:
            self._look_beyond(follower.path[-1], follower.heading, follower.path[-1])
        return follower

    def _look_beyond(self, tip: complex, heading: complex, centre: complex) -> None:
        """Queue the lines that continue straight on beyond a dead end, even with another grey value or width."""
        for way, (place, appearance) in self._plane.arms(centre, self._faintest):
            if (way / heading).real > _STRAIGHT_ON and appearance.contrast >= self._faintest.contrast:
                self._waiting.append((tip, Start(place, way, appearance)))

    def _keep(self, path: list[complex], bridged: float) -> None:
        if len(path) > 2:
            seen = max(1 - bridged / np.abs(np.diff(path)).sum(), 0)
            self.paths.append(take(self.taken, np.array(path), self._plane.run.width, int(FULL * _STRENGTH * seen) + 1))

    def _is_free(self, place: complex) -> bool:
        return self._plane.holds(place) and not self.taken[round(place.imag), round(place.real)]
