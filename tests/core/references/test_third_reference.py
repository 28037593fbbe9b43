"""A new kind of reference needs no change to any step: this file alone adds one."""

import numpy as np
import pytest
import shapely

from arsim_core import Refusal, register
from arsim_core.references import MapClass, Overlay, Reference, Samples
from tests import scenes

NEAR = {"max_shift": 0.1, "max_rotation": 2.5, "max_scale": 0.025}  # only for speed
MOVE, LAKES = scenes.distortion(3), scenes.lakes(1, count=25)
CENTRES = np.random.default_rng(3).uniform(20, 300, (40, 2))
RADII = np.random.default_rng(4).uniform(5, 10, 40)
DISKS = shapely.buffer(shapely.points(CENTRES), RADII)
IMAGE = scenes.draw(shapely.transform(np.r_[LAKES, DISKS], MOVE))


class Craters(Reference):
    """A catalogue of circles."""

    name = "the crater catalogue"

    def __init__(self, centres):
        self.centres = centres

    def over(self, scene):
        return Rims(self, scene)


class Rims(Overlay):
    classes = (MapClass("craters", is_region=True),)

    def samples(self, factor, area=None):
        counts = np.rint(2 * np.pi * RADII / factor).astype(int)
        crater = np.repeat(np.arange(len(counts)), counts)
        angle = np.concatenate([np.linspace(0, 2 * np.pi, count, endpoint=False) for count in counts])
        outward = np.column_stack([np.cos(angle), np.sin(angle)])
        rims = self.reference.centres[crater] + RADII[crater, None] * outward
        return Samples.of(self.scene.image.placement.to_pixels(rims), -outward, feature=crater)


def used_layers(result):
    return set(result.points.layer[result.points.used])


def test_it_registers_an_image_alone():
    result = register(IMAGE, [], references=[Craters(CENTRES)], **NEAR)
    assert scenes.error_of(result.placement, MOVE, DISKS) < 0.15 and used_layers(result) == {"craters"}


def test_it_joins_the_map_in_one_fit():
    result = register(IMAGE, LAKES, references=[Craters(CENTRES)], **NEAR)
    assert scenes.error_of(result.placement, MOVE, DISKS) < 0.15 and used_layers(result) == {"map", "craters"}
    assert "References agree" in [check.name for check in result.checks]


def test_the_map_wins_where_the_two_disagree():
    result = register(IMAGE, LAKES, references=[Craters(CENTRES + np.array([12, 0]))], **NEAR)
    assert scenes.error_of(result.placement, MOVE, LAKES) < 0.15 and used_layers(result) == {"map"}
    assert "the map and of the crater catalogue are 12 px apart" in result.warnings[0]


def test_a_catalogue_of_another_place_is_refused():
    with pytest.raises(Refusal, match="No convincing match"):
        register(IMAGE, [], references=[Craters(CENTRES[:, ::-1])], **NEAR)
