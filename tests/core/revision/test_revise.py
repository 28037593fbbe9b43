import numpy as np
import pytest
import shapely
from shapely import affinity

from arsim_core import ArsimError, revise
from arsim_core.matching import _cross_fitting
from tests import scenes

SIZE = 320
ROADS = shapely.clip_by_rect(scenes.roads(1, SIZE), 0, 0, SIZE, SIZE)
HOUSES = scenes.houses(1, SIZE)
X, Y = shapely.get_coordinates(shapely.centroid(HOUSES)).T


def link(one, other, share):
    return shapely.shortest_line(ROADS[one].interpolate(share, normalized=True), ROADS[other])


GONE = link(0, 2, 0.33)


def shifted(shapes, by=(3, -2)):
    return shapely.transform(shapes, lambda points: points + by)


def of(changes, status):
    return changes.geometry[changes.status == status]


def drawn_roads(roads=ROADS, **options):
    return scenes.draw(roads, SIZE, width=5, **options)


@pytest.fixture(scope="module")
def roads():
    """A road is unmapped, a street between two others is gone, and a driveway leads nowhere."""
    start = ROADS[2].interpolate(0.7, normalized=True)
    driveway = shapely.LineString([start, affinity.translate(start, 22, 0)])
    return revise(drawn_roads(shifted([*ROADS, driveway])), {"roads": [*ROADS[:5], GONE]})


def test_the_offset_is_measured_and_taken_out(roads):
    assert roads.offset == pytest.approx((3, -2), abs=0.5)
    assert scenes.share_near(ROADS[:5], of(roads.lines, "confirmed"), 0.1) > 0.95


def test_a_demolished_street_between_two_roads_is_missing(roads):
    missing = roads.lines[roads.lines.status == "missing"]
    assert scenes.share_near([GONE], missing.geometry, 0.1) > 0.99 and set(missing.feature) == {5}


def test_a_new_road_is_smooth_and_joins_the_old_ones_and_a_driveway_is_none(roads):
    new = of(roads.lines, "new")
    assert scenes.share_near(ROADS[5:], new, 2) > 0.9 and scenes.share_near(new, ROADS[5:], 3) > 0.98
    assert shapely.length(new).sum() < 1.02 * ROADS[5].length
    assert shapely.distance(new, shapely.union_all(ROADS[:5])).max() < 1e-3


@pytest.mark.parametrize("method", ["median", "templates"])
@pytest.mark.parametrize("contrast", [60, -60], ids=["bright", "dark"])
def test_the_papers_filters_revise_without_learning(method, contrast, monkeypatch):
    monkeypatch.setattr(_cross_fitting, "trained", None)
    lines = revise(drawn_roads(contrast=[contrast]), [*ROADS[:5], GONE], line_method=method).lines
    assert scenes.share_near(ROADS[:5], of(lines, "confirmed"), 0.1) > 0.95
    assert scenes.share_near([GONE], of(lines, "missing"), 0.1) > 0.7
    assert scenes.share_near(ROADS[5:], of(lines, "new"), 3) > 0.8


def test_a_sliver_within_a_junction_is_as_sure_as_the_roads_that_meet_there():
    arcs = shapely.get_parts(shapely.union_all(ROADS))
    ends, count = np.unique(shapely.get_coordinates(shapely.boundary(arcs)), axis=0, return_counts=True)
    slivers = shapely.linestrings([(end, end + step) for end in ends[count > 2] for step in ((0.6, 0.6), (0.6, -0.6))])
    lines = revise(drawn_roads(), [*slivers, *arcs], line_method="median").lines
    own = lines[(lines.status != "new") & (lines.feature < len(slivers))]
    assert len(own) == len(slivers) and set(own.status) == {"confirmed"} and own.confidence.min() > 0.99


def test_hidden_needs_a_cause():
    """Cloud, nodata and dark trees hide a road. Open ground and water do not."""
    crossing = [[(x, 0), (x + 8, 100)] for x in (20, 170, 320, 540, 760, 980)]
    roads = shapely.linestrings([[(0, 45), (1020, 55)], *crossing])
    image, rng = scenes.draw(roads, (100, 1020), width=5), np.random.default_rng(0)
    covers = {
        (60, 140): (250, "hidden"),
        (210, 290): (np.nan, "hidden"),
        (355, 515): (rng.normal(70, 25, (100, 160)), "hidden"),
        (575, 735): (rng.normal(120, 6, (100, 160)), "missing"),
        (835, 915): (30, "missing"),
    }
    for (left, right), (pixels, _) in covers.items():
        image[:, :, left:right] = pixels
    lines = revise(image, roads).lines
    for cols, (_, status) in covers.items():
        middle = shapely.clip_by_rect(roads[:1], np.mean(cols) - 15, 0, np.mean(cols) + 15, 100)
        assert scenes.share_near(middle, of(lines, status), 0.1) > 0.9, cols


def test_no_new_road_crosses_water_without_a_bridge():
    image, river = drawn_roads(), shapely.clip_by_rect(ROADS[5], 96, 0, 120, SIZE)
    row = int(river.centroid.y)
    image[:, row - 40 : row + 40, 96:120] = 30
    new = of(revise(image, ROADS[:5], line_method="median").lines, "new")
    assert scenes.share_near([river], new, 3) < 0.4 < scenes.share_near(ROADS[5:], new, 3)


def test_the_tolerance_says_how_far_beside_its_place_a_line_may_run():
    image, mapped = drawn_roads(), [*ROADS[:5], shifted(ROADS[5], (0, 11))]
    for tolerance, status in ((2, "missing"), (14, "confirmed")):
        lines = revise(image, mapped, tolerance=tolerance, line_method="median").lines
        assert scenes.share_near(mapped[5:], of(lines, status), 0.1) > 0.6


IS_BUILT, IS_MAPPED = (abs(Y - 104) > 13) | (X < 150), Y < 220
IS_SHADED = (X < 65) & (Y < 65)


@pytest.fixture(scope="module")
def town():
    """Half a row is demolished, the last rows are new, and a corner lies in deep shadow. Lakes are mapped, but dry."""
    image = scenes.draw(HOUSES[IS_BUILT], SIZE)
    image[:, :67, :67] = np.random.default_rng(0).normal(20, 6, (67, 67))
    return revise(image, {"houses": HOUSES[IS_MAPPED], "lakes": scenes.lakes(2, SIZE, 12, (22, 30))})


def test_demolished_houses_in_a_regular_row_are_missing(town):
    old = town.areas[town.areas.feature >= 0]
    wanted = np.select([IS_SHADED, IS_BUILT], ["hidden", "confirmed"], "missing")[IS_MAPPED]
    assert old.status.tolist() == wanted.tolist() and old.confidence.min() > 0.7


def test_new_houses_are_rectangles_in_a_built_up_area(town):
    new, truth = town.areas[town.areas.status == "new"], HOUSES[~IS_MAPPED]
    found = new.geometry[new.kind == "building"]
    assert 0.9 * len(truth) < len(found) <= len(truth) and np.median(shapely.get_num_coordinates(found)) == 5
    truth = truth[shapely.STRtree(truth).nearest(found)]
    assert np.mean(shapely.area(shapely.intersection(found, truth)) / shapely.area(shapely.union(found, truth))) > 0.8
    assert shapely.union_all(new.geometry[new.kind == "built-up area"]).contains(shapely.union_all(truth))


def test_a_class_that_does_not_show_is_not_judged(town):
    assert town.unjudged == ("lakes",) and set(town.areas.layer) == {"houses"}


@pytest.mark.parametrize("shapes", [HOUSES[(X < 150) & (Y < 150)], shapely.clip_by_rect(ROADS, 0, 0, 160, 160)])
@pytest.mark.parametrize("image", [scenes.draw([], 160), np.full((160, 160), 9.0), np.full((160, 160), np.nan)])
def test_where_nothing_shows_nothing_is_confirmed(shapes, image):
    with pytest.raises(ArsimError, match="not visible"):
        revise(image, shapes)


def test_an_image_that_does_not_fit_points_to_register():
    with pytest.raises(ArsimError, match=r"misaligned.*Register the image first"):
        revise(drawn_roads(shifted(ROADS, (22, 17))), ROADS)


def test_a_slight_turn_is_taken_out():
    turned = [affinity.rotate(road, 2.5, (SIZE / 2, SIZE / 2)) for road in ROADS]
    lines = revise(drawn_roads(turned), ROADS, tolerance=1, line_method="median").lines
    assert scenes.share_near(ROADS, of(lines, "confirmed"), 0.01) > 0.95


def test_the_pixel_size_tells_buildings_from_areas():
    houses = scenes.houses(1, 130)
    for metres, kind in ((1, "building"), (30, "area")):
        areas = revise(scenes.draw(houses, 130), houses, metres_per_pixel=metres).areas
        assert set(areas.kind[areas.feature >= 0]) == {kind}


def test_an_unknown_line_method_is_named():
    with pytest.raises(ArsimError, match=r"line method.*'hough'"):
        revise(np.zeros((9, 9)), ROADS, line_method="hough")


def test_objects_too_narrow_to_show_get_no_verdict_and_do_not_spoil_the_others():
    houses = scenes.houses(1, 130)
    ditches = shapely.box(np.arange(4, 124, 3), 3, np.arange(4, 124, 3) + 0.3, 12)
    areas = revise(scenes.draw(houses, 130), [*houses, *ditches]).areas
    assert set(areas.status) == {"confirmed"} and set(areas.feature) >= set(range(len(houses)))
