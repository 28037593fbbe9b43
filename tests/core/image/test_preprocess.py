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


def test_sobel_points_to_the_brighter_side():
    assert result(STEP, "sobel")[1, 10, 10] == 90 and result(STEP.T, "sobel")[1, 10, 10] == 180


def test_band_compression():
    image = np.stack([np.full((20, 20), 3.0), STEP / 10])
    assert result(image, "ratio")[0, 0, -1] == 0.75 and result(image, "length")[0, 0, -1] == 5
    np.testing.assert_allclose(result(image, "components")[:, 0, -1], [1.5, 0], atol=1e-5)
    np.testing.assert_array_equal(result(image, "clusters", count=2)[0], 1 + (STEP > 20))
    ramp = np.tile(np.arange(101.0), (5, 1))
    np.testing.assert_allclose(
        result(ramp, "compress", samples=[shapely.box(0, 0, 101, 5)])[0, 0, [5, 50, 95]], [0, 127.5, 255]
    )


@pytest.mark.parametrize("method", PREPROCESSINGS)
def test_windows_have_no_seams(method):
    lakes = scenes.lakes(1, 160, 9)
    image = preprocess(scenes.draw(lakes, 160), method, samples=lakes)
    window = Window(70, 60, 30, 40)
    np.testing.assert_allclose(
        image.read_raw(window, [0])[0][0], image.to_array()[0][window.slices_in(image.frame)], atol=1e-3
    )


def test_nodata_makes_no_edge():
    image = np.where(STEP > 20, np.nan, STEP)
    edges = preprocess(image, "sobel").to_array()[0]
    assert edges.max() == 0 and (edges.mask == np.isnan(image)).all()


@pytest.mark.parametrize(
    ("method", "options"), [("blur", {}), ("ratio", {}), ("compress", {}), ("sobel", {"bands": [3]})]
)
def test_bad_requests(method, options):
    with pytest.raises(ArsimError):
        preprocess(STEP, method, **options)
