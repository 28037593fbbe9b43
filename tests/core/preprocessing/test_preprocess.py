import numpy as np
import pytest
import shapely

from arsim_core import PREPROCESSINGS, ArsimError, Window, preprocess
from tests import scenes

STEP = np.tile(np.repeat([10.0, 40], 10), (20, 1))


def result(image, method, **options):
    return preprocess(image, method, **options).to_array().data


@pytest.mark.parametrize(
    ("method", "across"),
    [
        ("difference", [0, 0, 30, 0, 0, 0]),
        ("laplace", [0, 0, 30, 30, 0, 0]),
        ("rosenfeld", [10, 20, 30, 30, 20, 10]),
        ("roberts", [0, 0, 30 * 2**0.5, 0, 0, 0]),
        ("sobel", [0, 0, 120, 120, 0, 0]),
        ("thin_sobel", [0, 0, 120, 0, 0, 0]),
        ("nagao", [10, 10, 10, 40, 40, 40]),
        ("stretch", [0, 0, 0, 255, 255, 255]),
    ],
)
def test_across_a_step(method, across):
    np.testing.assert_allclose(result(STEP, method)[0, 10, 7:13], across, atol=1e-3)


@pytest.mark.parametrize("method", ["minus_median", "templates"])
def test_a_line_filter_keeps_a_line_and_takes_the_ground_away(method):
    road = np.tile(np.where(np.arange(20) == 9, 80.0, 50), (20, 1))
    np.testing.assert_allclose(result(road, method)[0, 10, [3, 9, 15]], [0, 30, 0], atol=1e-3)


def test_smoothing_halves_the_noise_and_keeps_the_step():
    noise = np.random.default_rng(0).normal(0, 2, STEP.shape)
    assert (result(STEP + noise, "nagao")[0] - STEP).std() < noise.std() / 2


def test_thinning_leaves_a_bars_middle():
    bar = np.tile(np.abs(np.arange(21) - 10) <= 3, (40, 1)) * 9.0
    assert np.flatnonzero(result(bar, "thinning")[0, 20]).tolist() == [10]


def test_sobel_points_to_the_brighter_side():
    assert result(STEP, "sobel")[1, 10, 10] == 90 and result(STEP.T, "sobel")[1, 10, 10] == 180


def test_band_compression():
    image = np.stack([np.full((20, 20), 3.0), STEP / 10])
    assert result(image, "ratio")[0, 0, -1] == 0.75 and result(image, "length")[0, 0, -1] == 5
    np.testing.assert_allclose(result(image, "components")[:, 0, -1], [1.5, 0], atol=1e-5)
    np.testing.assert_array_equal(result(image, "clusters", count=2)[0], 1 + (STEP > 20))


def test_the_compression_spans_the_values_under_the_samples():
    ramp = np.tile(np.arange(200.0), (5, 1))
    compressed = result(ramp, "compress", samples=[shapely.box(0, 0, 101, 5)])
    np.testing.assert_allclose(compressed[0, 0, [5, 50, 95, 150]], [0, 127.5, 255, 255])


@pytest.mark.parametrize("size", [3, 7])
def test_texture_shows_where_its_window_holds_the_step(size):
    assert (result(STEP, "texture", size=size)[0, 10] > 1).sum() == size - 1


@pytest.mark.parametrize(("threshold", "share"), [(None, 0.5), (5, 1), (50, 0)])
def test_the_clean_up_takes_what_lies_above_the_threshold(threshold, share):
    assert result(STEP, "clean_up", threshold=threshold).mean() == share


@pytest.mark.parametrize("method", PREPROCESSINGS)
def test_windows_have_no_seams(method):
    lakes = scenes.lakes(1, 160, 9)
    # The halo grows with the size too, which would hide a reach that is too short.
    size = 7 if method in ("texture", "minus_median") else 1
    image = preprocess(scenes.draw(lakes, 160), method, samples=lakes, size=size)
    window = Window(70, 60, 30, 40)
    part, _ = image.read_raw(window, [0])
    expected = image.to_array().data[0][window.slices_in(image.frame)]
    assert np.ptp(expected) > 0
    np.testing.assert_allclose(part[0], expected, atol=1e-3)


def test_nodata_makes_no_edge():
    image = np.where(STEP > 20, np.nan, STEP)
    edges = preprocess(image, "sobel").to_array()[0]
    assert edges.max() == 0 and (edges.mask == np.isnan(image)).all()


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("blur", {}, "'blur' is unknown"),
        ("ratio", {}, "needs two bands"),
        ("compress", {}, "needs sample polygons"),
        ("sobel", {"bands": [3]}, "has 1 bands"),
    ],
)
def test_bad_requests(method, options, cause):
    with pytest.raises(ArsimError, match=cause):
        preprocess(STEP, method, **options)
