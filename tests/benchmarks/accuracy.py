"""False pairs, the honesty of the error estimate, and recognition: `python -m tests.benchmarks.accuracy`.

It uses the sample and drawn scenes. With --scenes it uses real ones: a folder with a subfolder for each, which holds
image.tif and map.gpkg.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from itertools import permutations
from pathlib import Path

import numpy as np
import shapely

import arsim_qgis
from arsim_core import MapObjects, Refusal, Window, recognize, register
from arsim_qgis.files import RasterFile, map_files
from tests import scenes

SIDE = 480


@cache
def load(name):
    """A scene's pixels, and its map in them."""
    if name.startswith("drawn"):
        seed = int(name[5:])
        shapes = (scenes.lakes, scenes.houses, scenes.roads)[seed % 3](seed, 400)
        return np.ma.masked_array(scenes.draw(shapes, 400, seed=seed)), MapObjects.of(shapes)
    path, maps = arsim_qgis.sample() if name == "sample" else (f"{name}/image.tif", [f"{name}/map.gpkg"])
    image = RasterFile(path)
    objects = map_files(maps, image.crs).within(image.placement.map_bounds(image.frame.grown(150).bounds))
    return image.to_array()[image.analysed_bands], objects.moved(image.placement.to_pixels)


@cache
def cut(name):
    """At most `SIDE` pixels around the middle of the map."""
    values, objects = load(name)
    frame = Window(0, 0, *values.shape[:0:-1])
    vertices = shapely.get_coordinates(objects.geometry)
    middle = np.median(vertices[((vertices > 0) & (vertices < frame[2:])).all(axis=1)], axis=0)
    corner = np.clip(middle - SIDE / 2, 0, np.maximum(np.array(frame[2:]) - SIDE, 0)).astype(int)
    window = Window(*corner, SIDE, SIDE).clipped(frame)
    near = objects.within(window.grown(150).bounds)
    shapes = shapely.simplify(shapely.clip_by_rect(near.geometry, *window.grown(150).bounds), 0.2)
    near = MapObjects.of(shapes, layer=near.layer, feature=near.feature).moved(lambda points: points - corner)
    return values[(slice(None), *window.slices_in(frame))], near


def attempt(image, objects):
    try:
        return register(image, objects, executor=ThreadPoolExecutor(1))
    except Refusal:
        return None


def is_accepted(seed, case):
    kind, name, other = case
    (values, objects), rng = cut(name), np.random.default_rng([seed, other if isinstance(other, int) else 0])
    size = np.array(values.shape[:0:-1])
    if kind == "another map":
        theirs, objects = cut(other)
        objects = objects.moved(lambda points: points + (size - theirs.shape[:0:-1]) / 2 + rng.uniform(-20, 20, 2))
    elif kind == "turned half round":
        objects = objects.moved(lambda points: size - points)
    elif kind == "noise":
        values = rng.normal(size=values.shape)
    else:
        values = scenes.clouded(np.full(values.shape, 225, np.float32), 0.6, seed + other) + rng.normal(
            0, 0.5, values.shape
        )
    return attempt(values, objects) is not None


def false_pairs(names, seed, pool):
    cases = [("another map", *pair) for pair in permutations(names, 2)] + [
        ("turned half round", name, 0) for name in names
    ]
    cases += [(kind, name, index) for name in names for kind, index in (("noise", 1), ("noise", 2), ("cloud", 3))]
    accepted = [case for case, wrong in zip(cases, pool.map(partial(is_accepted, seed), cases)) if wrong]
    print(
        f"False pairs: {len(accepted)} of {len(cases)} accepted {accepted or ''}; {dict(Counter(c[0] for c in cases))}"
    )


def planted_case(name, seed):
    """The true and the estimated error; None if it was refused."""
    (values, objects), rng = cut(name), np.random.default_rng(seed)
    shape = values.shape[1:]
    move = scenes.distortion(
        seed, max(shape), shift=rng.uniform(3, 25), turn=rng.uniform(0, 2), bend=rng.choice([0, 1.5, 3])
    )
    # Where polygons tile the ground, only their outlines can show.
    tiles = objects.is_region & (shapely.area(objects.geometry).sum() > 0.5 * np.prod(shape) or rng.uniform() < 0.2)
    drawn = shapely.transform(
        shapely.segmentize(np.where(tiles, shapely.boundary(objects.geometry), objects.geometry), 8), move
    )
    drawn = shapely.clip_by_rect(drawn, -9, -9, shape[1] + 9, shape[0] + 9)
    image = scenes.draw(drawn, shape, width=rng.uniform(1, 3), noise=rng.uniform(5, 30), seed=seed)
    result = attempt(scenes.clouded(image, rng.uniform(0.01, 0.4), seed), objects)
    if result is None:
        return None
    places = shapely.get_coordinates(shapely.segmentize(objects.geometry, 8))
    places = (
        np.unique(np.rint(places[((move(places) > 0) & (move(places) < shape[::-1])).all(axis=1)] / 16), axis=0) * 16
    )
    return scenes.error_of(result.placement, move, shapely.points(places)), result.error_px


def planted(names, seed, pool, count=112):
    results = list(
        pool.map(
            planted_case, [names[index % len(names)] for index in range(count)], range(1000 * seed, 1000 * seed + count)
        )
    )
    true, estimated = np.array([result for result in results if result]).T
    print(
        f"Planted truths: {len(true)} of {count} registered; "
        f"true error within twice ERROR_PX in {(true <= 2 * estimated).mean():.1%}; "
        f"medians {np.median(true):.3f} px true and {np.median(estimated):.3f} px estimated; "
        f"worst true {true.max():.2f} px"
    )


def recognized(seed, case):
    """How many of the whole regions over 30 px are verified: shifted 5 to 10 px, and against the mirrored map."""
    (name, method), rng = case, np.random.default_rng(seed)
    values, objects = load(name)
    size, step = np.array(values.shape[:0:-1]), rng.uniform(5, 10) * np.exp(1j * rng.uniform(0, 7))
    shares = []
    for flip in ((1, 1), (-1, 1)):
        moved = objects[objects.is_region].moved(
            lambda p, flip=flip: (p - size / 2) * flip + size / 2 + (step.real, step.imag)
        )
        found = recognize(values, moved, method=method, executor=ThreadPoolExecutor(1))
        shapes = found.objects.geometry
        counted = (shapely.area(shapes) > 30) & shapely.within(shapely.envelope(shapes), shapely.box(0, 0, *size))
        counted &= ["nodata" not in reason for reason in found.reason]
        shares.append(f"{(found.verdict[counted] == 'verified').sum()}/{counted.sum()}")
    return f"{Path(name).name} {method}: {shares[0]} verified, mirrored {shares[1]}"


def recognition(names, seed, pool):
    cases = [
        (name, method)
        for name in names
        if load(name)[1].is_region.any()
        for method in ("auto", "shift", "thresh", "adapt", "plane", "edges")
    ]
    print("\n".join(pool.map(partial(recognized, seed), cases)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (false_pairs, planted, recognition)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="the beginnings of the names of the scenes to use")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    names = ["sample", *(f"drawn{index}" for index in range(15))]
    if arguments.scenes:
        names = [
            str(path.parent)
            for path in sorted(arguments.scenes.glob("*/image.tif"))
            if path.parent.name.startswith(tuple(arguments.only))
        ]
    with ProcessPoolExecutor() as processes:
        for part in arguments.parts:
            began = time.perf_counter()
            parts[part](names, arguments.seed, processes)
            print(f"({time.perf_counter() - began:.0f} s)", flush=True)
