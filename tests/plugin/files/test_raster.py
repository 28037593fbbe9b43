"""Which pixels of a raster file hold data, and where its reduced pixels come from."""

import pickle

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import Window
from arsim_qgis.files import RasterFile
from tests import files

SIDE = 32
VALUES = np.random.default_rng(0).integers(10, 200, (3, SIDE, SIDE), np.uint8)
VALID = np.broadcast_to(np.arange(SIDE) >= 8, (SIDE, SIDE))
OPACITY = np.uint8(255) * VALID


def tag_as_alpha(dataset):
    dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)


def add_mask(dataset):
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(OPACITY)


GAPS = {
    "alpha": (np.r_[VALUES, OPACITY[None]], {"edit": tag_as_alpha}),
    "mask band": (VALUES, {"edit": add_mask}),
    "nodata": (np.where(VALID, VALUES, np.uint8(7)), {"nodata": 7}),
    "least float": (np.float32(np.where(VALID, VALUES, np.finfo(np.float32).min)), {"nodata": -3.40282e38}),
}


@pytest.mark.parametrize("form", GAPS)
def test_gaps_hold_no_data_even_in_a_copy(form, tmp_path):
    values, options = GAPS[form]
    image = RasterFile(files.write_image(tmp_path / "a.tif", values, **options))
    for reader in (image, pickle.loads(pickle.dumps(image))):
        assert reader.analysed_bands == [0, 1, 2]
        np.testing.assert_array_equal(~reader.to_array().mask[0], VALID)


def test_infrared_that_is_tagged_as_alpha_is_a_band(tmp_path):
    image = RasterFile(files.write_image(tmp_path / "a.tif", np.r_[VALUES, VALUES[:1] * VALID], edit=tag_as_alpha))
    assert image.analysed_bands == [0, 1, 2, 3] and not image.to_array().mask.any()


def test_reduced_pixels_come_from_the_overviews(tmp_path):
    def add_overview(dataset):
        dataset.BuildOverviews("AVERAGE", [2])
        dataset.GetRasterBand(1).GetOverview(0).Fill(5)

    image = RasterFile(files.write_image(tmp_path / "a.tif", VALUES[:1], edit=add_overview))
    assert np.unique(image.read(Window(0, 0, 8, 8), factor=4).values).tolist() == [5]
