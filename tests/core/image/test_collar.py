import numpy as np
import pytest
import shapely
from shapely import affinity

from arsim_core import Window
from arsim_core.image import for_analysis
from arsim_core.objects import mask
from tests import scenes

FRAME = Window(0, 0, 200, 200)
PICTURE = affinity.rotate(shapely.box(25, 25, 175, 175), 12)


def analysed_pixels(shapes, fill):
    values = np.where(mask(shapes, FRAME), np.random.default_rng(0).uniform(20, 200, (200, 200)), fill)
    return for_analysis(values).read(FRAME).valid


@pytest.mark.parametrize("fill", [0, 255, -9999])
def test_the_collar_of_a_turned_scene_is_hidden(fill):
    valid = analysed_pixels(PICTURE, fill)
    assert not valid[~mask(PICTURE, FRAME)].any()
    assert valid[mask(PICTURE.buffer(-4), FRAME)].all()


def test_a_grey_ground_and_scattered_objects_are_no_collar():
    assert analysed_pixels(PICTURE, 77).all()
    assert analysed_pixels(scenes.lakes(1, 200, 20), 0).all()


def test_a_collar_limits_the_picture_and_a_white_roof_does_not():
    values = np.random.default_rng(0).uniform(20, 200, (200, 200))
    assert PICTURE.contains(for_analysis(values * mask(PICTURE, FRAME)).picture)
    values[:9, :9] = 255
    assert for_analysis(values).picture is None
