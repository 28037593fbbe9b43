"""Old town plans with blank streets: how many are found, and whether one is accepted elsewhere in the same town.

Run `python -m tests.benchmarks.plans`. Each plan is drawn from the streets around a random place, at any rotation, and
is searched for in a map of 16 times its area. For `elsewhere`, that map shows another part of the town.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import shapely

from arsim_core import Refusal, locate
from arsim_qgis.files import map_files
from tests import plans, scenes

SIZE, PIXEL = 800, 0.65  # a sheet at about 1:1200, scanned coarsely
SIDE = SIZE * PIXEL
LENGTHS = 4, 14  # of all streets on a plan, in its sides: from a few blocks to a dense quarter
RIGHT_PX = 12  # half the width of a street


@cache
def streets_of(path, crs):
    if not path:
        return plans.town(0, 8 * SIDE, SIDE / 5)
    source = map_files([path], crs)
    return source.within(source.bounds).geometry


def around(streets, centre, reach):
    near = shapely.clip_by_rect(streets, *(centre - reach), *(centre + reach))
    return near[~shapely.is_empty(near)]


def outcome(path, crs, seed, is_elsewhere, index):
    rng, streets = np.random.default_rng([seed, index]), streets_of(path, crs)
    places, style, length = shapely.get_coordinates(streets), plans.STYLES[index % len(plans.STYLES)], 0
    while not LENGTHS[0] < length < LENGTHS[1]:
        centre = rng.choice(places)
        move = scenes.view(centre, rng.uniform(0, 360), PIXEL, SIZE)
        drawn = shapely.transform(around(streets, centre, SIDE), move)
        length = shapely.length(shapely.clip_by_rect(drawn, 0, 0, SIZE, SIZE)).sum() / SIZE
    whole_streets = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(drawn))))
    values = plans.plan(whole_streets, SIZE, style, index, width=0.03)
    far = places[np.abs(places - centre).max(axis=1) > 3 * SIDE]
    land = around(streets, rng.choice(far) if is_elsewhere else centre + rng.uniform(-SIDE, SIDE, 2), 2 * SIDE)
    try:
        result = locate(values, land, ground_pixel=PIXEL * rng.uniform(0.87, 1.15), executor=ThreadPoolExecutor(1))
    except Refusal as refusal:
        return style, "likely" if refusal.is_likely else "refused"
    error = scenes.error_of(result.placement, move, around(streets, centre, SIDE / 3))
    return style, "right" if error < RIGHT_PX else f"WRONG ({index})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streets", help="a file with the centre lines of a town; by default, one is generated")
    parser.add_argument("--crs", help="a CRS in metres that suits the file")
    parser.add_argument("--parts", nargs="+", choices=["own", "elsewhere"], default=["own", "elsewhere"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=25, help="of the cases of each part")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for part in arguments.parts:
            task = partial(outcome, arguments.streets, arguments.crs, arguments.seed, part == "elsewhere")
            found = list(pool.map(task, range(arguments.count)))
            for style in plans.STYLES:
                print(f"{part}, {style}: {dict(Counter(one for own, one in found if own == style))}", flush=True)
