from functools import partial

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core.base import Tiling, Window, workers_for


def random_tiling(seed):
    rng = np.random.default_rng(seed)
    return Tiling(Window(*rng.integers(-20, 20, 2), *rng.integers(30, 90, 2)), *rng.integers(5, 29, 2)), rng


@pytest.mark.parametrize("seed", range(5))
def test_the_tiles_cover_the_frame_once(seed):
    tiling, _ = random_tiling(seed)
    covered = np.zeros((tiling.frame.height, tiling.frame.width), int)
    for tile in tiling:
        covered[tile.slices_in(tiling.frame)] += 1
    assert (covered == 1).all() and len(tiling) == len(list(tiling))


@pytest.mark.parametrize("seed", range(5))
def test_a_mosaic_has_no_seams_if_the_halo_is_the_filters_reach(seed):
    tiling, rng = random_tiling(seed)
    bands = rng.normal(size=(2, tiling.frame.height, tiling.frame.width))
    blur = partial(ndimage.uniform_filter, size=(1, 7, 7))

    def load(window):
        return bands[(slice(None), *window.slices_in(tiling.frame))]

    with workers_for() as workers:
        seamless, seamed = (tiling.mosaic(blur, workers, halo=halo, load=load) for halo in (3, 2))
    assert np.allclose(seamless, blur(bands)) and not np.allclose(seamed, blur(bands))


def test_what_falls_into_each_tile():
    tiling = Tiling.squares(Window(100, 0, 30, 10), 10)
    shapes = np.array([shapely.box(102, 2, 104, 4), shapely.box(105, 2, 115, 4), shapely.box(0, 0, 5, 5)])
    found = {tile.col: sorted(members) for tile, members in tiling.with_geometries(shapes)}
    assert found == {100: [0, 1], 110: [1]}
    points = np.array([(101.0, 1), (125, 5), (109, 9), (99, 1)])
    assert [group.tolist() for group in tiling.groups_of(points)] == [[3], [0, 2], [1]]
