"""Output grids at the antimeridian and the poles. Each image holds its own columns and rows, as two bands."""

import numpy as np
import pytest
from osgeo import gdal, osr

from arsim_core import AffinePlacement
from tests import files

SIDE = 120
FIJI = (780000, 750, 0, 8150000, 0, -750), "EPSG:32760"
CASES = {
    "antimeridian into degrees": (*FIJI, "EPSG:4326"),
    "antimeridian into Mercator": (*FIJI, "EPSG:3857"),
    "antimeridian from degrees": ((179.5, 0.01, 0, -16, 0, -0.01), "EPSG:4326", "EPSG:32760"),
    "north pole": ((-700000, 12000, 0, 640000, 0, -12000), "EPSG:3413", "EPSG:4326"),
    "south pole in the middle": ((-600000, 10000, 0, 600000, 0, -10000), "EPSG:3031", "EPSG:4326"),
    "beside the pole": ((-600000, 10000, 0, -30000, 0, -10000), "EPSG:3413", "EPSG:4326"),
    "polar cap from degrees": ((-180, 3, 0, 90, 0, -0.25), "EPSG:4326", "EPSG:3413"),
}


def image_of_places(folder, geotransform, crs):
    return files.write_image(folder / "in.tif", np.indices((SIDE, SIDE))[::-1] + 0.5, geotransform, crs)


def assert_right_and_whole(output, geotransform, crs, *, least_share=0.97):
    found, dataset = files.read_image(output), gdal.Open(output)
    rows, cols = np.nonzero(~found.mask[0])
    xy = AffinePlacement(dataset.GetGeoTransform()).to_map(np.column_stack([cols, rows]) + 0.5)
    back = osr.CoordinateTransformation(dataset.GetSpatialRef(), files.system(crs))
    own = np.array(back.TransformPoints(xy.tolist()))[:, :2]
    if crs == "EPSG:4326":
        own[:, 0] = (own[:, 0] - geotransform[0]) % 360 + geotransform[0]
    shown = found.data[:, rows, cols].T
    assert np.abs(AffinePlacement(geotransform).to_pixels(own) - shown).max() < 0.55
    assert len(np.unique(shown // 10, axis=0)) >= least_share * (SIDE // 10) ** 2


@pytest.mark.parametrize("case", CASES)
def test_the_whole_image_arrives_in_one_piece(case, rectify, tmp_path):
    geotransform, crs, target = CASES[case]
    output = rectify(image_of_places(tmp_path, geotransform, crs), TARGET_CRS=target, RESAMPLING=2)
    assert_right_and_whole(output, geotransform, crs)
    found = files.read_image(output)[0]
    assert SIDE**2 / 4 < found.count() <= found.size < 5 * SIDE**2
    if case.startswith(("north", "south")):
        west, size, _, north, *_ = gdal.Open(output).GetGeoTransform()
        assert found.shape[1] * size == pytest.approx(360, abs=size) and west == pytest.approx(-180, abs=size)
        assert (north if case.startswith("north") else found.shape[0] * size - north) == pytest.approx(90, abs=size)


def test_a_pole_into_mercator_ends_where_mercator_does(rectify, tmp_path):
    geotransform, crs = (-3e6, 50000, 0, 3e6, 0, -50000), "EPSG:3413"
    output = rectify(image_of_places(tmp_path, geotransform, crs), TARGET_CRS="EPSG:3857", RESAMPLING=2)
    assert_right_and_whole(output, geotransform, crs, least_share=0.95)
    assert gdal.Open(output).GetGeoTransform()[3] == pytest.approx(20.04e6, rel=0.01)


def test_a_grid_that_counts_longitudes_otherwise(rectify, tmp_path):
    geotransform = (170, 0.2, 0, 10, 0, -0.2)
    grid = files.write_image(
        tmp_path / "grid.tif", np.zeros((1, 30, 360), np.uint8), (-180, 1, 0, 15, 0, -1), "EPSG:4326"
    )
    output = rectify(image_of_places(tmp_path, geotransform, "EPSG:4326"), TARGET_GRID=grid)
    assert_right_and_whole(output, geotransform, "EPSG:4326")
