"""A sweep of a placed image's search range, where that is too wide for a vote."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from arsim_core.base import Window, centre_of
from arsim_core.registration._limits import CLOSE_PROPOSAL, LEADING, MOST_PROPOSALS
from arsim_core.registration._range import USUAL_ROTATION, USUAL_SCALE, SearchRange
from arsim_core.registration._scene import Scene
from arsim_core.sweep import SAME_PLACE, Cue, OutlineCue, Plan, Plane, Poses, Proposal, Shortlist, survey, sweep


def around_proposal(frame: Window) -> SearchRange:
    """What it leaves open, with the places that count as the same one."""
    return SearchRange(SAME_PLACE * min(frame[2:]), USUAL_ROTATION, USUAL_SCALE)


def proposals_in_range(scene: Scene, *, closer: bool = False, cue: Cue | None = None) -> Iterator[Proposal]:
    """For the whole image, or for each closer look at a part. Without a `cue`, by the map's outlines."""
    (shift, rotation, scale), frame = scene.extent, scene.frame
    middle, reach = centre_of(frame), shift / (1 - scale)
    mapped = frame.grown(int(scene.extent.margin(frame))) if cue else scene.mapped
    area = (*(middle - reach), *(middle + reach))
    plane = Plane(scene.source, scene.image.placement, area, mapped.bounds, scene.image.elevation)
    size = np.inf
    if cue is None:
        if not (surveyed := survey([plane])):
            return
        cue, size = OutlineCue(surveyed.border_share), surveyed.size
    plan = Plan(frame, [plane], Poses(1 / (1 + scale), 1 / (1 - scale), rotation), size)
    for look in plan.closer if closer else [plan.whole]:
        shortlist = Shortlist()
        for step in sweep(scene.image, look, [cue], scene.workers):
            shortlist.add(step.proposals)
        if not closer or shortlist.outstanding(LEADING):
            yield from shortlist.leaders(CLOSE_PROPOSAL, MOST_PROPOSALS)
