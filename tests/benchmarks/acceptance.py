"""What false and true pairs reach in each check, and so where its limit must lie.

Run `python -m tests.benchmarks.acceptance`. A false pair is an image under a map that is not its own. A true pair is
one under its own, made hard in some way. The search may end on a wrong place there, which is what the checks after the
first are for. A limit must stop each wrong match that no other check stops, and should keep 95 % of the right ones.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core import Registration
from arsim_core.assessment import _limits
from arsim_core.objects import shifted
from tests import scenes
from tests.benchmarks._scenes import attempt, cut, parsed, parser_of

FALSE_SIDE, TRUE_SIDE = 200, 400
WRONG_PX = 5  # twice a peak's width
FALSE_KINDS = "another map", "another map", "another map", "mirrored", "turned half round", "cloud"
TRUE_KINDS = "masked", "clouded", "warped", "a third stale", "a half torn off", "beyond the range"
CHECKS = {  # the limit, and 1 if it is the least that passes or -1 if the most
    "Beyond chance": (_limits.MOST_FALSE_ALARMS, -1),
    "Distinct peak": (_limits.LEAST_LEAD, 1),
    "Halves agree": (_limits.LEAST_HALF_PEAK, 1),
    "Lines centred": (_limits.MOST_LINE_SHIFT, -1),
    "No distant conflict": (_limits.MOST_CONFLICT, -1),
    "Error small enough to use": (_limits.MOST_ERROR, -1),
}


class Outcome(NamedTuple):
    case: str
    is_accepted: bool
    is_right: bool  # whether the best candidate was
    figures: dict  # by check: what it measured, in the unit of its limit
    failed: list
    is_likely: bool  # whether it was refused, but offered to the user as likely


def outcome(case, result, move=None):
    figures = {}
    for check in (check for check in result.checks if check.name in CHECKS):
        measured, limit = check.figures
        figures[check.name] = measured / limit * CHECKS[check.name][0]
    points = result.points[np.isin(result.points.reason, ("", "the match was refused"))]
    error = np.median(np.hypot(*(points.colrow - move(points.xy)).T)) if move and len(points) else np.inf
    failed = [check.name for check in result.checks if not check.passed]
    if is_accepted := isinstance(result, Registration):
        case += f", {error:.1f} px off and stated as {result.error_px:.1f}"
    return Outcome(case, is_accepted, bool(error < WRONG_PX), figures, failed, not is_accepted and result.is_likely)


def false_pair(names, seed, index):
    rng, side = np.random.default_rng([seed, index]), FALSE_SIDE
    kind, (name, other) = FALSE_KINDS[index % len(FALSE_KINDS)], rng.choice(names, 2, replace=False)
    values, objects = cut(name, side)
    flip = {"mirrored": rng.permutation([1, -1]), "turned half round": -1}.get(kind, 1)
    if kind == "another map":
        objects = cut(other, side)[1]
    elif kind == "cloud":
        values = scenes.clouded(rng.normal(100, 5, values.shape).astype(np.float32), 0.6, index)
    move = scenes.distortion(seed + index, side, shift=rng.uniform(0, 30), turn=rng.uniform(0, 5))
    moved = objects.moved(lambda points: move((points - side / 2) * flip + side / 2))
    return outcome(f"{index}: {kind}, {name}", attempt(values, moved))


def true_pair(names, seed, index):
    rng, side = np.random.default_rng([seed, index]), TRUE_SIDE
    name, kind = names[index % len(names)], TRUE_KINDS[index // len(names) % len(TRUE_KINDS)]
    values, objects = cut(name, side)
    shift = 0.4 * side if kind == "beyond the range" else rng.uniform(0, 30)
    move = scenes.distortion(seed + index, side, shift=shift, bend=4 * (kind == "warped"))
    objects = replace(objects, geometry=misplaced(shapely.segmentize(objects.geometry, 8), kind, rng))
    cloud = scenes.clouded(np.zeros((1, *values.shape[1:]), np.float32), rng.uniform(0.2, 0.6), index) / 245
    if kind == "masked":
        values = np.ma.masked_where(cloud.repeat(len(values), 0) > 0, values)
    elif kind == "clouded":
        values = values * (1 - cloud.clip(0, 1)) + np.percentile(values.compressed(), 99.8) * cloud
    return outcome(f"{index}: {kind}, {name}", attempt(values, objects.moved(move)), partial(undone, move))


def misplaced(shapes, kind, rng):
    """A part of the map lies elsewhere as one, and may win."""
    step = 12 * np.exp(1j * rng.uniform(0, 7))
    step = np.array([step.real, step.imag])
    if kind == "a third stale":
        length = shapely.length(shapely.clip_by_rect(shapes, 0, 0, TRUE_SIDE, TRUE_SIDE))
        order = rng.permutation(np.flatnonzero(length < length.sum() / 3))
        stale = order[np.cumsum(length[order]) < length.sum() / 3]
        shapes[stale] = shifted(shapes[stale], step)
    elif kind == "a half torn off":  # and mirrored, so that it matches nothing
        middle = TRUE_SIDE / 2
        shapes = shapely.transform(shapes, lambda xy: np.where(xy[:, :1] > middle, xy * (1, -1) + (0, 2 * middle), xy))
    return shapes


def undone(move, moved):
    points = moved
    for _ in range(10):
        points = points + moved - move(points)
    return points


def show_calibration(false):
    alarms = np.array([one.figures["Beyond chance"] for one in false if one.figures])
    print(f"{len(alarms)} of the {len(false)} false pairs came as far as the checks.")
    for bound in (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5):
        print(f"  False alarms of {bound:g} or less: {(alarms <= bound).sum()}; if calibrated, {bound * len(false):g}")


def show_limits(right, wrong):
    wrongly_likely = [one.case for one in wrong if one.is_likely]
    print(f"Refused as likely: {sum(one.is_likely for one in right)} right; wrong: {wrongly_likely}")
    print(f"{len(right)} right matches, and {sum(bool(one.figures) for one in wrong)} wrong ones.")
    for name, (limit, sign) in CHECKS.items():
        kept = sign * np.array([one.figures[name] for one in right if name in one.figures] or [np.nan])
        alone = [sign * one.figures[name] for one in wrong if one.failed == [name]]
        print(
            f"  {name}, {limit:g}: it alone stops {len(alone)} wrong, up to {sign * max(alone, default=np.nan):.2g}; "
            f"95 % of the right reach {sign * np.percentile(kept, 5, method='nearest'):.2g}; "
            f"it alone loses {sum(one.failed == [name] for one in right)}"
        )


if __name__ == "__main__":
    parts = {"false": false_pair, "true": true_pair}
    arguments, outcomes = parsed(parser_of(__doc__, parts)), []
    with ProcessPoolExecutor() as pool:
        for part in arguments.parts:
            count = arguments.count if part == "false" else len(TRUE_KINDS) * len(arguments.names)
            found = list(pool.map(partial(parts[part], arguments.names, arguments.seed), range(count), chunksize=2))
            wrong = [one.case for one in found if one.is_accepted and not one.is_right]
            print(f"Of {count} {part} pairs, {sum(one.is_accepted for one in found)} were accepted; wrongly: {wrong}")
            if part == "false":
                show_calibration(found)
            outcomes += found
    show_limits([one for one in outcomes if one.is_right], [one for one in outcomes if not one.is_right])
