"""The real resolution of a scan, and registrations that do not depend on how finely an image was scanned."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core import AffinePlacement, ArrayImage, Window, locate, register
from arsim_core.image import _resolution, oversampling, reduced
from arsim_core.models import scaled_placement
from arsim_core.terrain import Terrain, TerrainPlacement
from arsim_core.terrain._elevation import as_elevation
from tests import hills, scenes
from tests.core.registration.test_acceptance import NEAR
from tests.steps import WORKERS

SIDE = 420
LAKES = scenes.land(3, SIDE, 110)


def textured(shapes):
    """Return one band that is as sharp as its pixels allow."""
    return scenes.draw(shapes, SIDE, contrast=(70,))[0] + texture(SIDE)


def texture(side):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 20, (side, side)), 0.6).astype(np.float32)


def enlarged(values, factor):
    return ndimage.zoom(values, factor, order=3, mode="reflect", grid_mode=True)


@pytest.mark.parametrize(("factor", "noise"), [(1, 0), (3, 0), (4, 0), (4, 3)])
def test_the_enlargement_of_an_image_is_found_even_under_a_scanners_noise(factor, noise):
    values = enlarged(texture(1680 // factor + 200), factor)
    values += np.random.default_rng(1).normal(0, noise, values.shape)
    assert oversampling(ArrayImage(values)) == pytest.approx(factor, rel=0.26)


@pytest.mark.parametrize("values", [np.zeros((900, 900)), np.full((900, 900), np.nan), np.ones((90, 9000))])
def test_a_blank_or_narrow_image_is_not_reduced(values):
    assert oversampling(ArrayImage(values)) == 1


def test_a_reduced_image_that_is_too_large_to_hold_has_the_same_pixels(monkeypatch):
    image = ArrayImage(texture(603))
    held = reduced(image, 3, WORKERS)
    monkeypatch.setattr(_resolution, "_HELD_PIXELS", 0)
    lazy, window = reduced(image, 3, WORKERS), Window(7, 5, 60, 40)
    assert not isinstance(lazy, ArrayImage) and lazy.shape == held.shape
    np.testing.assert_allclose(lazy.read(window, factor=2).values, held.read(window, factor=2).values, atol=1e-3)


def test_an_enlarged_image_gets_the_same_ground_error():
    move = scenes.distortion(1, SIDE, bend=2)
    values, finer = textured(shapely.transform(LAKES, move)), (0, 0.25, 0, 0, 0, 0.25)
    small, large = register(values, LAKES, **NEAR), register(ArrayImage(enlarged(values, 4), finer), LAKES, **NEAR)
    assert large.model == small.model and large.error_px / 4 == pytest.approx(small.error_px, rel=0.3)
    assert scenes.error_of(large.placement, lambda xy: 4 * move(xy), LAKES) / 4 < 0.3


def test_an_enlarged_photograph_is_located_in_its_own_pixels():
    land, move = scenes.land(1, 800, 260), scenes.view((400, 390), size=SIDE)
    shown = land[shapely.within(shapely.transform(land, move), shapely.box(0, 0, SIDE, SIDE))]
    result = locate(enlarged(textured(shapely.transform(land, move)), 3), land, ground_pixel=1 / 3)
    assert scenes.error_of(result.placement, lambda xy: 3 * move(xy), shown) / 3 < 0.2
    assert result.places[0].footprint.area == pytest.approx(SIDE**2, rel=0.02)


def test_scattered_nodata_neither_hides_the_enlargement_nor_empties_the_reduced_image():
    values = enlarged(texture(SIDE), 4)
    complete = reduced(ArrayImage(values.copy()), 4, WORKERS).read(Window(0, 0, SIDE, SIDE))
    values[np.random.default_rng(0).uniform(size=values.shape) < 0.1] = np.nan
    values += np.random.default_rng(1).normal(0, 3, values.shape)
    assert oversampling(ArrayImage(values)) in (3, 4)
    patch = reduced(ArrayImage(values), 4, WORKERS).read(Window(0, 0, SIDE, SIDE))
    assert patch.valid.all() and np.std(patch.values - complete.values) < 1.5


def test_the_spacing_of_the_heights_is_in_the_pixels_of_the_scaled_image():
    terrain = Terrain(as_elevation(ArrayImage(hills.hills(1))), AffinePlacement(), (0, 0, 320, 320))
    placement = TerrainPlacement(lambda height: AffinePlacement(), terrain, 0)
    assert scaled_placement(placement, 1 / 4).terrain.held_spacing == terrain.held_spacing / 4 > 0
