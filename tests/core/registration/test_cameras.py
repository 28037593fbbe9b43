"""`fit` with an elevation model: a planted camera is found from control points."""

import pickle

import numpy as np
import pytest

from arsim_core import ArrayImage, ArsimError, ControlPoints, Grid, fit, rectify
from arsim_core.terrain import Elevation, relief_displacements, view_of
from tests import hills
from tests.hills import SIZE, VIEWS

POSTS = hills.hills(1)
POSITIONS = np.indices((SIZE, SIZE), np.float32)[::-1] + 0.5  # an image that shows each pixel's col and row
EVERY_VIEW = pytest.mark.parametrize("camera", VIEWS)


def image_over(posts, geotransform=None):
    return ArrayImage(POSITIONS, elevation=ArrayImage(posts, geotransform or hills.geotransform_of_posts()))


def points_of(move, count=80, noise=0.05, seed=0, among=lambda ground: np.ones(len(ground), bool)):
    rng = np.random.default_rng(seed)
    ground = rng.uniform(0, SIZE, (50 * count, 2))
    ground = ground[among(ground)][:count]
    return ControlPoints.of(ground, move(ground) + rng.normal(0, noise, ground.shape))


@EVERY_VIEW
@pytest.mark.parametrize("asked", ["auto", "own", "camera_spline"])
@pytest.mark.parametrize("seed", range(2))
def test_the_camera_is_found_despite_blunders(camera, asked, seed):
    posts = hills.hills(seed)
    move = hills.draped(VIEWS[camera], posts)
    points = points_of(move, seed=seed)
    points.colrow[:10] += np.random.default_rng(seed).uniform(15, 60, (10, 2))
    result = fit(points, image_over(posts), model=camera if asked == "own" else asked)
    assert result.model == (asked if asked == "camera_spline" else camera) and not result.warnings
    assert hills.error_of(result.placement, move) < 0.05
    assert not result.points.used[:10].any() and result.points.used[10:].mean() > 0.95
    np.testing.assert_allclose(result.points.height, hills.height_of(posts, points.xy), atol=1e-4)


@EVERY_VIEW
@pytest.mark.parametrize("is_raw", [True, False])
def test_an_image_lacks_the_curvature_of_its_crs_or_has_it(camera, is_raw):
    def into_plane(xy):
        """As from degrees: the meridians converge, and the parallels curve."""
        x, y = (xy - SIZE / 2).T
        return xy + 2e-4 * np.column_stack([x * y, -x * x / 2])

    def move(xy):
        return VIEWS[camera](into_plane(xy) if is_raw else xy, hills.height_of(POSTS, xy))

    raster = ArrayImage(POSTS, hills.geotransform_of_posts())
    image = ArrayImage(POSITIONS, elevation=Elevation(raster, raster.placement, into_plane=into_plane))
    result = fit(points_of(move), image)
    assert result.model == camera and hills.error_of(result.placement, move) < 0.05


def test_a_cropped_frame_and_a_distorting_lens():
    frame = hills.draped(VIEWS["frame_camera"], POSTS)

    def cropped(ground):
        return frame(ground) * (1, 1.04) - (70, 10)

    def distorted(ground):
        outward = (frame(ground) - SIZE / 2) / SIZE
        return frame(ground) + 15 * outward * (outward**2).sum(axis=1, keepdims=True)

    for move, model in ((cropped, "frame_camera"), (distorted, "camera_spline")):
        result = fit(points_of(move, 200), image_over(POSTS))
        assert result.model == model and np.abs(result.points.residual).max() < 0.3


@EVERY_VIEW
@pytest.mark.parametrize("seed", range(4))
def test_six_points_set_by_hand_are_enough(camera, seed):
    posts = hills.hills(seed, relief=60)
    move = hills.draped(VIEWS[camera], posts)
    ground = np.array([(30, 40), (290, 30), (280, 290), (40, 280), (160, 150), (100, 220)], float)
    result = fit(ControlPoints.of(ground, move(ground)), image_over(posts))
    assert result.points.used.all() and hills.error_of(result.placement, move) < 0.3


@EVERY_VIEW
def test_flat_land_leaves_a_camera_sound(camera):
    flat = np.full_like(POSTS, 35)
    move = hills.draped(VIEWS[camera], flat)
    assert hills.error_of(fit(points_of(move), image_over(flat), model=camera).placement, move) < 0.05
    assert hills.error_of(fit(points_of(move), image_over(flat)).placement, move) < 0.05


@EVERY_VIEW
def test_points_in_one_valley_leave_it_sound_and_earn_a_warning(camera):
    move = hills.draped(VIEWS[camera], POSTS)
    low = np.quantile(hills.height_of(POSTS, points_of(move, 1000).xy), 0.15)
    points = points_of(move, noise=0.1, among=lambda ground: hills.height_of(POSTS, ground) < low)
    result = fit(points, image_over(POSTS), model=camera)
    assert hills.error_of(result.placement, move) < 0.3
    assert any("far above or below the points" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("model", "words"), [("auto", "show no displacement"), ("affine", "Choose the automatic model")]
)
def test_an_elevation_model_that_is_not_used_is_named(model, words):
    result = fit(points_of(hills.draped(hills.satellite((0, 0)), POSTS)), image_over(POSTS), model=model)
    assert result.model == "affine" and words in result.warnings[0]


@pytest.mark.parametrize("model", [*VIEWS, "camera_spline"])
def test_a_camera_needs_heights(model):
    with pytest.raises(ArsimError, match="Give an elevation model"):
        fit(points_of(np.asarray), POSITIONS, model=model)


def test_what_the_elevation_model_leaves_out_is_named_and_counted():
    move = hills.draped(VIEWS["affine_camera"], POSTS)
    result = fit(points_of(move, 150), image_over(POSTS[:, : (hills.APRON + 240) // hills.POST]))
    assert "of the image, in the upper right, middle right, lower right" in result.warnings[0]
    is_covered = result.points.xy[:, 0] < 240
    assert (np.isfinite(result.points.height) == is_covered).all()
    assert np.abs(result.points.residual[result.points.xy[:, 0] < 236]).max() < 0.25
    assert hills.error_of(result.placement, move) < 2 * result.error_px
    with pytest.raises(ArsimError, match="does not cover the image"):
        fit(points_of(move), image_over(POSTS, (5000, 4, 0, 0, 0, 4)))


@EVERY_VIEW
@pytest.mark.parametrize("seed", range(3))
def test_without_heights_residuals_that_look_like_relief_ask_for_them(camera, seed):
    result = fit(points_of(hills.draped(VIEWS[camera], hills.hills(seed)), noise=0.1, seed=seed), POSITIONS)
    assert any("Give an elevation model" in warning for warning in result.warnings)
    flat = fit(points_of(lambda ground: VIEWS[camera](ground, 35), noise=1, seed=seed), POSITIONS)
    assert not flat.warnings


@EVERY_VIEW
@pytest.mark.parametrize("pixel", [1, 0.7])
def test_the_orthoimage_is_exact_on_rough_ground_in_any_tiles(camera, pixel):
    posts = hills.hills(2, relief=90) + np.random.default_rng(0).normal(0, 1, POSTS.shape)
    move, image = hills.draped(VIEWS[camera], posts), image_over(posts)
    placement = pickle.loads(pickle.dumps(fit(points_of(move, noise=0), image).placement))
    ortho = rectify(image, placement, grid=Grid((0, pixel, 0, 0, 0, pixel), SIZE, SIZE), resampling="bilinear")
    truth = move(pixel * POSITIONS.reshape(2, -1).T).T.reshape(POSITIONS.shape)
    whole = ortho.to_array()
    is_inside = ((truth > 1) & (truth < SIZE - 1)).all(axis=0)
    assert not whole.mask[0][is_inside].any() and np.abs(whole - truth)[:, is_inside].max() < 0.02
    for tile in ortho.frame.tiles(100):
        rows, cols = tile.slices_in(ortho.frame)
        np.testing.assert_allclose(ortho.read(tile).values, whole.filled(0)[:, rows, cols], atol=1e-3)


def test_a_ray_ends_on_the_first_ground_that_it_meets():
    posts = hills.hills(2, relief=200)  # so steep that ridges hide what lies behind them
    placement = fit(points_of(hills.draped(hills.satellite((0.6, 0)), posts)), image_over(posts)).placement
    pixels = np.random.default_rng(0).uniform(0, SIZE, (500, 2))
    ground = placement.to_map(pixels)
    np.testing.assert_allclose(placement.to_pixels(ground), pixels, atol=1e-3)
    rises = np.arange(3, 200.0)
    higher = [placement.at_height(placement.heights_at(ground) + rise).to_map(pixels) for rise in rises]
    clearance = placement.heights_at(ground) + rises[:, None] - [placement.heights_at(xy) for xy in higher]
    assert (clearance.min(axis=0) > 0).mean() > 0.97


def test_the_view_is_the_planted_one():
    image = image_over(POSTS)
    frame, parallel = (
        fit(points_of(hills.draped(VIEWS[camera], POSTS), noise=0.01), image).placement
        for camera in ("frame_camera", "affine_camera")
    )
    view = view_of(frame, image.frame)
    assert view[:3] == pytest.approx((5, 270, 180), abs=0.1)  # the rows run north here
    assert view.station == pytest.approx((125, 160, 435, 400), rel=0.005)
    assert view_of(parallel, image.frame).station is None
    _, moves, heights = relief_displacements(parallel, image.frame)
    np.testing.assert_allclose(moves, np.outer(heights - np.median(heights), (0.3, -0.25)), atol=0.02)
