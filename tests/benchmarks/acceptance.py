"""What false and true pairs reach in each check, and so where its limit must lie.

Run `python -m tests.benchmarks.acceptance`. A false pair is an image under a map that is not its own. A true pair is
one under its own, somewhat moved and clouded. The search may still end on a wrong place there, which is what the
checks after the first are for.
"""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core import Registration
from arsim_core.objects import shifted
from tests import scenes
from tests.benchmarks._scenes import attempt, cut, parsed

SIDE = 200
WRONG_PX = 5  # twice a peak's width
FALSE_KINDS = "another map", "another map", "another map", "mirrored", "turned half round", "cloud"
HIGH_IS_GOOD = {
    "Beyond chance": False,
    "No slip": True,
    "Halves agree": True,
    "The right lines": False,
    "One placement": False,
}


class Outcome(NamedTuple):
    case: str
    is_accepted: bool
    is_right: bool  # whether the best candidate was
    figures: dict  # by check: what it measured, its limit, and whether it passed


def outcome(case, result, move=None):
    figures = {}
    for check in result.checks:
        measured, limit = map(float, re.findall(r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?", check.detail)[:2])
        figures[check.name] = measured, limit, check.passed
    points = result.points[np.isin(result.points.reason, ("", "the match was refused"))]
    is_right = bool(move and len(points) and np.median(np.hypot(*(points.colrow - move(points.xy)).T)) < WRONG_PX)
    return Outcome(case, isinstance(result, Registration), is_right, figures)


def false_pair(names, seed, index):
    rng = np.random.default_rng([seed, index])
    kind, (name, other) = FALSE_KINDS[index % len(FALSE_KINDS)], rng.choice(names, 2, replace=False)
    values, objects = cut(name, SIDE)
    flip = {"mirrored": rng.permutation([1, -1]), "turned half round": -1}.get(kind, 1)
    if kind == "another map":
        objects = cut(other, SIDE)[1]
    elif kind == "cloud":
        values = scenes.clouded(rng.normal(100, 5, values.shape).astype(np.float32), 0.6, index)
    move = scenes.distortion(seed + index, SIDE, shift=rng.uniform(0, 30), turn=rng.uniform(0, 5))
    moved = objects.moved(lambda points: move((points - SIDE / 2) * flip + SIDE / 2))
    return outcome(f"{index}: {kind}, {name}", attempt(values, moved))


def true_pair(names, seed, index):
    rng, name = np.random.default_rng([seed, index]), names[index % len(names)]
    values, objects = cut(name, 2 * SIDE)
    shift = rng.uniform(-25, 25, 2)
    moved = objects.moved(lambda points: points + shift)
    if index // len(names) % 2:  # up to a third of the outlines lies elsewhere, and may win
        length = shapely.length(shapely.clip_by_rect(moved.geometry, 0, 0, 2 * SIDE, 2 * SIDE))
        order = rng.permutation(np.flatnonzero(length < length.sum() / 3))
        stale = order[np.cumsum(length[order]) < length.sum() / 3]
        moved.geometry[stale] = shifted(moved.geometry[stale], (9, -7))
    clear = scenes.clouded(np.zeros((1, *values.shape[1:]), np.float32), rng.uniform(0.01, 0.5), index) < 1
    return outcome(
        f"{index}: {name}",
        attempt(np.ma.masked_where(~clear.repeat(len(values), 0), values), moved),
        lambda xy: xy - shift,
    )


def show_calibration(false):
    alarms = np.array([one.figures["Beyond chance"][0] for one in false if one.figures])
    print(f"{len(alarms)} of the {len(false)} false pairs came as far as the checks.")
    for bound in (1, 0.1, 0.01, 1e-3, 1e-4):
        print(f"  False alarms of {bound:g} or less: {(alarms <= bound).sum()}; if calibrated, {bound * len(false):g}")


def show_limits(right, wrong):
    """Each figure over its limit. A limit must stop what no other does, and keep nearly all that is right."""
    print("Check: of right matches the 5th and 50th percentile, and those lost; wrong ones that it alone stops")
    for name, high_is_good in HIGH_IS_GOOD.items():
        kept = [one.figures[name] for one in right if name in one.figures]
        ratios = np.percentile(
            [measured / limit for measured, limit, _ in kept] or np.nan, [5 if high_is_good else 95, 50]
        )
        alone = [
            one.figures[name] for one in wrong if [key for key, (*_, ok) in one.figures.items() if not ok] == [name]
        ]
        nearest = (max if high_is_good else min)((measured / limit for measured, limit, _ in alone), default=np.nan)
        print(
            f"  {name}: {ratios[0]:.2g}, {ratios[1]:.2g}, {sum(not ok for *_, ok in kept)} of {len(kept)} lost; "
            f"{len(alone)}, the nearest at {nearest:.2g}"
        )


if __name__ == "__main__":
    parts = {"false": false_pair, "true": true_pair}
    arguments, outcomes = parsed(__doc__, parts), []
    with ProcessPoolExecutor() as pool:
        for part in arguments.parts:
            count = arguments.count if part == "false" else 6 * len(arguments.names)
            found = list(pool.map(partial(parts[part], arguments.names, arguments.seed), range(count), chunksize=4))
            wrong = [one.case for one in found if one.is_accepted and not one.is_right]
            print(f"Of {count} {part} pairs, {sum(one.is_accepted for one in found)} were accepted; wrongly: {wrong}")
            if part == "false":
                show_calibration(found)
            outcomes += found
    show_limits([one for one in outcomes if one.is_right], [one for one in outcomes if not one.is_right])
