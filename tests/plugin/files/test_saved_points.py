"""The fields of control points that hold what a search has learned."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import ArsimError, ControlPoints
from arsim_qgis.files import RasterFile
from arsim_qgis.files.staging import Staging
from arsim_qgis.files.vectors import stage_table
from arsim_qgis.workflow import point_table, points_in
from tests import files

COLUMNS = "model", "kind", "reason", "layer", "feature"


@pytest.fixture
def image(qgis, tmp_path):
    return RasterFile(files.write_image(tmp_path / "a.tif", np.ones((1, 100, 100), np.uint8)))


@pytest.fixture
def points(image):
    """Two matched points, an outlier, and a point of the user."""
    rows = files.exact_points(image.path, 4)
    return ControlPoints.of(
        rows[:, :2],
        rows[:, 2:],
        layer=["lakes"] * 3 + [""],
        feature=[4, 5, 6, -1],
        reason=["", "", "outlier: disagrees with the other points", ""],
        model=["spline"] * 3 + [""],
        kind=["drawn map"] * 3 + [""],
        extra_error=[0, 1.234, 11.5, np.nan],
    )


def saved(points, image, path):
    with Staging() as staging:
        stage_table(staging, point_table(points, image), str(path))
    return str(path)


def assert_same(read, points):
    read = read[np.argsort(read.feature % 100)]  # some formats sort their features
    assert all(getattr(read, name).tolist() == getattr(points, name).tolist() for name in COLUMNS)
    np.testing.assert_allclose(read.extra_error, points.extra_error)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb", "csv"])
def test_each_format_keeps_them(ending, points, image, tmp_path):
    assert_same(points_in(saved(points, image, tmp_path / f"p.{ending}"), image), points)


def test_they_survive_another_crs_a_memory_layer_and_the_conversion(run, points, image, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "q.gpkg"), saved(points, image, tmp_path / "p.gpkg"), dstSRS="EPSG:4326")
    given = str(tmp_path / "q.gpkg")
    for output in ("memory:", tmp_path / "r.shp"):
        given = run("convertcontrolpoints", INPUT=image.path, CONTROL_POINTS=given, OUTPUT=output)["OUTPUT"]
    assert_same(points_in(given, image), points)


def test_the_extra_error_follows_the_pixel_size(points, image, tmp_path):
    coarse = files.write_image(tmp_path / "b.tif", np.ones((1, 50, 50), np.uint8), (500000, 20, 0, 5300000, 0, -20))
    read = points_in(saved(points, image, tmp_path / "p.gpkg"), RasterFile(coarse))
    assert_same(read, replace(points, extra_error=points.extra_error / 2))


@pytest.mark.parametrize(("column", "value"), [("model", "rubber"), ("kind", "painting")])
def test_an_unknown_name_is_ignored_with_a_warning(column, value, points, image, tmp_path, caplog):
    getattr(points, column)[1] = value
    read = points_in(saved(points, image, tmp_path / "p.gpkg"), image)
    assert getattr(read, column)[1] == "" != getattr(read, column)[0] and repr(value) in caplog.text


def test_a_negative_error_is_refused(points, image, tmp_path):
    points.extra_error[1] = -2
    with pytest.raises(ArsimError, match=r" 2 of .* needs 0 or more pixels as its extra_err"):
        points_in(saved(points, image, tmp_path / "p.gpkg"), image)
