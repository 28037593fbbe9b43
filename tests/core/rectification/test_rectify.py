import numpy as np
import pytest
from osgeo import gdal, gdal_array
from scipy import ndimage

from arsim_core import (
    AffinePlacement,
    ArrayImage,
    ArsimError,
    ControlPoints,
    Grid,
    Image,
    Placement,
    Window,
    fit,
    rectify,
)

NORTH_UP, TURNED = (100, 2, 0, 900, 0, -2), (103.3, 1.97, 0.21, 897.1, 0.19, -2.02)
METHODS = "cubic", "bilinear", "nearest"


def picture(dtype=np.float32, shape=(2, 90, 110)):
    return ndimage.gaussian_filter(np.random.default_rng(0).uniform(0, 200, shape), (0, 1, 1)).astype(dtype)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.float32, np.float64])
def test_the_right_geotransform_changes_nothing(method, dtype):
    result = rectify(ArrayImage(picture(dtype), NORTH_UP), AffinePlacement(NORTH_UP), resampling=method)
    assert result.placement.geotransform == NORTH_UP and result.to_array().dtype == dtype
    np.testing.assert_array_equal(result.to_array().filled(0), picture(dtype))


@pytest.mark.parametrize(("method", "gdal_name"), list(zip(METHODS, ("cubic", "bilinear", "near"))))
def test_agrees_with_gdal(method, gdal_name):
    ours = rectify(picture(), AffinePlacement(TURNED), grid=Grid((130, 1, 0, 880, 0, -1), 150, 130), resampling=method)
    source = gdal_array.OpenArray(picture())
    source.SetGeoTransform(TURNED)
    theirs = gdal.Warp(
        "", source, format="MEM", outputBounds=(130, 750, 280, 880), xRes=1, yRes=1, resampleAlg=gdal_name
    )
    agrees = np.abs(ours.to_array().filled(np.nan) - theirs.ReadAsArray()) < 0.01
    assert agrees.mean() > 0.9995


@pytest.mark.parametrize("method", METHODS)
def test_nodata_never_bleeds_and_zero_stays_valid(method):
    values = np.zeros((2, 60, 60), np.int16)
    values[0, 20:30, 20:30] = values[1, 40:50, 5:15] = -9999
    result = rectify(ArrayImage(values, NORTH_UP, nodata=-9999), AffinePlacement(TURNED), resampling=method).to_array()
    assert result.count() == pytest.approx((values == 0).sum(), rel=0.02)
    assert not result.compressed().any()
    assert result.mask[:, 0, 0].all() and (result.mask[0] != result.mask[1]).sum() == pytest.approx(200, abs=15)


def test_windows_fit_together_under_a_bend():
    xy = np.random.default_rng(0).uniform(0, 300, (200, 2))
    ramp = np.indices((300, 300))[::-1].astype(np.float32) + 0.5
    placement = fit(ControlPoints.of(xy, xy + 3 * np.sin(xy[:, ::-1] / 40)), ramp, model="spline").placement
    result = rectify(ramp, placement, grid=Grid((0, 1, 0, 0, 0, 1), 300, 300))
    window = Window(37, 101, 150, 77)
    centres = np.indices((77, 150))[::-1].reshape(2, -1).T + np.array([37.5, 101.5])
    np.testing.assert_allclose(
        result.read_raw(window, [0, 1])[0].reshape(2, -1).T, placement.to_pixels(centres), atol=0.02
    )


def test_a_side_above_32767():
    class Ramp(Image):
        shape, dtype, placement = (1, 70000, 70000), np.dtype(np.float64), AffinePlacement((0, 1, 0, 0, 0, -1))

        def read_raw(self, window, bands):
            return np.tile(np.arange(window.col, window.col + window.width, dtype=float), (1, window.height, 1)), None

    result = rectify(Ramp(), AffinePlacement((0.25, 1, 0, 0, 0, -1)))
    np.testing.assert_allclose(result.read_raw(Window(69000, 69000, 3, 1), [0])[0].ravel(), 68999.75 + np.arange(3))


def test_an_absurd_grid_is_refused_at_once():
    with pytest.raises(ArsimError, match="too large"):
        Grid.around(ArrayImage(picture(), NORTH_UP), AffinePlacement(NORTH_UP), size=1e-7)


@pytest.mark.parametrize("size", [1000, 0.001])
def test_a_pixel_size_in_the_wrong_unit_is_refused(size):
    with pytest.raises(ArsimError, match="own pixel is 2"):
        Grid.around(ArrayImage(picture(), NORTH_UP), AffinePlacement(NORTH_UP), size=size)


@pytest.mark.parametrize("method", METHODS)
def test_small_differences_on_a_large_value_survive(method):
    small = picture(np.float64) * 1e-6
    plain, lifted = (rectify(v, AffinePlacement(TURNED), resampling=method).to_array() for v in (small, small + 1e6))
    assert np.abs(lifted - 1e6 - plain).max() < 1e-8


@pytest.mark.parametrize("method", ["cubic", "bilinear"])
def test_a_coarser_pixel_is_the_mean_of_its_ground(method):
    values = np.ma.masked_array(np.random.default_rng(0).uniform(0, 200, (2, 90, 110)))
    values[0, 10:32, 20:43] = np.ma.masked
    grid = Grid((100, 10, 0, 900, 0, -6), 22, 30)
    result = rectify(ArrayImage(values, NORTH_UP), AffinePlacement(NORTH_UP), grid=grid, resampling=method).to_array()
    means = values.reshape(2, 30, 3, 22, 5).mean(axis=(2, 4))
    np.testing.assert_allclose(result.filled(-1), means.filled(-1), atol=0.01)


def test_a_coarser_pixel_by_nearest_is_its_centre():
    grid = Grid((100, 10, 0, 900, 0, -10), 22, 18)
    result = rectify(picture(), AffinePlacement(NORTH_UP), grid=grid, resampling="nearest")
    np.testing.assert_array_equal(result.to_array(), picture()[:, 2::5, 2::5])


def test_a_coarser_pixel_of_classes_is_the_commonest():
    codes = np.random.default_rng(0).choice([0, 10, 50, 90], (90, 110))
    grid = Grid((100, 10, 0, 900, 0, -10), 22, 18)
    image = ArrayImage(codes, nodata=0)
    (result,) = rectify(image, AffinePlacement(NORTH_UP), grid=grid, resampling="mode").to_array()
    blocks = codes.reshape(18, 5, 22, 5)
    most = np.max([(blocks == code).sum(axis=(1, 3)) for code in (10, 50, 90)], axis=0)
    np.testing.assert_array_equal((blocks == result[:, None, :, None]).sum(axis=(1, 3)), most)
    assert result.all()


def test_a_tie_between_classes_favours_no_code():
    codes = np.random.default_rng(0).integers(1, 3, (200, 200))
    result = rectify(codes, AffinePlacement(), grid=Grid((0, 2, 0, 0, 0, 2), 100, 100), resampling="mode")
    assert result.to_array().mean() == pytest.approx(1.5, abs=0.02)


def test_nothing_is_smeared_across_a_seam():
    class RoundTheGlobe(Placement):
        def to_pixels(self, xy):
            return np.column_stack([(xy[:, 0] + xy[:, 1] / 3) % 3000, xy[:, 1]])

    ramp = np.broadcast_to(np.arange(3000.0), (2000, 3000))
    result = rectify(ramp, RoundTheGlobe(), grid=Grid((1500, 1, 0, 0, 0, 1), 3000, 2000), resampling="nearest")
    values, _ = result.read_raw(Window(1100, 900, 200, 100), [0])
    rows, cols = np.indices((100, 200)) + 0.5
    np.testing.assert_array_equal(values[0], np.floor((2600 + cols + (900 + rows) / 3) % 3000))


def test_a_conformal_bend_is_followed():
    class NonRigid(Placement):
        def to_pixels(self, xy):
            z = xy @ (1, 1j)
            return np.column_stack([(z + 1e-4 * z**2).real, (z + 1e-4 * z**2).imag])

    ramp = np.indices((300, 300))[::-1] + 0.5
    values, _ = rectify(ramp, NonRigid(), grid=Grid((20, 1, 0, 20, 0, 1), 250, 250)).read_raw(
        Window(0, 0, 250, 250), [0, 1]
    )
    centres = np.indices((250, 250))[::-1].reshape(2, -1).T + 20.5
    np.testing.assert_allclose(values.reshape(2, -1).T, NonRigid().to_pixels(centres), atol=0.02)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("placement", [TURNED, (0.3, 1, 0.004, 0.2, 0.003, -1)])
def test_without_numba_the_values_are_the_same(dtype, placement, both_ways):
    compiled, plain = both_ways(lambda: rectify(picture(dtype), AffinePlacement(placement)).to_array())
    assert plain.count() and plain.tolist() == compiled.tolist()
