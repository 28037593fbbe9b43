"""Every number that decides between accepting a registration and refusing it.

`python -m tests.benchmarks.acceptance` measures what true and false pairs reach in each check. That gives the range in
which each limit must lie.
"""

MOST_FALSE_ALARMS = 1e-5
"""How often chance may give as good a match in one search. Then 1,000 false pairs all fail, 99 times in 100."""

LEAST_LEAD = 4.0
"""The lead over the second peak, in standard deviations. It is near 0 if the map repeats, or its lines are parallel."""

MOST_CHANCE_BY_AREAS = 0.01
"""The area cue adds to the evidence only if a false placement would lead the others by as much less often than this."""

HEIGHT_AT_FALSE_AREAS = 4.0, 1.4
"""The mean and the standard deviation of the significance that the pieces reach at the area cue's best false place."""

LEAST_HEIGHT_WITH_AREAS = 5.5
"""The significance that the pieces need however clear the areas are, because they give the control points."""

LEAST_LEAD_WITH_AREAS = 2.5
"""The lead over the second peak that the pieces need if the area cue, which has its own lead, agrees."""

LEAST_HALF_PEAK = 3.0
"""The peak that each half of the map needs, in standard deviations. Chance gives this once in 100 times."""

MOST_LINE_SHIFT = 2.5
"""How far beside the match the middle of the lines may be, in level pixels. That is about the width of a peak."""

MOST_CONFLICT = 10
"""How far away the map or a part of it may match a second time, in level pixels, if that match may well be right.

Leaning roofs and generalised outlines cause smaller offsets, which add to the error. A larger one is a second place.
"""

SERIOUS_CONFLICT = 0.25
"""The probability from which a second match may well be right. One layer against two others stays below it."""

MOST_ERROR = 0.02
"""The largest error that is of use, as a share of the image's diagonal. A user could place the image as well by eye."""
