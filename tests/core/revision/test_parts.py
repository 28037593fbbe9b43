"""The steps of a revision that need no network."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from arsim_core import ArrayImage
from arsim_core.revision import Changes
from arsim_core.revision._competition import uncontested
from arsim_core.revision._cover import Cover
from arsim_core.revision._cues import View
from arsim_core.revision._evidence import Mixture, has_skill, probability_real, share_gone
from arsim_core.revision._footprints import footprint
from arsim_core.revision._line_filters import FilterEvidence
from arsim_core.revision._old_lines import _with_topology
from arsim_core.revision._pieces import cut_into_pieces
from tests import scenes


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_mixtures_probabilities_are_calibrated(share):
    rng = np.random.default_rng(5)
    is_gone = rng.random(4000) < share
    cues = rng.normal(size=(4000, 2)) + np.outer(~is_gone, (2.5, 1))
    mixture = Mixture.fit(cues, rng.normal(size=(4000, 2)))
    gone = mixture.like_pure(mixture.log_ratio(cues))
    assert mixture.share == pytest.approx(share, abs=0.03)
    for band in (gone < 0.2, (gone > 0.2) & (gone < 0.8), gone > 0.8):
        assert is_gone[band].mean() == pytest.approx(gone[band].mean(), abs=0.07)


def test_the_same_candidate_is_less_likely_where_few_are_like_the_spies():
    rng = np.random.default_rng(1)
    spies, false = rng.normal(size=(300, 3)), rng.normal(-1.5, 1, (200, 3))
    among_false, among_real = (
        probability_real(np.r_[false, rng.normal(size=(count, 3))], spies)(np.zeros((1, 3)))[0] for count in (0, 200)
    )
    assert among_false < 0.4 and among_real > 0.8


def test_in_a_flawless_image_a_trifling_difference_does_not_make_a_candidate_false():
    spies = np.random.default_rng(2).normal(0.8, 0.002, (40, 2))
    candidates = spies[:10] - 0.01
    assert probability_real(candidates, spies)(candidates).min() > 0.5


@pytest.mark.parametrize(
    ("count", "lead", "wanted"), [(5000, 0.3, False), (3, 1.5, False), (40, 1.5, True), (1, 9, True)]
)
def test_skill_must_be_both_useful_and_beyond_chance(count, lead, wanted):
    assert has_skill(np.full(count, lead), np.random.default_rng(0).normal(size=1000)) == wanted


def test_lines_are_cut_at_crossings_and_where_others_end_on_them():
    lines = shapely.linestrings([[(0, 0), (100, 0)], [(30, -20), (30, 20)], [(70, 0.4), (70, 20)]])
    pieces, origin = cut_into_pieces(lines, 20)
    assert np.bincount(origin.line, pieces.length) == pytest.approx(shapely.length(lines))
    assert sorted(np.bincount(pieces.node.ravel()))[-3:] == [2, 3, 4] and pieces.arc.max() + 1 == 6


def test_a_junction_is_moved_once_for_all_its_lines():
    pieces, _ = cut_into_pieces(shapely.linestrings([[(0, 0), (40, 0)], [(20, -20), (20, 20)]]), 20)

    def response(places, normals):
        return np.exp(-(((places - (23, -2)) * abs(normals)).sum(axis=-1) ** 2))

    ends = pieces.traced(response, 4).points[:, [0, -1]][np.bincount(pieces.node.ravel())[pieces.node] == 4]
    assert np.ptp(ends, axis=0).max() < 1e-9 and ends[0] == pytest.approx((23, -2), abs=1)


def test_the_topology_closes_a_gap_and_drops_a_fragment_but_lets_a_link_go():
    row = np.arange(8)[:, None] + (0, 1)
    evidence = np.array([3, 3, 3, -3, 3, 3, 3, 3.0])
    assert (_with_topology(evidence, row) > 0).all() and (_with_topology(-evidence, row) < 0).all()
    ladder = np.array([(0, 1), (1, 2), (3, 4), (4, 5), (1, 4)])
    assert _with_topology(np.array([3, 3, 3, 3, -0.5]), ladder)[-1] < 0


def test_a_faint_point_is_found_by_its_profile():
    feature = np.tile([0, 0, 0.6, 0, 0, 0, 0.1, 0, 0, 0, 2, 0, 0], (3, 1))
    places = np.array([(2.5, 1.5), (6.5, 1.5), (10.5, 1.5)])
    assert FilterEvidence(feature, feature >= 1, None).response(places, np.array([1, 0])).tolist() == [0.5, 0, 1]


def footprint_of(shape):
    image = ArrayImage(scenes.draw([shape], 80))
    return footprint(shape.buffer(-2).buffer(2), View(image, Cover(image)))


@pytest.mark.parametrize("angle", [0, 17, 45, 71])
def test_a_rounded_patch_gets_its_buildings_right_angles(angle):
    house = affinity.rotate(shapely.box(25, 25, 55, 52).difference(shapely.box(38, 37, 60, 60)), angle)
    found = footprint_of(house)
    sides = np.diff(shapely.get_coordinates(found), axis=0) @ (1, 1j)
    assert abs(np.degrees(np.angle((sides * np.exp(-1j * np.radians(angle))) ** 4)) / 4).max() < 3
    assert len(sides) <= 8 and found.symmetric_difference(house).area < 0.15 * house.area


def test_a_round_tank_gets_none():
    assert footprint_of(shapely.Point(40, 40).buffer(12)) is None


def test_a_new_building_gives_way_to_a_road_but_not_to_a_district():
    houses = shapely.box(np.arange(4) * 20, [10, 10, 10, -5], np.arange(4) * 20 + 10, [20, 20, 20, 5])
    changes = Changes.joined(
        [
            Changes.of(houses, ["confirmed", "confirmed", "new", "new"], 1, "building", "houses"),
            Changes.of([shapely.LineString([(0, 0), (99, 0)])], "confirmed", 1, "line", "roads"),
            Changes.of([shapely.LineString([(0, 15), (30, 15)])], "new", 1, "line", "roads"),
            Changes.of([shapely.box(0, 5, 99, 30)], "confirmed", 1, "area", "districts"),
        ]
    )
    left = uncontested(changes)
    assert left.geometry[left.status == "new"].tolist() == [houses[2]]


def test_missing_is_less_sure_where_few_are_missing_or_many_decoys_pass():
    clear, murky = np.full(10, -1), np.repeat([-1, 1], 5)
    assert share_gone(0.3, 0.03, clear) == pytest.approx(0.9)
    assert share_gone(0.03, 0.03, clear) == share_gone(0.3, 0.03, murky) == pytest.approx(1 / 3)
