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


@pytest.mark.parametrize("tool", ["register", "findcontrolpoints", "rectify"])
def test_the_error_map_lies_over_the_image(run, scene, clean, tmp_path, tool):
    given = {"CONTROL_POINTS": clean["CONTROL_POINTS"]} if tool == "rectify" else {"MAP": [scene.map]}
    outputs = {"OUTPUT": tmp_path / "a.tif", "CONTROL_POINTS": "memory:", "ERROR_MAP": tmp_path / "error.tif"}
    result = run(tool, INPUT=scene.image, **{**outputs, **given})
    errors = gdal.Open(result["ERROR_MAP"])
    values = errors.ReadAsArray()
    assert np.nanmedian(values) == pytest.approx(result["ERROR_PX"], rel=0.3) and values[100, 100] < values[10, 10]
    corners = (dataset.GetGeoTransform()[::3] for dataset in (errors, gdal.Open(clean["OUTPUT"])))
    assert next(corners) == pytest.approx(next(corners), abs=20) and not clean.get("ERROR_MAP")


def test_a_report_that_cannot_be_drawn_does_not_cost_the_result(run, scene, log, tmp_path, monkeypatch):
    monkeypatch.setattr("arsim_qgis.report._painter.mask", lambda *_: 1 / 0)
    result = run(
        "register", log, INPUT=scene.image, MAP=[scene.map], OUTPUT=tmp_path / "a.tif", REPORT=tmp_path / "a.html"
    )
    page = (tmp_path / "a.html").read_text("utf-8")
    assert gdal.Open(result["OUTPUT"]) and "could not be drawn: division by zero" in log
    assert "Registered." in page and "could not be drawn" in page and "Beyond chance" in page


def clicks(scene, path, places):
    xy = AffinePlacement(files.GEOTRANSFORM).to_map(np.array(places, float))
    return files.write_points(path, np.hstack([xy, scene.move(np.array(places, float))]))


def test_one_rough_point_shifts_a_placed_image(run, scene, tmp_path, offset_from_clean):
    x, *others = files.GEOTRANSFORM
    far = files.write_image(tmp_path / "far.tif", scene.values, (x + 9000, *others))
    point = clicks(scene, tmp_path / "one.csv", [(100, 120)])
    result = run("register", INPUT=far, MAP=[scene.map], ROUGH_POINTS_FILE=point, OUTPUT=tmp_path / "a.tif")
    assert offset_from_clean(result["OUTPUT"]) < 0.1


def test_rough_points_stand_alone_where_the_map_adds_nothing(run, scene, log, tmp_path, offset_from_clean):
    elsewhere = files.write_layer(tmp_path / "m.gpkg", files.on_map([shapely.box(9000, 0, 9100, 90)]))
    points = clicks(scene, tmp_path / "five.csv", [(30, 30), (290, 40), (40, 280), (280, 290), (150, 170)])
    outputs = {"OUTPUT": tmp_path / "a.tif", "CONTROL_POINTS": tmp_path / "p.gpkg", "REPORT": tmp_path / "a.html"}
    result = run("register", log, INPUT=scene.image, MAP=[elsewhere], ROUGH_POINTS_FILE=points, **outputs)
    assert "The map could not be matched" in log and "could not be drawn" not in log
    assert offset_from_clean(result["OUTPUT"]) < 0.1
    assert set(files.read_layer(result["CONTROL_POINTS"])[1]["layer"]) == {"user's points"}
