"""A raster map is traced tile by tile, with the same result as in one piece."""

import tracemalloc

import numpy as np
import pytest
import shapely
from scipy import ndimage
from shapely import box

from arsim_core import ArrayImage, ArsimError, trace_map
from arsim_core.objects import _raster_map, _tracing, trace
from tests.core.objects.test_raster_maps import is_traced_as, letters, printed


@pytest.fixture
def in_tiles(monkeypatch):
    def in_tiles(side, image, **options):
        monkeypatch.setattr(_raster_map, "TILE_SIDE", side)
        return trace_map(image, **options)

    return in_tiles


def are_identical(one, other):
    return list(one.layer) == list(other.layer) and shapely.equals_exact(one.geometry, other.geometry, 0).all()


def random_classes(rng, shape=(37, 45)):
    field = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.5, 2.5))
    return np.digitize(field, np.quantile(field, [0.3, 0.5, 0.7])).astype(np.uint8)


@pytest.mark.parametrize("seed", range(4))
def test_classes_do_not_depend_on_the_tiles(seed, in_tiles, monkeypatch):
    rng = np.random.default_rng(seed)
    image = ArrayImage(random_classes(rng), (5.1, 0.3, 0.07, 9.2, 0.02, -0.3), nodata=3 if seed % 2 else None)
    whole = in_tiles(100, image, min_area=4 * seed)
    monkeypatch.setattr(_tracing, "_BATCH", 30)
    tiled = in_tiles(int(rng.integers(7, 20)), image, min_area=4 * seed)
    assert len(whole) > 1 and are_identical(tiled, whole) and shapely.is_valid(tiled.geometry).all()


def test_tiles_of_one_pixel_give_the_plain_outlines(in_tiles):
    labels = np.random.default_rng(0).integers(0, 3, (6, 7))
    polygons, _ = trace(labels)
    assert shapely.equals_exact(in_tiles(1, labels, min_area=0).geometry, polygons, 0).all()


@pytest.mark.parametrize(("seed", "bands"), [(0, 1), (1, 3), (2, 3)])
def test_a_scan_does_not_depend_on_the_tiles(seed, bands, in_tiles):
    rng = np.random.default_rng(seed)
    scan = 60.0 * random_classes(rng) + rng.normal(0, 2, (bands, 37, 45))
    options = {"min_area": 6, "min_width": 2 + seed}
    whole = in_tiles(100, scan, **options)
    assert len(whole) and are_identical(in_tiles(int(rng.integers(11, 20)), scan, **options), whole)


def test_lettering_and_inks_are_judged_across_the_tiles(in_tiles):
    lake, road = box(20, 90, 200, 200), box(0, 200, 400, 214)
    lettering = [*letters(5), *letters(45), *letters(130, (40, 66, 92))]
    scan = printed(([lake], (50, 160, 230)), ([road], (240, 20, 90)), (lettering, (20, 20, 20)))
    tiled = in_tiles(67, scan)
    assert is_traced_as(tiled, [lake, road]) and are_identical(tiled, in_tiles(400, scan))


def test_clutter_far_from_every_large_patch_is_filled(in_tiles):
    labels = np.indices((12, 900)).sum(axis=0) % 2 + 1
    labels[:, :10] = 7
    traced = in_tiles(200, labels)
    assert traced.layer.tolist() == ["7"] and traced.geometry[0].area == labels.size


@pytest.mark.parametrize("classified", [True, False])
def test_a_raster_without_data_has_no_objects(classified, in_tiles):
    assert not len(in_tiles(16, np.full((30, 30), np.nan), classified=classified))


def test_measurements_are_refused_as_classes(monkeypatch):
    monkeypatch.setattr(_raster_map, "_MOST_CODES", 100)
    with pytest.raises(ArsimError, match="different values"):
        trace_map(np.arange(900.0).reshape(30, 30), classified=True)


@pytest.mark.parametrize("classified", [True, False])
def test_a_pixel_takes_only_a_few_bytes(classified, in_tiles, monkeypatch):
    monkeypatch.setattr(_raster_map, "_THREADS", 1)
    scan = np.full((1000, 1000), 240, np.uint8)
    scan[100:900, 300:330] = scan[500:520] = 30
    tracemalloc.start()
    traced = in_tiles(200, scan, classified=classified)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(traced) == (3 if classified else 1) and peak < 8 * scan.size


def test_a_cancel_stops_the_reading():
    windows = []

    class Watched(ArrayImage):
        def read_raw(self, window, bands):
            windows.append(window)
            return super().read_raw(window, bands)

    def cancel(share):
        if windows:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trace_map(Watched(np.zeros((3, 2048, 1024), np.uint8)), progress=cancel)
    assert [window.height for window in windows] == [256]
