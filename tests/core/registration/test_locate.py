"""Images without a place: a planted truth is recovered, or the search refuses and says why."""

import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage, ArsimError, MapObjects, Refusal, locate, register
from arsim_core.base import Advice
from arsim_core.objects import shifted
from arsim_core.registration import _locate
from arsim_core.search._plan import Plan
from tests import hills, scenes

LAND, MIDDLE = scenes.land(1), np.array([310, 280])
MOVE = scenes.view(MIDDLE)
VALUES, SHOWN = scenes.photograph(LAND, MOVE)


def test_it_is_found_at_an_unknown_scale():
    shares = []
    result = locate(VALUES, LAND, progress=shares.append)
    assert scenes.error_of(result.placement, MOVE, SHOWN) < 0.2 and result.placement.geotransform
    assert result.places[0].fits and result.places[0].footprint.centroid.distance(shapely.Point(MIDDLE)) < 1
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_tilted_scan_is_found_though_a_third_of_the_map_is_misplaced():
    move, rng = scenes.view(MIDDLE, 300, tilt=0.035), np.random.default_rng(0)
    values, shown = scenes.photograph(LAND, move, noise=12)
    values[:, :10] = values[:, -10:] = values[..., :10] = values[..., -10:] = 5
    stale = LAND.copy()
    stale[::3] = [shifted(lake, rng.normal(0, 3, 2)) for lake in LAND[::3]]
    result = locate(values[0], stale, ground_pixel=0.8)  # a quarter off
    assert result.model == "projective" and scenes.error_of(result.placement, move, shown) < 0.4


def test_a_mirror_image_is_found_only_on_request(monkeypatch):
    monkeypatch.setattr(Plan, "stretched", [])  # these looks would only cost time
    move = scenes.view(MIDDLE, mirrored=True)
    values, shown = scenes.photograph(LAND, move)
    with pytest.raises(Refusal) as refusal:
        locate(values, LAND, ground_pixel=1)
    assert Advice.TRY_MIRROR in refusal.value.advice
    assert refusal.value.places and not any(place.fits for place in refusal.value.places)
    result = locate(values, LAND, ground_pixel=1.3, mirror=True)
    assert result.places[0].mirrored and scenes.error_of(result.placement, move, shown) < 0.2


def test_twins_are_refused_until_the_area_tells_them_apart():
    twins = [*LAND, *shifted(LAND, np.array([600, 0]))]
    with pytest.raises(Refusal, match="fits the map in 2 places") as refusal:
        locate(VALUES, twins, ground_pixel=1)
    centres = sorted(place.footprint.centroid.x for place in refusal.value.places if place.fits)
    np.testing.assert_allclose(centres, [310, 910], atol=1)
    result = locate(VALUES, twins, ground_pixel=1, search_area=(0, 0, 600, 600))
    assert scenes.error_of(result.placement, MOVE, SHOWN) < 0.2


def test_the_image_may_be_far_larger_than_the_map():
    move = scenes.view(MIDDLE, pixel=0.7, size=800)
    values, shown = scenes.photograph(LAND, move, 800)
    few = shown[shapely.dwithin(shown, shapely.Point(MIDDLE), 130)]
    assert scenes.error_of(locate(values, few, ground_pixel=0.7).placement, move, few) < 0.3


def test_small_objects_in_a_large_image_are_found_by_a_part_of_it(monkeypatch):
    monkeypatch.setattr("arsim_core.search._plan._TILES_FOR_AREAS", 0)
    rng, move = np.random.default_rng(2), scenes.view(np.array([20, -30]), size=2000)
    corners = rng.uniform(-1400, 1400, (7500, 2))
    houses = shapely.box(*corners.T, *(corners + rng.uniform(5, 9, corners.shape)).T)
    values, shown = scenes.photograph(houses, move, 2000)
    result = locate(values[0], houses, ground_pixel=1, search_area=(-300, -300, 300, 300))
    assert result.attempt == "part that matched" and scenes.error_of(result.placement, move, shown) < 0.2


def test_hills_are_found_without_a_map():
    posts = hills.hills(1)
    upright = hills.draped(hills.pinhole(), posts)
    heights = ArrayImage(posts, hills.geotransform_of_posts((0, 1, 0, 0, 0, -1)))
    image = ArrayImage(np.rot90(hills.shaded(posts, upright), axes=(1, 2)), elevation=heights)
    result = locate(image, [], ground_pixel=1.1)
    ground = np.mgrid[40:280:20, 40:280:20].reshape(2, -1).T.astype(float)
    cols, rows = upright(ground).T
    misses = result.placement.to_pixels(ground * (1, -1)) - np.column_stack([rows, hills.SIZE - cols])
    assert np.sqrt((misses**2).sum(axis=1).mean()) < 1


class Watched:
    """A vast map that is empty but for the middle, and tells what was asked of it."""

    def __init__(self, reach):
        self.bounds, self.windows = (*(MIDDLE - reach), *(MIDDLE + reach)), []

    def within(self, window, *, min_size=0):
        self.windows.append(window)
        return MapObjects.of(LAND).within(window, min_size=min_size)


def test_a_match_ends_the_sweep_only_when_its_scale_is_finished():
    far_twin = shifted(LAND, np.array([9000, 9000]))
    with pytest.raises(Refusal, match="fits the map in 2 places"):
        locate(VALUES, [*LAND, *far_twin], ground_pixel=1)


def test_a_search_of_hours_is_refused_before_it_starts():
    source = Watched(1e6)
    with pytest.raises(Refusal, match="would take about") as refusal:
        locate(VALUES, source)
    assert refusal.value.advice == (Advice.NARROW_SEARCH_AREA, Advice.GIVE_GROUND_PIXEL)
    assert len(source.windows) < 5


def test_the_acceptance_test_counts_the_whole_area(monkeypatch):
    tried = []
    monkeypatch.setattr(Plan, "looks", property(lambda plan: [plan.whole]))
    monkeypatch.setattr(_locate.PlaceTests, "add", lambda tests, *_: tried.append(tests._sweep.searched[0]))
    for reach in (1000, 10_000):
        with pytest.raises(Refusal):
            locate(VALUES, Watched(reach), ground_pixel=1)
    counts = [extent.placements(ArrayImage(VALUES).frame, 1) for extent in (tried[0], tried[-1])]
    assert 70 < counts[1] / counts[0] < 100


def test_a_cancel_ends_it():
    def cancel(share):
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        locate(VALUES, LAND, progress=cancel)


@pytest.mark.parametrize(
    ("values", "shapes", "options", "cause"),
    [
        (VALUES, [], {}, "map is empty"),
        (VALUES, LAND, {"search_area": (5000, 5000, 6000, 6000)}, "no lines, polygons or reference pixels"),
        (VALUES, LAND, {"search_area": (600, 0, 0, 600)}, "least x"),
        (VALUES, LAND, {"ground_pixel": -1}, "larger than 0"),
        (np.ones((99, 99)), LAND, {"ground_pixel": 3}, "shows nothing"),
        (np.full((99, 99), np.nan), LAND, {"ground_pixel": 3}, "shows nothing"),
    ],
)
def test_bad_input_is_named(values, shapes, options, cause):
    with pytest.raises(ArsimError, match=cause):
        locate(values, shapes, **options)


def test_register_takes_the_widest_shift_rotation_and_scale_at_once():
    move = scenes.view((300, 20), 100, 1.4, mirrored=True)  # the rows of this map run downward
    values, shown = scenes.photograph(shapes := shifted(LAND, np.array([0, -200])), move)
    result = register(values, shapes, max_shift=1, max_rotation=180, max_scale=0.5)
    assert result.attempt == "sweep of the range" and scenes.error_of(result.placement, move, shown) < 0.2
