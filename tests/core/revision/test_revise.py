import numpy as np
import pytest
import shapely

from arsim_core import ArsimError, revise
from tests import scenes

ROADS = shapely.clip_by_rect(scenes.roads(1, 400), 0, 0, 400, 400)
GONE = shapely.LineString([(95, 100), (130, 135), (170, 160)])


def shifted(shapes, by=(3, -2)):
    return shapely.transform(shapes, lambda points: points + by)


def of(changes, status):
    return changes.geometry[changes.status == status]


def test_roads_are_confirmed_missing_and_new_in_an_image_that_is_a_little_off():
    revision = revise(scenes.draw(shifted(ROADS), 400, width=5), {"roads": [*ROADS[:5], GONE]})
    lines = revision.lines
    assert revision.offset == pytest.approx((3, -2), abs=0.5)
    assert scenes.share_near(ROADS[:5], of(lines, "confirmed"), 0.1) > 0.95
    assert scenes.share_near([GONE], of(lines, "missing"), 0.1) > 0.9 and set(
        lines.feature[lines.status == "missing"]
    ) == {5}
    assert (
        scenes.share_near(ROADS[5:], of(lines, "new"), 2) > 0.9
        and scenes.share_near(of(lines, "new"), ROADS[5:], 2) > 0.9
    )
    assert shapely.distance(of(lines, "new"), shapely.union_all(ROADS[:5])).max() < 1e-3
    assert ((lines.confidence > 0) & (lines.confidence <= 1)).all()


@pytest.mark.parametrize("cover", [250, np.nan], ids=["cloud", "nodata"])
def test_what_cannot_be_seen_is_hidden(cover):
    image = scenes.draw(ROADS, 400, width=5)
    image[:, :, :120] = cover
    lines = revise(image, ROADS).lines
    assert scenes.share_near(shapely.clip_by_rect(ROADS, 0, 0, 110, 400), of(lines, "hidden"), 0.1) > 0.9
    assert shapely.length(of(lines, "missing")).sum() < 20


def test_buildings_and_built_up_areas():
    houses = scenes.houses(1, 400)
    x, y = shapely.get_coordinates(shapely.centroid(houses)).T
    built, mapped = x < 280, (y < 260) | (x > 280)
    areas = revise(scenes.draw(houses[built], 400), houses[mapped & ((x < 280) | (y < 60))]).areas
    old = areas.status[areas.feature >= 0]
    assert old.tolist() == np.where(built, "confirmed", "missing")[mapped & ((x < 280) | (y < 60))].tolist()
    new, truth = (
        shapely.union_all(areas.geometry[(areas.status == "new") & (areas.kind == "building")]),
        shapely.union_all(houses[built & ~mapped]),
    )
    assert 2 * new.intersection(truth).area / (new.area + truth.area) > 0.8
    assert shapely.union_all(areas.geometry[areas.kind == "built-up area"]).intersection(truth).area > 0.95 * truth.area


def test_an_image_that_does_not_fit_points_to_register():
    with pytest.raises(ArsimError, match="Register"):
        revise(scenes.draw(shifted(ROADS, (22, 17)), 400, width=5), ROADS)


def test_an_image_with_no_lines_has_no_new_ones():
    lines = revise(np.full((400, 400), 9.0), ROADS).lines
    assert scenes.share_near(ROADS, of(lines, "missing"), 0.1) > 0.99 and "new" not in lines.status


def test_the_tolerance_says_how_far_beside_its_place_a_line_may_run():
    image, mapped = scenes.draw(ROADS, 400, width=5), [*ROADS[:5], shifted(ROADS[5], (0, 9))]
    for tolerance, status in ((2, "missing"), (12, "confirmed")):
        lines = revise(image, mapped, tolerance=tolerance).lines
        assert scenes.share_near(mapped[5:], of(lines, status), 0.1) > 0.6


def test_the_pixel_size_tells_buildings_from_areas():
    houses = scenes.houses(1, 200)
    for metres, kind in ((1, "building"), (30, "area")):
        areas = revise(scenes.draw(houses, 200), houses, metres_per_pixel=metres).areas
        assert set(areas.kind[areas.feature >= 0]) == {kind}
