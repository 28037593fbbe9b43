"""Each method alone, from the projection, without the score surface that else locates its object."""

import numpy as np
import pytest
import shapely
from scipy import ndimage
from shapely import LineString, Point, Polygon, affinity, box

from arsim_core import Window
from arsim_core.matching import Chip
from arsim_core.objects import coverage, mask, shifted
from arsim_core.recognition._adapt import adapt_region
from arsim_core.recognition._catalogue import RECOGNIZERS
from arsim_core.recognition._histogram import adahis
from arsim_core.recognition._lindet import licorr
from arsim_core.recognition._plane import plane_region
from arsim_core.recognition._recognizer import Search, Settings, Target
from arsim_core.recognition._thresh import threshold_region

WINDOW = Window(0, 0, 100, 100)
HOUSE = Polygon([(35, 35), (65, 35), (65, 50), (52, 50), (52, 64), (35, 64)])
RIVER = LineString([(25, 25), (45, 35), (50, 55), (75, 72)])
COLS = np.indices((100, 100))[1]


def noisy(band, sd=0.1):
    return band + np.random.default_rng(0).normal(0, sd, band.shape)


def target(geometry, band, *, reach=12, measure="coco"):
    width = 0 if geometry.area else 3
    chip = Chip(WINDOW, np.float32(band), np.ones(band.shape, bool), coverage(geometry, WINDOW, width=width), 9, width)
    return Target(geometry, chip, Search(np.zeros(2), reach), Settings(measure, "power", "distance", False))


@pytest.mark.parametrize("offset", [(9, -6), (-3, 10.5)])
@pytest.mark.parametrize("method", ["shift", "thresh", "adapt", "plane", "lindet", "thin_edges"])
def test_it_finds_its_object_eleven_pixels_off(method, offset):
    mapped, recognizer = RIVER if method == "lindet" else HOUSE, RECOGNIZERS[method]
    shown = shifted(mapped, offset)
    found = recognizer.detect(target(mapped, noisy(coverage(shown, WINDOW, width=3))))
    assert found.outline.hausdorff_distance(shown) < (2.5 if method == "thin_edges" else 1.5)
    assert np.abs(found.overlay[:2] - offset).max() < (1 if method == "thin_edges" else 0.5)
    assert found.similarity > recognizer.least_similarity


@pytest.mark.parametrize("method", RECOGNIZERS)
def test_noise_is_not_like_an_object(method):
    recognizer = RECOGNIZERS[method]
    found = recognizer.detect(target(RIVER if method == "lindet" else HOUSE, noisy(np.zeros((100, 100)), 0.3)))
    assert found.similarity < recognizer.least_similarity


def test_edge_matching_turns_and_scales_the_object():
    shown = shifted(affinity.rotate(affinity.scale(HOUSE, 1.04, 1.04), 3), (1, -0.5))
    found = RECOGNIZERS["edges"].detect(target(HOUSE, noisy(coverage(shown, WINDOW), 0.03)))
    assert found.outline.hausdorff_distance(shown) < 0.4


def test_smoothing_lets_thin_edges_find_a_house_in_noise():
    found = RECOGNIZERS["thin_edges"].detect(target(HOUSE, noisy(coverage(shifted(HOUSE, (6, 4)), WINDOW), 0.6)))
    assert found.overlay == pytest.approx((6, 4), abs=1) and found.outline.length < 1.3 * HOUSE.length


def test_thin_edges_match_only_edges_of_their_own_direction():
    """A dark copy of the house has the same edges, the other way round, and lies nearer."""
    small = box(45, 45, 53, 53)
    band = 0.4 + 0.6 * coverage(shifted(small, (11, 0)), WINDOW) * (COLS > 54)
    band[mask(box(38, 40, 54, 58), WINDOW) & ~mask(small, WINDOW)] = 1
    found = RECOGNIZERS["thin_edges"].detect(target(small, band))
    assert found.overlay == pytest.approx((11, 0), abs=0.7)


@pytest.mark.parametrize("measure", ["coco", "cross", "bicoco", "bicross"])
def test_each_measure_is_the_reports_formula(measure):
    own = mask(HOUSE, WINDOW).astype(float)
    band = noisy(0.2 + 0.6 * own, 0.2)
    with_ring = ndimage.maximum_filter(own, 9) > 0
    own, values = own[with_ring], ((band > 0.5).astype(float) if measure.startswith("bi") else band)[with_ring]
    if measure.endswith("coco"):
        expected = np.corrcoef(values, own)[0, 1]
    else:
        expected = (values * own).sum() / np.sqrt((values**2).sum() * own.sum())
    found = RECOGNIZERS["shift"].detect(target(HOUSE, band, measure=measure))
    assert found.similarity == pytest.approx(expected, abs=0.01)


def test_adahis_takes_the_objects_area_whatever_its_grey():
    shown = mask(shifted(HOUSE, (5, 4)), WINDOW)
    for ground, own in ((0, 0.3), (0.7, 0.9)):
        assert (adahis(target(HOUSE, noisy(np.where(shown, own, ground), 0.01))) == shown).all()


def test_thresh_takes_an_islands_shape_where_adapt_keeps_the_maps_topology():
    island = mask(box(40, 40, 45, 45), WINDOW)
    holed = target(HOUSE, noisy(mask(HOUSE, WINDOW) & ~island, 0.05), reach=3)
    assert not threshold_region(holed)[island].any()
    assert (adapt_region(holed) == mask(HOUSE, WINDOW)).all()


def test_the_plane_follows_a_roof_that_is_lit_from_one_side():
    roof = mask(HOUSE, WINDOW)
    sloping = target(HOUSE, noisy(np.where(roof, 0.35 + (COLS - 35) / 15, 0), 0.01), reach=3)
    assert (plane_region(sloping) == roof).all()
    assert threshold_region(sloping).sum() < 0.9 * roof.sum()


def test_licorr_falls_with_the_distance_and_with_gaps():
    line, points = LineString([(0, 0), (9, 0)]), np.column_stack([np.arange(10), np.zeros(10)])
    shows = np.ones(10, bool)
    assert licorr(points, shows, line, 4) == 1
    assert licorr(points + np.array([0, 1]), shows, line, 4) == 0.75
    assert licorr(points, np.arange(10) < 6, line, 4) == pytest.approx(0.6)


def test_lindets_similarity_is_licorr():
    half_hidden = coverage(RIVER.difference(Point(48, 47).buffer(10)), WINDOW, width=3)
    found = RECOGNIZERS["lindet"].detect(target(RIVER, noisy(half_hidden, 0.03), reach=4))
    assert found.similarity == pytest.approx(1 - 20 / shapely.length(RIVER), abs=0.1)
