"""A raster as the reference."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core import ArrayImage, Refusal, fit, locate, register
from arsim_core.base import lattice, lengths
from arsim_core.image import Image, Patch
from arsim_core.references import RasterView
from tests import hills, scenes

NEAR = {"max_shift": 0.1, "max_rotation": 2.5, "max_scale": 0.025}  # only for speed
SIZE = 240
CENTRES, PLACES = scenes.pixel_centres(SIZE), lattice((10, 10, SIZE - 10, SIZE - 10))


def taken(move, **options):
    """The image in which each pixel shows the ground at `move` of its position."""
    values = scenes.fields(move(CENTRES.reshape(-1, 2)).reshape(CENTRES.shape), **options)
    return values + np.random.default_rng(0).normal(0, 3, values.shape).astype(np.float32)


def reference(pixel=1.0, side=320, corner=-40, **options):
    count = round(side / pixel)
    values = scenes.fields(scenes.pixel_centres(count) * pixel + corner, **options)
    return ArrayImage(values, (corner, pixel, 0, corner, 0, pixel))


def error(result, move):
    return np.sqrt((lengths(result.placement.to_map(PLACES) - move(PLACES)) ** 2).mean())


MOVE = scenes.distortion(1, SIZE)
IMAGE, REFERENCE = taken(MOVE), reference()


@pytest.mark.parametrize("seed", range(4))
def test_a_subpixel_shift_is_recovered(seed):
    shift = np.random.default_rng(seed).uniform(-1, 1, 2)
    result = register(taken(lambda xy: xy + shift), reference=REFERENCE, **NEAR)
    assert error(result, lambda xy: xy + shift) < 0.03 and result.error_px < 0.1
    assert result.basis == ("reference raster",)


@pytest.mark.parametrize(
    "other",
    [reference(season=1), reference(season=2, bands=1), ArrayImage(-REFERENCE.to_array(), (-40, 1, 0, -40, 0, 1))],
)
def test_the_tones_and_the_bands_may_differ(other):
    result = register(IMAGE, reference=other, **NEAR)
    assert error(result, MOVE) < min(0.1, 2 * result.error_px)


@pytest.mark.parametrize(
    "geotransform", [(-40, 1, 0, 280, 0, -1), (-40, 0, 1, -40, 1, 0), (-60, 1.2, 0.2, -20, -0.2, 1.1)]
)
def test_the_grid_may_be_flipped_turned_and_sheared(geotransform):
    grid = ArrayImage(np.zeros((1, 1)), geotransform).placement
    other = ArrayImage(scenes.fields(grid.to_map(scenes.pixel_centres(320))), geotransform)
    result = register(IMAGE, reference=other, **NEAR)
    assert error(result, MOVE) < 0.05
    assert np.median(result.points.score) > 0.8 * np.median(register(IMAGE, reference=REFERENCE, **NEAR).points.score)


def test_a_reference_may_be_twenty_times_coarser():
    coarse = ArrayImage(scenes.fields(scenes.pixel_centres(130) - 15), (-300, 20, 0, -300, 0, 20))
    places = (scenes.pixel_centres(500) * 4 + np.array([37, -22])) / 20
    fine = scenes.fields(places, bands=1).repeat(4, axis=1).repeat(4, axis=2)
    result = register(fine + np.random.default_rng(0).normal(0, 9, fine.shape), reference=coarse)
    found = lengths(result.placement.to_map(PLACES * 8) - PLACES * 8 - (37, -22)).mean()
    assert found < min(4, 2 * result.error_px)


class Endless(Image):
    """A raster of a million pixels a side, twenty for each of the image's, that counts the pixels that are read."""

    def __init__(self):
        self.shape, self.dtype, self.pixels = (1, 10**6, 10**6), np.dtype(np.float32), 0
        self.placement = ArrayImage(np.zeros((1, 1)), (-25_000, 0.05, 0, -25_000, 0, 0.05)).placement

    def read(self, window, *, factor=1, bands=None):
        self.pixels += window.width * window.height
        centres = np.stack(np.mgrid[: window.height, : window.width][::-1], axis=-1) + 0.5 + window[:2]
        return Patch.of(scenes.fields(self.placement.to_map(centres * factor), bands=1), None)


def test_a_finer_and_huge_reference_costs_only_what_is_searched():
    huge = Endless()
    assert error(register(IMAGE, reference=huge, **NEAR), MOVE) < 0.1 and huge.pixels < 8 * SIZE**2


def test_clouds_and_gaps_in_the_reference_and_a_warp_in_the_image():
    values = scenes.clouded(REFERENCE.to_array().data, 0.2, 1)
    values[:, 150:170] = np.nan
    move = scenes.distortion(2, SIZE, bend=3)
    result = register(taken(move), reference=ArrayImage(values, (-40, 1, 0, -40, 0, 1)), **NEAR)
    assert result.model == "spline" and error(result, move) < min(0.6, 2 * result.error_px)


def test_a_large_warp_is_followed_although_most_of_the_land_has_changed():
    move, is_unchanged = scenes.distortion(2, SIZE, bend=7), scenes.fields(CENTRES / 4, seed=11, bands=1)[0] < 92.5
    result = register(np.where(is_unchanged, taken(move), scenes.fields(CENTRES, seed=9)), reference=REFERENCE, **NEAR)
    assert result.model == "spline" and error(result, move) < min(2, result.error_px)


def test_the_error_allows_for_a_shear_that_ends_where_the_land_has_changed():
    def move(colrow):
        return colrow + (0, 0.1) * (colrow[:, :1].clip(70, 170) - 120)

    is_unchanged = (abs(CENTRES - 120) < (40, 70)).all(axis=2)
    result = register(np.where(is_unchanged, taken(move), scenes.fields(CENTRES, seed=7)), reference=REFERENCE, **NEAR)
    assert error(result, move) < result.error_px


@pytest.mark.parametrize(("camera", "shading"), [("affine_camera", 0), ("frame_camera", 150)])
def test_with_an_elevation_model_the_camera_is_found_and_the_shading_joins(camera, shading):
    posts = hills.hills(1)
    move = hills.draped(hills.VIEWS[camera], posts)
    ground = hills.ground_under(move, scenes.pixel_centres(hills.SIZE).reshape(-1, 2)).reshape(hills.SIZE, -1, 2)
    values = scenes.fields(ground, season=1) / 3 + hills.shaded(posts, move, contrast=shading)
    image = ArrayImage(values, elevation=ArrayImage(posts, hills.geotransform_of_posts()))
    result = register(image, reference=reference(side=400), **NEAR)
    assert result.model == camera and hills.error_of(result.placement, move) < 0.15
    assert result.basis == ("reference raster", "terrain shading")[: 1 + bool(shading)]


def test_the_saved_points_give_the_same_result():
    result = register(IMAGE, reference=REFERENCE, **NEAR)
    assert fit(result.points, IMAGE).error_px == pytest.approx(result.error_px)


@pytest.mark.parametrize(
    "other", [reference(seed=5), ArrayImage(REFERENCE.to_array()[:, :, ::-1], (-40, 1, 0, -40, 0, 1))]
)
def test_another_place_is_refused(other):
    with pytest.raises(Refusal, match="No convincing match"):
        register(IMAGE, reference=other)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (reference(side=50, corner=900), "do not overlap"),
        (np.full((300, 300), np.nan), "too little"),
        (np.ones((9, 9)), "little"),
    ],
)
def test_a_reference_that_shows_nothing_there_is_refused(other, words):
    with pytest.raises(Refusal, match=words):
        register(IMAGE, reference=other, **NEAR)


def test_an_empty_box_shows_no_part_of_a_raster():
    assert RasterView.of(REFERENCE, REFERENCE.placement, (50, 10, 20, 90)).window.is_empty


def test_an_image_is_found_at_any_rotation():
    north_up = ArrayImage(reference(season=1, side=520).to_array()[:, ::-1], (-40, 1, 0, 480, 0, -1))
    turn = np.exp(2j) * 1.1

    def move(colrow):
        z = ((colrow - SIZE / 2) @ (1, -1j)) * turn + (250 + 190j)
        return np.column_stack([z.real, z.imag])

    assert error(locate(taken(move), reference=north_up, ground_pixel=1), move) < 0.2


def test_a_fine_texture_of_the_image_alone_does_not_mislead_the_sweep():
    centres = scenes.pixel_centres(320)
    is_across = scenes.fields(centres, seed=3, bands=1) > 128
    furrows = 60 * (-1) ** np.where(is_across, *(np.indices((320, 320)) + 1) // 2)
    north_up = ArrayImage(reference(side=480).to_array()[:, ::-1], (-40, 1, 0, 440, 0, -1))
    result = locate(
        scenes.fields(centres * (-1, 1) + (360, 40), bands=1) / 3 + furrows, reference=north_up, ground_pixel=1
    )
    assert error(result, lambda colrow: colrow * (-1, 1) + (360, 40)) < 0.5


LAKES = scenes.lakes(1, SIZE, 20)
WITH_LAKES = np.where(
    scenes.draw(shapely.transform(LAKES, lambda xy: xy + 3), SIZE, noise=0)[0] > 155, 0, taken(lambda xy: xy - 3)
)


def test_a_map_and_a_reference_join_in_one_fit():
    result = register(ndimage.gaussian_filter(WITH_LAKES, (0, 0.5, 0.5)), LAKES, reference=REFERENCE, **NEAR)
    assert result.basis == ("map", "reference raster") and error(result, lambda xy: xy - 3) < 0.1
    assert "References agree" in [check.name for check in result.checks]


def test_the_map_wins_where_the_two_disagree():
    moved = ArrayImage(REFERENCE.to_array(), (-28, 1, 0, -40, 0, 1))
    result = register(WITH_LAKES, LAKES, reference=moved, **NEAR)
    assert result.basis == ("map",) and error(result, lambda xy: xy - 3) < 0.3
    assert "the map and of the reference raster are 12 px apart" in result.warnings[0]
