import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, affinity, box

from arsim_core import ArsimError, Experience, Window, recognize
from arsim_core.matching import HEURISTICS
from arsim_core.matching._path_search import least_cost_path
from arsim_core.objects import coverage
from tests import scenes

# The report's RECHT, DREI, KARO, PARA and KREIS, drawn anew.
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


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("method", "clean", "noisy"),
    [
        ("shift", 1.22, 1.16),
        ("thresh", 0.62, 1.12),
        ("adapt", 0.2, 0.25),
        ("plane", 0.2, 0.25),
        ("edges", 0.2, 0.25),
        ("auto", 0.2, 0.25),
    ],
)
def test_beats_the_reports_synthetic_test(method, clean, noisy, seed):
    for noise, reported in ((0, clean), (25, noisy)):
        found, error = synthetic(SHAPES, noise, seed, method)
        assert (found.verdict == "verified").all() and error < reported
        assert len(found.points) > 2 * len(SHAPES)
        assert shapely.get_num_interior_rings(shapely.get_parts(found.pattern[2])).max() >= 1


@pytest.mark.parametrize("options", [{}, {"cost": "linear"}, {"heuristic": "none"}, {"heuristic": "limited"}])
def test_lindet_beats_the_reports_figure(options):
    for seed in (1, 2, 3):
        found, error = synthetic(LINES, 25, seed, "lindet", **options)
        assert (found.verdict == "verified").all() and error < 0.35 and len(found.points) >= 6


def test_in_heavy_noise_the_line_cost_changes_the_course():
    power, linear = (synthetic(LINES, 120, 1, "lindet", cost=cost)[0].pattern for cost in ("power", "linear"))
    assert shapely.hausdorff_distance(power, linear).max() > 0.1


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_the_heuristic_reaches_the_path_search(heuristic, monkeypatch):
    """Two of the three find the same path by design, so the result cannot tell."""
    asked = []

    def recorded(*arguments, heuristic):
        asked.append(heuristic)
        return least_cost_path(*arguments, heuristic=heuristic)

    monkeypatch.setattr("arsim_core.matching._path_search.least_cost_path", recorded)
    synthetic(LINES, 10, 1, "lindet", heuristic=heuristic)
    assert asked == [heuristic] * len(LINES)


def test_each_measure_finds_the_objects_by_its_own_figure():
    similarities = set()
    for measure in ("coco", "cross", "bicoco", "bicross"):
        found, error = synthetic(SHAPES, 10, 1, "shift", measure=measure)
        assert (found.verdict == "verified").all() and error < 0.5
        similarities.add(found.similarity.mean().round(4))
    assert len(similarities) == 4


def test_each_preprocessing_gives_its_own_contrast_to_its_own_class():
    lakes = scenes.lakes(1, count=8)
    image, layers = scenes.draw(lakes, contrast=(70, 50, 30)), {"a": lakes[:4], "b": lakes[4:]}
    names = "auto", "length", "components", "compress", "texture", "nagao"
    results = {name: recognize(image, layers, preprocessing={"a": name}) for name in names}
    assert len({found.contrast[:4].mean().round(4) for found in results.values()}) == len(names)
    assert len({tuple(found.contrast[4:]) for found in results.values()}) == 1
    assert all((found.verdict == "verified").all() for name, found in results.items() if name != "texture")
    for_all = recognize(image, layers, preprocessing="nagao").contrast
    assert (for_all[:4] == results["nagao"].contrast[:4]).all() and (for_all[4:] != results["auto"].contrast[4:]).all()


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
    assert found.reason[:3].astype(bool).all() and found.reason[-1] == "too small"
    assert np.abs(found.offset[3:-1] - (7, -5)).max() < 0.5
    assert (recognize(image, houses, method="lindet").reason == "this method is for lines").all()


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
