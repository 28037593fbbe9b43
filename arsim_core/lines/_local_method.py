"""The local method of the 1981 report (section 2.2): following a line step by step, adapting to its appearance."""

from __future__ import annotations

from collections import deque

import numpy as np

from arsim_core.lines._grey import Appearance, GreyPlane, Section, reach_of
from arsim_core.lines._grey_starts import Start
from arsim_core.lines._regional_method import bridge
from arsim_core.lines._trail import Trail, meets_itself

_MEMORY = 5  # the next step expects the mean appearance of this many previous steps
_SHORTER_STEPS = 0.5, 0.25  # step lengths that are tried when a full step fails, in line widths
_HEADING_OVER = 2  # length over which the heading is measured, in line widths

# Factor by which a line may be wider or narrower than the widths of its run. Beyond that, the follower has strayed into
# a field or a wheel track.
_WIDTH_RANGE = 1.5

# Cosine of the angle to the heading beyond which an arm of a junction is the one that the follower came from.
_BEHIND = -0.8
_LOOP = 12  # number of latest points that the test for a loop ignores


class Follower:
    """A follower that extends `path` until the line ends, leaves the image, or meets another line or itself."""

    def __init__(self, plane: GreyPlane, path: list[complex], start: Start) -> None:
        self.path, self.heading = path, start.heading
        self.branches: list[tuple[complex, Start]] = []  # the junction and the starting point of each branch
        self.bridged = 0.0  # total length of the bridged gaps, in pixels
        self.is_at_dead_end = False
        self._plane, self._seen = plane, deque([start.appearance], _MEMORY)
        self._trail = Trail.of_any_length(plane.run.width)
        self._straight_on = np.cos(np.radians(plane.run.preset.turn))

    @property
    def expected(self) -> Appearance:
        return Appearance.mean_of(self._seen)

    def follow(self, taken: np.ndarray) -> None:
        while places := self._step(1) or self._junction() or self._shorter_step() or self._gap():
            for place in places:
                if not self._plane.holds(place):
                    return
                self.path.append(place)
                if taken[round(place.imag), round(place.real)] or self._meets_itself():
                    return
            if self.branches and self.branches[-1][0] == self.path[-1]:  # no arm of this junction goes straight on
                return
            self._turn()
        self.is_at_dead_end = True

    def _step(self, widths: float) -> list[complex]:
        """Return the next point, `widths` line widths ahead, if exactly one cross-section matches there."""
        expected, run = self.expected, self._plane.run
        length = max(widths * expected.width, 1)
        leeway = np.tan(np.radians(run.preset.turn)) * length + 0.5
        middle, half = self.path[-1] + self.heading * length, int(leeway + expected.width) + reach_of(expected)
        found = self._plane.sections(middle + 1j * self.heading * np.arange(-half, half + 1), expected)
        found = [section for section in found if abs(section.place - middle) <= leeway]
        return self._accepted(found[0]) if len(found) == 1 else []

    def _shorter_step(self) -> list[complex]:
        return next(filter(None, map(self._step, _SHORTER_STEPS)), [])

    def _junction(self) -> list[complex]:
        """Search two circles around a failed step for the arms of a junction, and return the next points of the line.

        Side arms are added to `branches`. A single arm that leads straight on means that the line only had a small gap.
        """
        centre = self.path[-1] + self.heading * self.expected.width
        arms = [arm for arm in self._plane.arms(centre, self.expected) if (arm[0] / self.heading).real > _BEHIND]
        arms.sort(key=lambda arm: -(arm[0] / self.heading).real)
        goes_on = bool(arms and (arms[0][0] / self.heading).real > self._straight_on)
        if len(arms) < 2:
            return self._accepted(arms[0][1]) if goes_on else []
        self.branches += [(centre, Start(place, heading, own)) for heading, (place, own) in arms[goes_on:]]
        return [centre, *(self._accepted(arms[0][1]) if goes_on else ())]

    def _gap(self) -> list[complex]:
        places = bridge(self._plane, self.path[-1], self.heading, self.expected)
        self.bridged += abs(places[-1] - self.path[-1]) if places else 0
        return places

    def _accepted(self, section: Section) -> list[complex]:
        run = self._plane.run
        width = min(max(section.appearance.width, run.least / _WIDTH_RANGE), max(run.most, run.width) * _WIDTH_RANGE)
        self._seen.append(section.appearance._replace(width=width))
        return [section.place]

    def _turn(self) -> None:
        tip, length = self.path[-1], _HEADING_OVER * self.expected.width
        back = next((place for place in reversed(self.path) if abs(tip - place) >= length), None)
        if back is not None:
            self.heading = (tip - back) / abs(tip - back)

    def _meets_itself(self) -> bool:
        return meets_itself.loop(self.path, self._trail, _LOOP, self.expected.width)
