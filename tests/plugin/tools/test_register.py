"""Register, and Find control points."""

import numpy as np
import pytest
import shapely
from osgeo import gdal

from arsim_core import AffinePlacement
from tests import files, scenes


def test_the_output_lies_on_the_map(clean, scene):
    truth, found = scenes.draw(scene.lakes, noise=0)[0], files.on_grid(clean["OUTPUT"])
    slopes = np.stack(np.gradient(truth), axis=-1)[np.isfinite(found)]
    assert np.abs(np.linalg.lstsq(slopes, (found - truth)[np.isfinite(found)], rcond=None)[0]).max() < 0.05
    dataset = gdal.Open(clean["OUTPUT"])
    assert dataset.RasterCount == 3 and dataset.GetRasterBand(1).GetBlockSize() == [256, 256]
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert 0 < clean["ERROR_PX"] < 0.2 and clean["ERROR_M"] == pytest.approx(10 * clean["ERROR_PX"], rel=0.02)


def test_the_control_points(clean, scene):
    places, fields = files.read_layer(clean["CONTROL_POINTS"])
    truth = scene.move(AffinePlacement(files.GEOTRANSFORM).to_pixels(shapely.get_coordinates(places)))
    used = fields["used"].astype(bool)
    assert np.median(np.hypot(fields["col"] - truth[:, 0], fields["row"] - truth[:, 1])[used]) < 0.2
    assert (used == (fields["reason"] == "")).all() and set(fields["layer"]) == {"lakes"}
    assert shapely.distance(places, shapely.boundary(files.on_map(scene.lakes))[fields["feature"] - 1]).max() < 1e-3


def test_find_and_rectify_are_register(run, scene, tmp_path, offset_from_clean):
    points = run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], CONTROL_POINTS="memory:")["CONTROL_POINTS"]
    assert (
        offset_from_clean(run("rectify", INPUT=scene.image, CONTROL_POINTS=points, OUTPUT=tmp_path / "a.tif")["OUTPUT"])
        < 0.02
    )


@pytest.mark.parametrize("form", ["polygons", "raster"])
def test_a_mask_gives_no_evidence(run, scene, tmp_path, form):
    if form == "polygons":
        mask = files.write_layer(tmp_path / "mask.gpkg", files.on_map([shapely.box(-9, -9, 130, 330)]))
    else:
        mask = files.write_image(
            tmp_path / "mask.tif", np.uint8([[[1] + [0] * 2] * 3]), (500000, 1300, 0, 5300000, 0, -1300)
        )
    found = run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], MASK=mask, CONTROL_POINTS=tmp_path / "p.gpkg")
    _, fields = files.read_layer(found["CONTROL_POINTS"])
    assert 128 < fields["col"][fields["used"].astype(bool)].min() < 150
