from itertools import combinations

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, affinity, box

from arsim_core import ArsimError, Experience, Window, recognize
from arsim_core.objects import coverage, mask
from tests import scenes

FRAME, LAKES = Window(0, 0, 160, 160), scenes.lakes(1, 160, 6, radius=(10, 14))
SHAPES = np.array(
    [
        affinity.rotate(box(48, 52, 74, 70), 7),
        Polygon([(45, 172), (76, 180), (54, 200)]),
        Polygon([(124, 103), (147, 125), (125, 146), (102, 124)], [[(119, 120), (130, 120), (130, 129), (119, 129)]]),
        Polygon([(165, 45), (177, 46), (208, 114), (196, 113)]),
        Point(187, 187).buffer(13),
    ]
)
LINES = np.array(
    [
        LineString([(30, 40), (110, 52), (215, 38)]),
        LineString([(40, 90), (70, 210)]),
        LineString([(120, 110), (160, 190), (225, 200)]),
    ]
)


def synthetic(shapes, noise, seed, method, **options):
    """The recognition, and its control points' RMS error."""
    move = scenes.distortion(seed, 250, shift=1.5, turn=0.5, scale=0.005)
    cover = coverage(shapely.transform(shapes, move), Window(0, 0, 250, 250), width=2)
    found = recognize(
        200 - 150 * cover + np.random.default_rng(seed).normal(0, noise, cover.shape), shapes, method=method, **options
    )
    points = found.points[found.points.used]
    return found, np.sqrt(((points.colrow - move(points.xy)) ** 2).sum(axis=1).mean())


@pytest.mark.parametrize("method", ["auto", "shift", "thresh", "adapt", "plane", "edges", "thin_edges"])
def test_the_control_points_of_regions(method):
    found, error = synthetic(SHAPES, 25, 1, method)
    assert (found.verdict == "verified").all() and error < 0.2
    assert len(found.points) > 2 * len(SHAPES)


def test_without_the_final_alignment_each_method_gives_its_own_points():
    errors = [synthetic(SHAPES, 25, 1, method, align=False)[1] for method in ("shift", "thresh", "adapt", "plane")]
    assert len(set(np.round(errors, 4))) == len(errors)
    assert errors[0] > 2 * synthetic(SHAPES, 25, 1, "shift")[1]  # a shift cannot turn the corners


def test_the_control_points_of_lines():
    for align in (True, False):
        found, error = synthetic(LINES, 25, 1, "lindet", align=align)
        assert (found.verdict == "verified").all() and error < 0.35 and len(found.points) >= 6


def test_in_heavy_noise_each_cost_and_heuristic_moves_the_control_points():
    choices = [{}, {"cost": "linear"}, {"heuristic": "none"}, {"heuristic": "limited"}]
    offsets = [synthetic(LINES, 120, 1, "lindet", align=False, **options)[0].offset for options in choices]
    offsets.append(synthetic(LINES, 120, 1, "edges")[0].offset)
    assert min(np.nanmax(np.abs(one - other)) for one, other in combinations(offsets, 2)) > 0.01


def test_each_measure_gives_its_own_similarity():
    found = [synthetic(SHAPES, 40, 1, "shift", measure=name)[0] for name in ("coco", "cross", "bicoco", "bicross")]
    assert len({one.similarity.mean().round(3) for one in found}) == 4


def contrast_under(preprocessing, image):
    """Of `LAKES`, in standard deviations."""
    return np.median(recognize(image, LAKES, preprocessing=preprocessing, method="shift", max_offset=2).contrast)


def with_stripes(image, *strengths):
    """Across the columns, and in each band as strong as is given."""
    return image + np.reshape(strengths, (-1, 1, 1)) * np.sin(np.arange(image.shape[2]) / 1.5)


HUE, FAINT_HUE = (scenes.draw(LAKES, 160, noise=2, contrast=(0, step, -step)) for step in (90, 12))
ROUGH = scenes.draw([], 160, noise=2) + np.random.default_rng(1).normal(0, 30, (160, 160)) * mask(LAKES, FRAME)


@pytest.mark.parametrize(
    ("preprocessing", "shows", "hides"),
    [
        ("auto", with_stripes(FAINT_HUE, 40, 40, 40), ROUGH),
        ("length", HUE, FAINT_HUE),
        ("components", FAINT_HUE, with_stripes(FAINT_HUE, 40, 0, 0)),
        ("compress", HUE, FAINT_HUE),
        ("texture", ROUGH, FAINT_HUE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_preprocessing_shows_and_what_it_hides(preprocessing, shows, hides):
    assert contrast_under(preprocessing, shows) > 2 and contrast_under(preprocessing, hides) < 0.5


def test_smoothing_raises_the_contrast_in_noise():
    noisy = scenes.draw(LAKES, 160, noise=15, contrast=[40])
    assert contrast_under("nagao", noisy) > 1.3 * contrast_under("auto", noisy)


def test_a_class_has_its_own_preprocessing():
    layers = {"a": LAKES[:3], "b": LAKES[3:]}
    contrast = recognize(FAINT_HUE, layers, preprocessing={"a": "length"}).contrast
    assert contrast[:3].max() < 2 and contrast[3:].min() > 3


@pytest.mark.parametrize("method", ["auto", "thresh", "adapt", "plane"])
def test_a_lake_that_has_shrunk_comes_out_smaller(method):
    lakes = scenes.lakes(1, 200, 8, radius=(14, 20))
    shown = np.r_[[lakes[0].buffer(-2)], lakes[1:]]
    found = recognize(scenes.draw(shapely.transform(shown, lambda p: p + np.array([8, -7])), 200), lakes, method=method)
    assert shapely.area(found.pattern) == pytest.approx(shapely.area(shown), rel=0.06)
    assert (found.verdict == "verified").all()


def test_automatic_takes_a_large_round_lake_for_no_building():
    lake = Point(100, 100).buffer(40)
    found = recognize(scenes.draw([lake.buffer(-3)], 200), [lake])
    assert found.pattern[0].area == pytest.approx(lake.buffer(-3).area, rel=0.01)


def test_the_experience_charges_a_method_whose_fallback_succeeded():
    """Half of the lake is much darker, and has edges all the same."""
    lakes = scenes.lakes(1, 200, 8, radius=(14, 20))
    west_half = lakes[0].intersection(box(0, 0, lakes[0].centroid.x, 200))
    found = recognize(scenes.draw(lakes, 200, contrast=[60]) - 110 * coverage(west_half, Window(0, 0, 200, 200)), lakes)
    assert (found.verdict == "verified").all() and found.method.tolist() == ["edges", *["adapt"] * 7]
    assert list(found.experience.counts.values()) == [{"adapt": (8, 7), "edges": (1, 1)}]


@pytest.mark.parametrize("method", ["thresh", "adapt", "plane"])
def test_a_segmented_pattern_shows_a_bay_that_the_map_lacks(method):
    lake, bay = box(40, 40, 90, 80), box(58, 40, 70, 43)
    pattern = recognize(scenes.draw([lake.difference(bay)], 130, noise=2), [lake], method=method).pattern[0]
    assert pattern.intersection(bay).area < 0.25 * bay.area
    assert pattern.intersection(lake).area > 0.95 * lake.area


def test_lindets_pattern_follows_a_detour_that_the_map_lacks():
    cols = np.arange(20.0, 230)
    shown = LineString(np.column_stack([cols, 60 + 2.5 * np.exp(-(((cols - 125) / 12) ** 2))]))
    found = recognize(scenes.draw([shown], (120, 250), width=2), [LineString([(20, 60), (229, 60)])], method="lindet")
    assert found.pattern[0].distance(Point(125, 62.5)) < 0.6


def test_the_largest_offset():
    houses = scenes.houses(1, 200, step=50)
    image = scenes.draw(shapely.transform(houses, lambda points: points + np.array([16, 0])), 200)
    assert (recognize(image, houses, max_offset=18).verdict == "verified").all()
    assert (recognize(image, houses, max_offset=4).verdict != "verified").all()


def test_junctions_are_control_points():
    cross = np.array([LineString([(20, 118), (230, 131)]), LineString([(131, 20), (118, 230)])])
    found, _ = synthetic(cross, 10, 1, "auto")
    assert shapely.distance(shapely.points(found.points.xy), cross[0].intersection(cross[1])).min() < 0.01


def test_what_is_not_found_has_a_reason():
    houses = scenes.houses(1)
    image = scenes.draw(shapely.transform(houses[3:], lambda points: points + np.array([7, -5])))
    found = recognize(image, [*houses, box(150, 150, 151, 151)])
    assert (found.verdict[3:-1] == "verified").all() and (found.verdict[:3] != "verified").all()
    assert found.reason[:3].astype(bool).all() and found.reason[-1] == "too small to be recognised"
    assert np.abs(found.offset[3:-1] - (7, -5)).max() < 0.5
    assert (recognize(image, houses, method="lindet").reason == "the chosen method works only for lines").all()


def test_a_mirrored_map_verifies_next_to_nothing():
    lakes = scenes.lakes(2)
    found = recognize(scenes.draw(lakes), shapely.transform(lakes, lambda points: (320, 0) + points * (-1, 1)))
    assert (found.verdict == "verified").mean() <= 0.05


def test_selection_learns_from_experience():
    lakes = scenes.lakes(1)
    image, layers = scenes.draw(lakes), {"a": lakes[::2], "b": lakes[1::2]}
    poor_a = Experience({"a": {"adapt": (100, 2)}})
    found = recognize(image, layers, max_objects=10, experience=poor_a)
    assert set(found.objects.layer[found.verdict == "verified"]) == {"b"} and (found.verdict == "verified").sum() == 10
    assert sum(tried for tried, _ in found.experience.counts["b"].values()) == 10
    assert Experience.from_json(found.experience.to_json()) == found.experience


@pytest.mark.parametrize(
    ("text", "cause"), [("{", "damaged"), ("[]", "damaged"), ('{"format": "arsim-experience", "version": 2}', "newer")]
)
def test_a_bad_experience_file(text, cause):
    with pytest.raises(ArsimError, match=cause):
        Experience.from_json(text)
