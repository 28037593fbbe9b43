import numpy as np
import pytest
import shapely
from shapely import box

from arsim_core import MapObjects, map_image, trace_map
from tests import scenes


def test_a_scan_is_traced_without_its_lettering():
    houses = scenes.houses(1)
    scan = scenes.draw(np.r_[houses, scenes.roads(1)], width=1, contrast=[-100], noise=3)
    traced = trace_map(scan)
    assert len(traced) == len(houses)
    assert (
        shapely.union_all(traced.geometry).symmetric_difference(shapely.union_all(houses)).area
        < 0.15 * shapely.area(houses).sum()
    )


def test_a_class_raster_goes_there_and_back():
    objects = MapObjects.of([box(5, 5, 30, 30), box(30, 5, 50, 30), box(9, 9, 11, 11)])
    drawn = map_image(objects, np.zeros((40, 60)), np.uint8([3, 7, 9])).to_array().data
    traced = trace_map(drawn)
    assert traced.layer.tolist() == ["3", "7"] and shapely.area(traced.geometry) == pytest.approx([625, 500], abs=1)


def test_long_codes_stay_apart():
    codes = 2**53 + np.arange(90) // 30 + np.zeros((40, 1), np.int64)
    assert sorted(trace_map(codes).layer) == ["9007199254740992", "9007199254740993", "9007199254740994"]
