"""The honesty of the error estimate, recognition, and extraction: `python -m tests.benchmarks.accuracy`."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import shapely

from arsim_core import Refusal, extract_lines, recognize
from tests import merk, scenes
from tests.benchmarks._scenes import attempt, cut, load, parsed, parser_of

SIDE = 480
REGION_METHODS = "auto", "shift", "thresh", "adapt", "plane", "edges", "thin_edges"


def planted_case(name, seed):
    """The true and the estimated error; None if it was refused."""
    (values, objects), rng = cut(name, SIDE), np.random.default_rng(seed)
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
    if isinstance(result, Refusal):
        return None
    places = shapely.get_coordinates(shapely.segmentize(objects.geometry, 8))
    places = (
        np.unique(np.rint(places[((move(places) > 0) & (move(places) < shape[::-1])).all(axis=1)] / 16), axis=0) * 16
    )
    return scenes.error_of(result.placement, move, shapely.points(places)), result.error_px


def planted(arguments, pool):
    names, seed, count = arguments.names, arguments.seed, arguments.count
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
        f"worst true {true.max():.2f} px; "
        f"understated {np.column_stack([true, estimated])[true > 2 * estimated].round(2).tolist()}"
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


def recognition(arguments, pool):
    names, seed = arguments.names, arguments.seed
    cases = [(name, method) for name in names if load(name)[1].is_region.any() for method in REGION_METHODS]
    for line in pool.map(partial(recognized, seed), cases):
        print(line, flush=True)


def synthetic(arguments, pool):
    """The 1980 report's sigma: clean, and its mean and worst over ten draws of the noise."""
    draws = [(0, 0), *((merk.NOISE, 10 * arguments.seed + draw) for draw in range(10))]
    for method in (*REGION_METHODS, "lindet"):
        clean, *noisy = pool.map(partial(merk.sigma, method), *zip(*draws))
        reported = merk.REPORTED.get(method, "")
        print(f"{method}: clean {clean:.3f}, noisy {np.mean(noisy):.3f}, at worst {max(noisy):.3f} px {reported}")


def extracted(case):
    """By length within 6 px, for roads of 4 to 14 px: as suits an aerial image of 1 m."""
    name, method = case
    values, objects = load(name)
    roads = shapely.clip_by_rect(objects.geometry[~objects.is_region], 0, 0, *values.shape[:0:-1])
    found = extract_lines(values, 4, 14, method=method, executor=ThreadPoolExecutor(1)).geometry
    shares = (scenes.share_near(roads, found, 6), scenes.share_near(found, roads, 6)) if len(found) else (0, 0)
    return f"{Path(name).name} {method}: completeness {shares[0]:.2f}, correctness {shares[1]:.2f}"


def extraction(arguments, pool):
    names = [name for name in arguments.names if not load(name)[1].is_region.any()]
    print("\n".join(pool.map(extracted, product(names, ("learned", "profiles")))))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, synthetic, recognition, extraction)}
    arguments = parsed(parser_of(__doc__, parts))
    with ProcessPoolExecutor() as processes:
        for part in arguments.parts:
            began = time.perf_counter()
            parts[part](arguments, processes)
            print(f"({time.perf_counter() - began:.0f} s)", flush=True)
