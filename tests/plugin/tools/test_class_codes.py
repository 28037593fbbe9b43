"""Bands of class codes that the file does not declare."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from arsim_core import AffinePlacement, ArrayImage
from arsim_core import rectify as rectified
from arsim_core.rectification import unmixed_bands
from arsim_qgis.files import RasterFile, write_raster
from tests import files

RANDOM = np.random.default_rng(0)
FIELD = ndimage.gaussian_filter(RANDOM.normal(size=(120, 1100)), 3)
FIELD = (FIELD - FIELD.min()) / np.ptp(FIELD)
NOISE = RANDOM.normal(size=FIELD.shape)
PICTURE = np.rint(FIELD * 250).astype(np.uint8)
TURNED = AffinePlacement((0.3, 1, 0.02, 0.4, -0.02, 1))


def coded(codes):
    return np.array(codes)[np.digitize(FIELD, np.quantile(FIELD, np.arange(1, len(codes)) / len(codes)))]


def on_a_blank_sheet(values, paper):
    sheet = np.full((2400, 2400), paper, np.uint8)
    sheet[240:350, 540:650] = values[:110, :110]  # between the windows of the first sample
    return sheet


COVER = coded([10, 90, 50]).astype(np.uint8)


@pytest.mark.parametrize(
    "values",
    [
        coded([0, 1]),
        coded([2, 4, 5, 6, 8, 9, 10]),
        coded([4, 1, 6, 2, 5, 3]),
        coded(np.sort(RANDOM.choice(60_000, 24, replace=False))),
        RANDOM.integers(0, 12, (20, 20)).repeat(9, 0).repeat(9, 1),
        np.where(NOISE > 2, np.nan, COVER),
        on_a_blank_sheet(COVER, 0),
    ],
    ids=["mask", "scene classes", "consecutive", "flags", "fields", "floats", "sparse"],
)
def test_the_engine_invents_no_code(values):
    result = rectified(values, TURNED)
    assert list(result.class_bands) == [0] and np.isin(result.to_array().compressed(), values).all()


@pytest.mark.parametrize(
    "values",
    [
        PICTURE,
        FIELD,
        np.rint(FIELD * 12),
        np.rint(3 + 4 * FIELD + 0.7 * NOISE),
        np.rint(FIELD * 15) * 17,
        np.rint(np.rint(FIELD * 30 + NOISE) * 6.5),
        np.pad(np.rint(100 + 8 * FIELD + NOISE), 20),
        on_a_blank_sheet(PICTURE, 255),
    ],
    ids=["grey", "floats", "flat terrain", "dark", "4 bits", "stretched", "collar", "mostly blank"],
)
def test_a_picture_is_not_taken_for_codes(values):
    assert not rectified(values, TURNED).class_bands


def test_bilinear_interpolates_what_only_looks_like_codes():
    assert len(np.unique(rectified(COVER, TURNED, resampling="bilinear").to_array().compressed())) > 3


@pytest.mark.parametrize(("values", "most_pixels"), [(PICTURE, 128**2), (COVER, 1024**2)])
def test_little_is_read_of_a_huge_image(values, most_pixels):
    read = []

    class Huge:
        shape, dtype = (10**6, 10**6), values.dtype

        def __getitem__(self, where):
            read.append(values[np.ix_(*(np.r_[part] % side for part, side in zip(where, values.shape)))])
            return read[-1]

    assert bool(unmixed_bands(ArrayImage(Huge()))) == (values is COVER)
    assert sum(part.size for part in read) <= most_pixels


@pytest.mark.parametrize("options", [{}, {"PIXEL_SIZE": 25}])
def test_a_stack_keeps_its_codes_and_interpolates_its_picture(options, rectify, log, tmp_path):
    stack = files.write_image(tmp_path / "stack.tif", np.stack([PICTURE, COVER]))
    alone = files.write_image(tmp_path / "alone.tif", PICTURE[None])
    rows = files.turned(files.exact_points(stack))
    (expected,) = files.read_image(rectify(alone, "a.tif", log, rows=rows, **options))
    assert "class codes" not in log
    picture, cover = files.read_image(rectify(stack, "b.tif", log, rows=rows, **options))
    assert set(cover.compressed()) == {10, 50, 90} and picture.tolist() == expected.tolist()
    assert "Band 2 has" in log and "class codes" in log


@pytest.mark.parametrize("resampling", [0, 3], ids=["cubic", "none"])
@pytest.mark.parametrize("bands", [[COVER], [COVER, PICTURE // 2 * 2]], ids=["alone", "stack"])
def test_overviews_keep_the_codes(bands, resampling, rectify, tmp_path):
    image = files.write_image(tmp_path / "a.tif", np.stack(bands), edit=lambda own: own.BuildOverviews("AVERAGE", [2]))
    output = rectify(image, rows=files.turned(files.exact_points(image)), CLOUD_OPTIMIZED=True, RESAMPLING=resampling)
    for level in (0, 1):
        gdal.Translate(str(tmp_path / "b.tif"), gdal.OpenEx(output, open_options=[f"OVERVIEW_LEVEL={level}"]))
        cover, *others = files.read_image(tmp_path / "b.tif")
        assert set(cover.compressed()) == {10, 50, 90} and cover.count() > 0.7 * cover.size
        assert all((picture % 2).mean() > 0.3 for picture in others)  # means of even numbers


def test_a_script_does_not_interpolate_a_palette(tmp_path):
    palette = gdal.ColorTable()
    palette.CreateColorRamp(0, (0, 0, 0), 255, (255, 255, 255))
    image = RasterFile(files.write_image(tmp_path / "a.tif", PICTURE[None] // 2 * 2, palette=palette))
    write_raster(rectified(image, TURNED), tmp_path / "b.tif", like=image)
    assert not (files.read_image(tmp_path / "b.tif") % 2).any()
