"""Rectify: the options of its output."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from tests import files

BIGTIFF_SIGNATURE = b"II+\0"


def roughness(path):
    values = gdal.Open(path).ReadAsArray()[0, 20:-20, 20:-20].astype(float)
    return np.abs(np.diff(values)).mean()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"RESAMPLING": 1}),
        ("a.tif", {"RESAMPLING": 3}),
        ("a.vrt", {"RESAMPLING": 3}),
        ("a.tif", {"CLOUD_OPTIMIZED": True}),
        ("a.tif", {"OPTIONS": "COMPRESS=LZW|BIGTIFF=YES"}),
        ("a.tif", {"TARGET_CRS": "EPSG:4326"}),
        ("a.tif", {"TARGET_CRS": "EPSG:32632", "PIXEL_SIZE": 7}),
        ("a.img", {}),
    ],
)
def test_output_options(run, scene, clean, tmp_path, offset_from_clean, name, options):
    given = {"INPUT": scene.image, "CONTROL_POINTS": clean["CONTROL_POINTS"]}
    output = run("rectify", **given, OUTPUT=tmp_path / name, **options)["OUTPUT"]
    dataset = gdal.Open(output)
    assert offset_from_clean(output) < 0.03
    assert dataset.GetDriver().ShortName == {"a.tif": "GTiff", "a.vrt": "VRT", "a.img": "HFA"}[name]
    if options.get("RESAMPLING") == 1:  # bilinear smooths the noise more than cubic does
        assert roughness(output) < 0.95 * roughness(clean["OUTPUT"])
    if options.get("RESAMPLING") == 3:
        np.testing.assert_array_equal(dataset.ReadAsArray(), scene.values)
    if "PIXEL_SIZE" in options:
        assert dataset.GetGeoTransform()[1] == options["PIXEL_SIZE"]
    assert (dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG") == ("CLOUD_OPTIMIZED" in options)
    assert (dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "LZW") == ("OPTIONS" in options)
    assert Path(output).read_bytes().startswith(BIGTIFF_SIGNATURE) == ("OPTIONS" in options)
    assert dataset.GetSpatialRef().IsSame(files.system(options.get("TARGET_CRS", files.CRS)))


def test_the_grid_of_another_raster(run, scene, clean, tmp_path):
    grid = files.write_image(tmp_path / "grid.tif", np.zeros((1, 50, 70), np.uint8), (500333, 25, 0, 5299555, 0, -25))
    dataset = gdal.Open(
        run(
            "rectify",
            INPUT=scene.image,
            CONTROL_POINTS=clean["CONTROL_POINTS"],
            TARGET_GRID=grid,
            OUTPUT=tmp_path / "a.tif",
        )["OUTPUT"]
    )
    assert (dataset.GetGeoTransform(), dataset.RasterXSize, dataset.RasterYSize) == (
        (500333, 25, 0, 5299555, 0, -25),
        70,
        50,
    )


def test_one_solution_serves_another_resolution(run, scene, clean, tmp_path, offset_from_clean):
    coarse = files.write_image(
        tmp_path / "20m.tif",
        scene.values.reshape(3, 160, 2, 160, 2).mean(axis=(2, 4)),
        (500000, 20, 0, 5300000, 0, -20),
    )
    output = run("rectify", INPUT=coarse, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=tmp_path / "a.tif")["OUTPUT"]
    assert gdal.Open(output).GetGeoTransform()[1] == 20 and offset_from_clean(output) < 0.06
