import numpy as np
import pytest
import shapely
from shapely import LineString, box

from arsim_core import MapObjects, Window, map_image, recognize, trace_map
from arsim_core.objects import coverage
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


def letters(row, cols=range(10, 380, 26)):
    """Bold ones, whose strokes meet in blots."""
    strokes = [(0, 24), (9, 0), (18, 24), (14, 15), (4, 15)]
    return [LineString(np.add(strokes, (col, row))).buffer(2.5) for col in cols]


def printed(*layers):
    """Each is shapes and their colour."""
    scan = np.full((3, 260, 400), 245.0)
    for shapes, colour in layers:
        scan += (np.reshape(colour, (3, 1, 1)) - scan) * coverage(np.array(shapes), Window(0, 0, 400, 260))
    return scan + np.random.default_rng(0).normal(0, 3, scan.shape)


def is_traced_as(traced, shapes):
    missed = [min(shapely.area(shapely.symmetric_difference(traced.geometry, shape))) / shape.area for shape in shapes]
    return len(traced) == len(shapes) and max(missed) < 0.2


def test_bold_lettering_is_left_out_and_inks_that_touch_stay_apart():
    lake, road = box(20, 90, 200, 200), box(0, 200, 400, 214)
    houses = [box(col, 120, col + 16, 131) for col in range(230, 380, 30)]
    lettering = [*letters(5), *letters(45), *letters(130, (40, 66, 92))]
    scan = printed(([lake], (50, 160, 230)), ([road], (240, 20, 90)), ([*houses, *lettering], (20, 20, 20)))
    assert is_traced_as(trace_map(scan), [lake, road, *houses])
    assert len(trace_map(scan, min_width=2)) > 30


def test_terraces_are_no_lettering():
    terraces = [box(col, 20, col + 9, 120) for col in range(10, 380, 20)]
    assert is_traced_as(trace_map(printed((terraces, (20, 20, 20)))), terraces)


def test_the_buildings_of_a_scan_are_matched_by_thin_edges():
    """The 1996 paper's whole chain."""
    houses = scenes.houses(1, 260, step=40)
    houses = np.array([shapely.affinity.scale(house, 1.5, 1.5) for house in houses])
    traced = trace_map(printed(([*houses, *letters(230)], (20, 20, 20))))
    image = scenes.draw(shapely.transform(houses, lambda points: points + np.array([7, -5])), (260, 400))
    found = recognize(image, traced, method="thin_edges", align=False)
    assert (found.verdict == "verified").sum() == len(houses) == len(traced)
    assert np.abs(found.offset - (7, -5)).max() < 1


def test_a_class_raster_goes_there_and_back():
    objects = MapObjects.of([box(5, 5, 30, 30), box(30, 5, 50, 30), box(9, 9, 11, 11)])
    drawn = map_image(objects, np.zeros((40, 60)), np.uint8([3, 7, 9])).to_array().data
    traced = trace_map(drawn)
    assert traced.layer.tolist() == ["3", "7"] and shapely.area(traced.geometry) == pytest.approx([625, 500], abs=1)


def test_long_codes_stay_apart():
    codes = 2**53 + np.arange(90) // 30 + np.zeros((40, 1), np.int64)
    assert sorted(trace_map(codes).layer) == ["9007199254740992", "9007199254740993", "9007199254740994"]
