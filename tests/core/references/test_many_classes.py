"""The work does not grow with the number of a map's classes."""

import tracemalloc

import numpy as np
from shapely import LineString, box

from arsim_core import MapObjects
from arsim_core.matching import blended_surfaces
from arsim_core.models import IDENTITY
from arsim_core.references._classes import MapClasses
from arsim_core.refinement._piece_matching import cut_into_pieces, match_pieces
from arsim_core.search import Hypothesis
from tests import scenes
from tests.core.matching.test_matcher import features_of, template_of
from tests.steps import levels_of


def squares(*sides, first=0):
    return MapObjects.of([box(0, 0, side, side) for side in sides], layer=np.arange(len(sides)) + first)


def test_a_few_classes_stay_apart_however_small():
    own, matched_as = MapClasses().indices(squares(1, 900, 1, 2, 3))
    assert own.tolist() == matched_as.tolist() == [0, 1, 2, 3, 4]


def test_of_many_classes_the_minor_ones_are_pooled_by_their_kind():
    lines = MapObjects.of([LineString([(0, 0), (9, 9)])] * 2, layer=["paths", "ditches"])
    classes = MapClasses()
    own, matched_as = classes.indices(MapObjects.joined([squares(1, 50, 20, 60, 2, 70), lines]))
    assert own.tolist() == list(range(8)) and matched_as.tolist() == [0, 1, 0, 3, 0, 5, 6, 6]
    own, matched_as = classes.indices(squares(1, 500, first=5))  # another window of the same map
    assert own.tolist() == [5, 8] and matched_as.tolist() == [5, 0]


def test_pooled_matches_keep_their_own_layer():
    houses = scenes.houses(1, step=30)
    objects = MapObjects.of(houses, layer=[f"layer {index}" for index in range(len(houses))])
    level = levels_of(scenes.draw(houses), objects).level(1)
    matches = match_pieces(level, level.samples, cut_into_pieces(level, level.samples), Hypothesis(IDENTITY, 0, 1))
    assert len(houses) > 50 and len(set(matches.class_index)) == 1 and not matches.is_invisible.any()
    assert [level.classes[own].layer for own in matches.own_class] == objects.layer[matches.feature].tolist()


def test_a_class_gets_surfaces_only_for_its_own_pieces():
    houses = scenes.houses(1, step=30)
    features, template = features_of(scenes.draw(houses)), template_of(houses)
    peaks = []
    for count in (1, 1, 40):  # the first computes the features
        tracemalloc.start()
        blended_surfaces(features, template, np.arange(len(houses)) % count, 20)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
