import numpy as np
import pytest
import shapely

from arsim_core import ArsimError, extract_lines
from arsim_core.base import silent, workers_for
from arsim_core.lines import PRESETS, Ridges, Run, trace_lines
from tests import scenes

ROADS = shapely.clip_by_rect(scenes.roads(1), 0, 0, 320, 320)


@pytest.mark.parametrize("contrast", [(60,), (-60,), (30, -30, 0)], ids=["bright", "dark", "colour"])
def test_finds_a_clean_network(contrast):
    lines = extract_lines(scenes.draw(ROADS, width=5, contrast=contrast), 3, 8)
    assert scenes.share_near(ROADS, lines.geometry, 1.5) > 0.95 and scenes.share_near(lines.geometry, ROADS, 1.5) > 0.97
    assert shapely.length(lines.geometry).sum() < 1.03 * shapely.length(ROADS).sum()
    assert len(shapely.get_parts(shapely.union_all(shapely.buffer(lines.geometry, 1e-6)))) == 1
    assert np.median(lines.width) == pytest.approx(5, abs=1)
    assert np.median(lines.contrast) == pytest.approx(np.mean(contrast), abs=15)
    assert ((lines.confidence > 0) & (lines.confidence <= 1)).all()


def test_bridges_a_gap_and_crosses_tiles_without_a_seam():
    road = shapely.LineString([(x, 150 + 40 * np.sin(x / 130)) for x in range(0, 1301, 10)])
    lines = extract_lines(scenes.draw([road.difference(shapely.box(300, 0, 322, 300))], (300, 1300), width=4), 3, 6)
    assert len(lines) == 1 and lines.geometry[0].hausdorff_distance(road) < 6


@pytest.mark.parametrize(("length", "count"), [(12, 0), (40, 1)])
def test_a_starting_point_needs_a_ridge_through_both_circles(length, count):
    ridges, run = Ridges.none((60, 100)), Run(1, 3, 6, PRESETS["roads"])
    ridges.strength[29:32, 30 : 30 + length] = np.c_[[100, 200, 100]]
    with workers_for(None, silent) as workers:
        assert len(trace_lines(ridges, run, np.empty(0, object), workers, strictness=0).lines) == count


def test_successive_widths_skip_what_is_found():
    image = scenes.draw(ROADS[:3], width=[2, 2, 16])
    lines = extract_lines(image, 1.5, 20)
    assert scenes.share_near(ROADS[:3], lines.geometry, 3) > 0.9
    assert shapely.length(lines.geometry).sum() < 1.1 * shapely.length(ROADS[:3]).sum()


def test_starting_points_trace_just_those_lines():
    start = shapely.get_coordinates(ROADS[0].interpolate(20)) + 2
    lines = extract_lines(scenes.draw(ROADS, width=4), 3, 6, starts=start)
    assert (
        scenes.share_near(ROADS[:1], lines.geometry, 2) > 0.9 and scenes.share_near(lines.geometry, ROADS[:1], 2) > 0.95
    )


def test_known_lines_and_polarity_choose_the_kind():
    image = scenes.draw(ROADS[:3], width=4, contrast=[60]) + scenes.draw(ROADS[3:], width=4, contrast=[-50], seed=1)
    for options in ({"known": ROADS[3:4]}, {"polarity": "dark"}):
        lines = extract_lines(image, 3, 6, **options)
        assert (
            scenes.share_near(lines.geometry, ROADS[3:], 2) > 0.9
            and scenes.share_near(ROADS[3:], lines.geometry, 2) > 0.85
        )


@pytest.mark.parametrize("image", [scenes.draw([]), np.zeros((90, 90)), np.full((90, 90), np.nan), np.ones((3, 3))])
@pytest.mark.parametrize("preset", ["roads", "highways"])
@pytest.mark.parametrize("method", ["learned", "profiles"])
def test_no_lines_is_no_error(image, preset, method):
    assert len(extract_lines(image, 3, 8, preset=preset, method=method)) == 0


def test_only_the_chosen_bands_are_read():
    image = np.concatenate([scenes.draw(part, width=4, contrast=[60]) for part in (ROADS[:3], ROADS[3:])])
    for band, shown in enumerate((ROADS[:3], ROADS[3:])):
        lines = extract_lines(image, 3, 6, bands=[band]).geometry
        assert scenes.share_near(lines, shown, 2) > 0.9 and scenes.share_near(shown, lines, 2) > 0.9


def test_a_railway_is_followed_across_a_longer_gap_than_a_road():
    gap = shapely.box(270, 0, 330, 300)
    tracks = [shapely.LineString([(0, y), (600, y + 30)]).difference(gap) for y in (40, 120, 200)]
    image = scenes.draw(tracks, (270, 600), width=4)
    assert [len(extract_lines(image, 3, 6, preset=name, known=tracks)) for name in ("roads", "railways")] == [6, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_width": 9}, "widths"),
        ({"preset": "paths"}, "preset"),
        ({"polarity": "both"}, "polarity"),
        ({"method": "snakes"}, "method"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ArsimError, match=cause):
        extract_lines(np.zeros((90, 90)), **{"min_width": 3, "max_width": 8, **options})


def test_a_long_strip_of_another_colour_is_no_road():
    strip = shapely.LineString([(5, 5), (315, 315)])
    image = scenes.draw(ROADS, width=5, contrast=(60, 60, 60)) + scenes.draw([strip], width=5, contrast=(60, 90, 30))
    lines = extract_lines(image, 3, 8).geometry
    assert scenes.share_near(ROADS, lines, 2) > 0.9 and scenes.share_near([strip], lines, 2) < 0.3


@pytest.mark.parametrize("method", ["learned", "profiles"])
def test_without_numba_the_lines_are_the_same(method, both_ways):
    image = scenes.clouded(scenes.draw(scenes.roads(2, 200, 4), 200, width=5), 0.05, 1)
    compiled, plain = both_ways(lambda: extract_lines(image, 3, 7, method=method).geometry)
    assert len(plain) == len(compiled) > 3 and shapely.equals_exact(plain, compiled, 1e-6).all()
