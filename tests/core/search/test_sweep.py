"""The sweep's proposals, and the size of its plan."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import ndimage

from arsim_core import AffinePlacement, ArrayImage, MapObjects, Window
from arsim_core.base import workers_for
from arsim_core.models import corrected
from arsim_core.references import VectorMap, interpolated
from arsim_core.search import Plane, Poses, Sweep, cues_for
from arsim_core.search._plan import Plan
from tests import scenes

ROWS_DOWN = AffinePlacement((0, 1, 0, 0, 0, -1))


def plane_of(shapes, side):
    return Plane([VectorMap(MapObjects.of(shapes))], ROWS_DOWN, (0, -side, side, 0), (0, -side, side, 0))


def best_location(values, plane, poses, executor=None):
    image = ArrayImage(values)
    sweep = Sweep(image.frame, [plane], cues_for([plane]), poses)
    with workers_for(executor) as workers:
        best, *others = sweep.locations(image, [sweep.plan.whole], workers)
    assert all(1.5 * other.score <= best.score for other in others)
    return corrected(ROWS_DOWN, best.warp)


class Pickling(ThreadPoolExecutor):
    def submit(self, task, item):
        return super().submit(*pickle.loads(pickle.dumps((task, item))))


@pytest.mark.parametrize(
    ("seed", "size", "executor"), [(1, 240, None), (2, (140, 400), None), (3, 240, Pickling(2))], ids=str
)
def test_a_planted_pose_stands_out(seed, size, executor):
    rng, shapes = np.random.default_rng(seed), scenes.land(seed)
    move = scenes.view(rng.uniform(220, 380, 2), rng.uniform(0, 360), rng.uniform(0.92, 1.08), size)
    values, shown = scenes.photograph(shapes, move, size)
    placement = best_location(values, plane_of(shapes, 600), Poses(0.9, 1.1), executor)
    assert scenes.error_of(placement, move, shown) < 2


def test_no_place_is_lost_between_tiles():
    plan = Plan(Window(0, 0, 400, 300), [plane_of([], 9000)], Poses(0.8, 1.25))
    (band,), look = plan.whole.bands, plan.whole
    covered = np.zeros((band.centres.height, band.centres.width), int)
    for tile in (tile for block in look.blocks(band) for tile in block):
        covered[tile.slices_in(band.centres)] += 1
    assert look.tile_count > 30 and (covered == 1).all()


def test_the_work_is_linear_in_the_area():
    small, large = (Plan(Window(0, 0, 500, 500), [plane_of([], side)], Poses(0.8, 1.25)) for side in (50_000, 500_000))
    assert 90 < large.whole.tile_count / small.whole.tile_count <= 100


def test_the_cue_tells_borders_from_lines():
    lakes, roads = scenes.lakes(1), scenes.roads(1)
    shares = [
        cues_for([plane_of(shapes, 320)])["the map"].of_image.args[0] for shapes in (lakes, roads, [*lakes, *roads])
    ]
    assert shares[:2] == [1, 0] and 0.3 < shares[2] < 0.7
    assert not cues_for([plane_of([], 320)])


def test_interpolation_agrees_with_scipy():
    rng = np.random.default_rng(0)
    values, places = rng.normal(size=(7, 9)), rng.uniform(-3, 12, (2, 500))
    expected = ndimage.map_coordinates(values, places[::-1] - 0.5, order=1, mode="grid-constant")
    np.testing.assert_allclose(interpolated(values, places[0] + 1j * places[1]), expected, atol=1e-5)
