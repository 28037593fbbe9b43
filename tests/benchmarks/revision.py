"""Revise map on maps with planted changes: its scores, and how reliable its confidence is.

Run `python -m tests.benchmarks.revision --help`. Each scene's map must be true, and of lines or of buildings.
"""

import numpy as np
import shapely
from shapely import affinity

from arsim_core import ArsimError, revise
from arsim_core.image import Patch
from arsim_core.objects import scaled, single_parts
from tests import scenes
from tests.benchmarks._scenes import load, parsed, parser_of

NEAR = 6  # px, within which a line is the same
LACKING, INVENTED = 0.25, 0.15  # of the objects
LEVELS = 0, 0.3, 0.5, 0.65, 0.8, 0.9, 1.01


def as_is(values, shapes):
    return values, shapes, {}


def grey(values, shapes):
    return values.mean(axis=0, keepdims=True), shapes, {}


def coarse(values, shapes):
    return Patch.of(values.data, ~np.ma.getmaskarray(values)).reduced(2).values, scaled(shapes, 0.5), {}


def rural(values, shapes):
    """The half of the scene with the fewest objects."""
    rows, cols = values.shape[1:]
    halves = [(0, 0, cols // 2, rows), (cols // 2, 0, cols, rows), (0, 0, cols, rows // 2), (0, rows // 2, cols, rows)]
    left, top, right, bottom = min(halves, key=lambda box: shapely.length(shapely.clip_by_rect(shapes, *box)).sum())
    return values[:, top:bottom, left:right], shapely.transform(shapes, lambda points: points - (left, top)), {}


def by_filter(method):
    return lambda values, shapes: (values, shapes, {"line_method": method})


VERSIONS = {"plain": as_is, "grey": grey, "coarse": coarse, "rural": rural}
VERSIONS |= {method: by_filter(method) for method in ("median", "templates")}


def invented(real, frame, rng):
    """Turned copies, some way from their originals, where nothing is."""
    is_line = shapely.get_dimensions(real[0]) == 1
    models = real[shapely.length(real) > np.median(shapely.length(real))] if is_line else real
    made, taken = [], shapely.buffer(real, NEAR if is_line else 1)
    for model in rng.choice(models, 100 * len(real)):
        step = rng.normal(0, 0.1 * frame.length / 4, 2)
        copy = affinity.translate(affinity.rotate(model, rng.uniform(0, 360)), *step)
        if frame.contains(copy) and not shapely.intersects(taken, copy).any():
            made.append(copy)
            taken = np.append(taken, copy.buffer(NEAR))
        if len(made) >= INVENTED * len(real):
            break
    return np.array(made, object)


def are_on(shapes, others):
    """For each shape: half of a line lies near the others, or a third of an area on them."""
    if not len(shapes) or not len(others):
        return np.zeros(len(shapes), bool)
    if shapely.get_dimensions(shapes[0]) == 1:
        return np.array([scenes.share_near([line], others, NEAR) > 1 / 2 for line in shapes])
    shapes = shapely.make_valid(shapes)
    return shapely.area(shapely.intersection(shapes, shapely.union_all(others))) > shapely.area(shapes) / 3


def share_on(shapes, others):
    """Lines by length, and areas by count."""
    if not len(shapes) or not len(others):
        return 0.0
    return (
        scenes.share_near(shapes, others, NEAR)
        if shapely.get_dimensions(shapes[0]) == 1
        else are_on(shapes, others).mean()
    )


def trial(values, shapes, options, rng):
    """The three scores; and of each change its kind and status, its confidence, and whether it is real."""
    frame = shapely.box(0, 0, *values.shape[:0:-1])
    real = single_parts(shapely.intersection(shapely.make_valid(shapes), frame))[0]
    if shapely.get_dimensions(real[0]) == 1:
        real = single_parts(shapely.union_all(real))[0]  # from junction to junction
    lacking, kept = np.split(rng.permutation(real), [round(LACKING * len(real))])
    false = invented(real, frame, rng)
    revision = revise(values, np.r_[kept, false], **options)
    changes = revision.lines if len(revision.lines) else revision.areas[revision.areas.kind != "built-up area"]
    confirmed, missing, new = (changes[changes.status == status] for status in ("confirmed", "missing", "new"))
    found, right = share_on(lacking, new.geometry), share_on(new.geometry, lacking)
    f1 = 2 * found * right / max(found + right, 1e-9)
    rows = [
        *zip(missing.kind + ", missing", missing.confidence, missing.feature >= len(kept)),
        *zip(new.kind + ", new", new.confidence, are_on(new.geometry, lacking)),
    ]
    return (share_on(kept, confirmed.geometry), share_on(false, missing.geometry), f1), rows


def print_reliability(rows):
    kind, confidence, is_real = map(np.array, zip(*rows))
    print("\nshare of the changes that are real (their count), by confidence from", *LEVELS[:-1])
    for own in np.unique(kind):
        bins = [is_real[(kind == own) & (np.digitize(confidence, LEVELS) == step)] for step in range(1, len(LEVELS))]
        sure = is_real[(kind == own) & (confidence >= 0.8)]
        cells = [f"{real.mean():.2f} ({len(real)})" if len(real) else "-" for real in (*bins, sure)]
        print(f"{own:18}", *(f"{cell:>12}" for cell in cells[:-1]), f"   0.8 or more: {cells[-1]}")


def main():
    arguments, rows = parsed(parser_of(__doc__, VERSIONS)), []
    print("scene, version: real confirmed, invented missing, F1 of the new")
    for name in arguments.names:
        values, objects = load(name)
        for index, version in enumerate(arguments.parts):
            values_shown, shapes, options = VERSIONS[version](values, objects.geometry)
            if options and objects.is_region.all():
                continue
            try:
                scores, own = trial(values_shown, shapes, options, np.random.default_rng([arguments.seed, index]))
            except ArsimError:
                print(f"{name}, {version}: not judged", flush=True)
                continue
            print(f"{name}, {version}:", *(f"{score:.2f}" for score in scores), flush=True)
            rows += [] if options else own
    print_reliability(rows)


if __name__ == "__main__":
    main()
