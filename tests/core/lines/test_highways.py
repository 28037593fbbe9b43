import pytest
import shapely

from arsim_core import extract_lines
from tests import scenes

MIDDLE, SHAPE = shapely.LineString([(x, 150 + x / 6) for x in range(-20, 621, 20)]), (400, 600)


def carriageways(width, median):
    return [MIDDLE.offset_curve(side * (width + median) / 2) for side in (-1, 1)]


def highways_in(image, method="profiles", least=3):
    return extract_lines(image, least, 12, preset="highways", method=method)


@pytest.mark.parametrize(
    ("width", "median", "method"), [(4, 1.5, "profiles"), (16, 4, "profiles"), (7, 6, "profiles"), (9, 2, "learned")]
)
def test_the_carriageways_and_their_width_are_found(width, median, method):
    pair = carriageways(width, median)
    lines = highways_in(scenes.draw(pair, SHAPE, width=width), method)
    assert set(lines.carriageways) == {2} and lines.width == pytest.approx(width, abs=0.6)
    assert scenes.share_near(lines.geometry, pair, 1.5) > 0.9 and scenes.share_near(pair, lines.geometry, 1.5) > 0.75


def test_a_bright_barrier_divides_too_and_a_narrow_road_with_a_centre_line_is_left():
    road = shapely.LineString([(0, 40), (600, 60)])
    image = scenes.draw([MIDDLE, road], SHAPE, width=[30, 11], contrast=[60])
    image += scenes.draw([MIDDLE, road], SHAPE, width=1, contrast=[50], noise=0)
    lines = highways_in(image)
    assert len(lines) == 2 and scenes.share_near(lines.geometry, carriageways(14.5, 1), 1.5) > 0.9


def test_what_is_no_highway():
    assert not len(highways_in(scenes.draw([MIDDLE], SHAPE, width=20)))
    assert not len(highways_in(scenes.draw(carriageways(4, 2), SHAPE, width=4), least=8))
    clearing = scenes.draw([MIDDLE], SHAPE, width=36, contrast=[25], noise=2)
    assert not len(highways_in(clearing + scenes.draw([MIDDLE], SHAPE, width=3, contrast=[50], noise=0), least=8))


def test_a_short_island_makes_no_highway():
    island = shapely.clip_by_rect(MIDDLE, 220, 0, 380, 400).buffer(1.5)
    assert not len(highways_in(scenes.draw([MIDDLE.buffer(10).difference(island)], SHAPE, noise=2), least=6))
