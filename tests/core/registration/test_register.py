import pickle

import numpy as np
import pytest
import shapely

from arsim_core import AffinePlacement, ArrayImage, ArsimError, Image, MapObjects, Refusal, register
from arsim_core.objects import coverage
from tests import scenes

LAKES = scenes.lakes(1)


def planted(shapes=LAKES, seed=1, size=320, width=3, **wrong):
    move = scenes.distortion(seed, size, **wrong)
    return scenes.draw(shapely.transform(shapes, move), size, seed=seed, width=width), move


@pytest.mark.parametrize("wrong", [{}, {"shift": 64, "turn": 10, "scale": 0.1}], ids=["near", "far"])
def test_recovers_a_planted_error(wrong):
    image, move = planted(**wrong)
    result = register(image, LAKES)
    assert scenes.error_of(result.placement, move, LAKES) < 0.08
    assert result.model in ("similarity", "affine")
    assert all(check.passed for check in result.checks)


def test_a_pure_shift_gets_the_least_freedom():
    assert register(planted(turn=0, scale=0)[0], LAKES).model == "shift"


def test_follows_a_warp_and_knows_its_error():
    image, move = planted(bend=3)
    result = register(image, LAKES)
    error = scenes.error_of(result.placement, move, LAKES)
    assert result.placement.geotransform is None
    assert error < min(0.3, 2 * result.error_px)
    corners = np.array([(0.0, 0), (320, 320)])
    np.testing.assert_allclose(result.placement.to_pixels(result.placement.to_map(corners)), corners, atol=1e-4)


@pytest.mark.parametrize(
    ("wrong", "option", "too_narrow", "wide_enough"),
    [
        ({"shift": 60}, "max_shift", 0.02, 0.25),
        ({"turn": 50}, "max_rotation", 12, 60),
        ({"scale": 0.3}, "max_scale", 0.02, 0.35),
    ],
)
def test_the_search_can_be_widened_and_narrowed(wrong, option, too_narrow, wide_enough):
    image, move = planted(**wrong)
    others = {"max_shift": 0.1}
    result = register(image, LAKES, **{**others, option: wide_enough})
    assert scenes.error_of(result.placement, move, LAKES) < 0.15
    with pytest.raises(Refusal, match="No convincing match"):
        register(image, LAKES, **{**others, option: too_narrow})


def test_the_model_can_be_chosen():
    assert register(planted(turn=0, scale=0)[0], LAKES, model="projective").model == "projective"


def test_clouds_give_no_evidence():
    image, move = planted()
    assert scenes.error_of(register(scenes.clouded(image, 0.45, 1), LAKES).placement, move, LAKES) < 0.2


def test_misplaced_features_are_rejected_as_outliers():
    image, move = planted()
    stale = LAKES.copy()
    stale[:12] = shapely.transform(LAKES[:12], lambda points: points + np.array([3.5, -2.5]))
    result = register(image, stale)
    assert scenes.error_of(result.placement, move, LAKES) < 0.12
    misplaced = result.points.feature < 12
    assert result.points.used[misplaced].mean() < 0.2 < 0.8 < result.points.used[~misplaced].mean()
    assert any(reason.startswith("outlier") for reason in result.points.reason[misplaced])


@pytest.mark.parametrize("width", [1.5, 5, 12])
def test_roads_of_any_width(width):
    roads = scenes.roads(2, 400, 8)
    image, move = planted(roads, size=400, width=width)
    assert scenes.error_of(register(image, roads).placement, move, roads) < 0.25


def test_shores_may_be_given_as_lines():
    image, move = planted()
    assert scenes.error_of(register(image, shapely.boundary(LAKES)).placement, move, LAKES) < 0.15


def test_borders_may_show_as_lines():
    image, move = planted(shapely.boundary(LAKES), width=2.5)
    assert scenes.error_of(register(image, LAKES).placement, move, LAKES) < 0.15


def test_a_straight_road_fixes_one_direction():
    road = shapely.LineString([(10, 161.3), (310, 161.3)])
    shapes = {"lakes": LAKES, "road": [road]}
    points = register(planted(np.append(LAKES, road), turn=0)[0], shapes).points
    along, across = np.diagonal(points.covariance[points.used & (points.layer == "road")], axis1=1, axis2=2).T
    assert len(along) >= 3 and (along > 20 * across).all()


@pytest.mark.parametrize(
    ("image", "shapes", "cause"),
    [
        (lambda: planted()[0], shapely.transform(LAKES, lambda p: (320, 0) + p * (-1, 1)), "No convincing match"),
        (lambda: scenes.draw([]), LAKES, "No convincing match"),
        (lambda: np.full((320, 320), 7), LAKES, "one value"),
        (lambda: np.full((320, 320), np.nan), LAKES, "no data"),
        (lambda: planted()[0], [], "map is empty"),
        (lambda: planted()[0], shapely.transform(LAKES, lambda p: p + 9000), "do not overlap"),
        (lambda: planted()[0], [shapely.box(-9000, -9000, 9000, 9000)], "No border or line"),
        (lambda: np.zeros((8, 8)), LAKES, "sides must be"),
    ],
)
def test_refuses_with_the_cause(image, shapes, cause):
    with pytest.raises(Refusal, match=cause):
        register(image(), shapes)


def test_the_largest_error_to_accept():
    with pytest.raises(Refusal, match="not accurate enough") as refusal:
        register(planted()[0], LAKES, max_error_px=0.001)
    assert len(refusal.value.points) and not refusal.value.points.used.any()
    assert pickle.loads(pickle.dumps(refusal.value)).checks == refusal.value.checks


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "rubber"}, "model 'rubber' is unknown"),
        ({"max_shift": 2}, "search range is not possible"),
        ({"max_rotation": -1}, "search range is not possible"),
        ({"max_scale": 0.6}, "search range is not possible"),
    ],
)
def test_a_bad_option_is_named_and_is_no_refusal(options, cause):
    with pytest.raises(ArsimError, match=cause) as error:
        register(planted()[0], LAKES, **options)
    assert not isinstance(error.value, Refusal)


class Drawn(Image):
    """Any size, drawn as it is read."""

    def __init__(self, shapes, side):
        self.objects, self.pixels_read = MapObjects.of(shapes), 0
        self.shape, self.dtype, self.placement = (1, side, side), np.dtype(np.float32), AffinePlacement()

    def read_raw(self, window, bands):
        self.pixels_read += window.width * window.height
        noise = np.random.default_rng(window).standard_normal((window.height, window.width), np.float32)
        return (100 + 5 * noise + 60 * coverage(self.objects.within(window.bounds).geometry, window))[None], None


def test_small_objects_in_a_huge_image_are_found_from_a_few_areas():
    rng = np.random.default_rng(1)
    corners = rng.uniform(0, 12000, (40000, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.uniform(10, 30, corners.shape)).T)
    move = scenes.distortion(1, 12000, shift=90, turn=0.1, scale=0.002)
    image = Drawn(shapely.transform(boxes, move), 12000)
    result = register(image, boxes)
    assert result.attempt == "areas of interest" and scenes.error_of(result.placement, move, boxes) < 0.1
    assert image.pixels_read < 0.3 * 12000**2


def test_a_large_image_gets_many_areas_only_if_it_is_warped():
    corners = np.random.default_rng(1).uniform(0, 2200, (1500, 2))
    boxes, counts = shapely.box(*corners.T, *(corners + np.random.default_rng(2).uniform(15, 30, corners.shape)).T), []
    for bend in (0, 4):
        move = scenes.distortion(1, 2200, shift=20, turn=0.1, scale=0.002, bend=bend)
        result = register(Drawn(shapely.transform(boxes, move), 2200), boxes)
        assert scenes.error_of(result.placement, move, boxes) < 0.3
        counts.append(len(result.points))
    assert counts[0] < 0.6 * counts[1]


@pytest.mark.parametrize(("unmapped", "attempt"), [(0, "whole range"), (15_000, "sweep of parts")])
def test_small_objects_are_found_far_off_in_a_huge_image(unmapped, attempt):
    rng = np.random.default_rng(2)
    corners = rng.uniform(0, 4200, (5000 + unmapped, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.uniform(8, 14, corners.shape)).T)
    move, mapped = scenes.distortion(1, 4200, shift=800, turn=7, scale=0.06), boxes[:5000]
    result = register(Drawn(shapely.transform(boxes, move), 4200), mapped)
    assert result.attempt == attempt and scenes.error_of(result.placement, move, mapped) < 0.3


def test_objects_that_vanish_at_the_top_level_are_found_at_a_finer_one():
    rng, move = np.random.default_rng(1), scenes.distortion(1, 1000, shift=30, turn=0.5, scale=0.005)
    corners = rng.uniform(0, 1000, (60, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.uniform(3, 5, corners.shape)).T)
    unmapped = shapely.buffer(shapely.points(rng.uniform(0, 1000, (240, 2))), rng.uniform(4, 12, 240))
    result = register(scenes.draw(np.r_[shapely.transform(boxes, move), unmapped], 1000, noise=12), boxes)
    assert result.attempt == "finer levels" and scenes.error_of(result.placement, move, boxes) < 0.15


def test_a_map_of_one_corner():
    image, move = planted(size=1500, shift=110, turn=1, seed=2)
    result = register(image, LAKES)
    assert scenes.error_of(result.placement, move, LAKES) < 0.1
    assert any("cluster" in warning for warning in result.warnings)


def test_without_numba_the_points_are_the_same(both_ways):
    image = planted(np.concatenate([LAKES, scenes.roads(1)]))[0]
    compiled, plain = both_ways(lambda: register(image, {"lakes": LAKES, "roads": scenes.roads(1)}).points)
    assert (plain.reason == compiled.reason).all() and (plain.colrow == compiled.colrow).all()


def test_any_array_that_can_be_sliced():
    dask_array = pytest.importorskip("dask.array")
    image = planted()[0]
    lazy = register(ArrayImage(dask_array.from_array(image, chunks=100)), LAKES)
    np.testing.assert_array_equal(lazy.points.colrow, register(image, LAKES).points.colrow)


def test_a_cancel_stops_the_search():
    shares = []

    def cancel_at_the_third(share):
        shares.append(share)
        if len(shares) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        register(planted()[0], LAKES, progress=cancel_at_the_third)
    assert len(shares) == 3 and max(shares) < 0.1
