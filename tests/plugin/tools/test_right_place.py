"""Points are read as they were meant, or refused."""

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsVectorLayer

from arsim_core import AffinePlacement
from tests import files

GEOREFERENCING_ONLY = 3
TRUE = (500070.0, 10.0, 0.0, 5299950.0, 0.0, -10.0)


@pytest.fixture
def rows(scene):
    """Points that move the scene's image to `TRUE`."""
    return files.exact_points(scene.image) + np.array([70, -50, 0, 0])


def in_crs(rows, crs="EPSG:4326"):
    transformation = osr.CoordinateTransformation(files.system(files.CRS), files.system(crs))
    return np.hstack([np.array(transformation.TransformPoints(rows[:, :2].tolist()))[:, :2], rows[:, 2:]])


def assert_placed(path, wanted=TRUE):
    np.testing.assert_allclose(gdal.Open(path).GetGeoTransform(), wanted, atol=abs(wanted[1]) / 1000)


@pytest.mark.parametrize(
    ("header", "in_degrees", "order", "note"),
    [
        ("lon,lat,col,row", True, [0, 1], ""),
        ("Latitude,Longitude,col,row", True, [1, 0], ""),
        ("x,y,col,row", True, [0, 1], "longitude and latitude"),
        ("x,y,col,row", True, [1, 0], "latitude and longitude"),
        ("#CRS: EPSG:32633\nx,y,col,row", True, [0, 1], "longitude and latitude"),
        ("#CRS: EPSG:4326\nx,y,col,row", False, [0, 1], "positions in the image's CRS"),
        ("lon,lat,col,row", False, [0, 1], ""),
        ("x,y,col,row", False, [1, 0], "y and x"),
    ],
)
def test_the_image_tells_how_positions_are_meant(header, in_degrees, order, note, rectify, scene, rows, tmp_path, log):
    points = files.write_points(tmp_path / "a.csv", (in_crs(rows) if in_degrees else rows)[:, [*order, 2, 3]], header)
    assert_placed(rectify(scene.image, "a.tif", log, POINTS_FILE=points, RESAMPLING=GEOREFERENCING_ONLY))
    assert (f"were read as {note}" in log) == bool(note)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: in_crs(rows) + np.array([30, -20, 0, 0]), "look like degrees"),
        (lambda rows: in_crs(rows, "EPSG:32632"), "another CRS"),
        (lambda rows: rows * (1, 1, 4, 4), "another image"),
        (lambda rows: rows[:2] - [(0, 0, 0, 0), (0, 60000, 0, 0)], "typing error"),
        (lambda rows: rows[:3] - np.eye(3, 4, 1)[[0, 2, 2]] * (0, 900000, 0, 0), "typing error"),
        (lambda rows: rows[:0], "no control point"),
    ],
)
def test_what_it_cannot_tell_is_refused(change, cause, rectify, scene, rows):
    with pytest.raises(QgsProcessingException, match=cause):
        rectify(scene.image, rows=change(rows))


def test_metres_for_an_image_in_degrees(rectify, scene, rows, tmp_path):
    image = files.write_image(tmp_path / "in.tif", scene.values, (15, 1e-4, 0, 48, 0, -1e-4), "EPSG:4326")
    with pytest.raises(QgsProcessingException, match="too large for degrees"):
        rectify(image, rows=rows)


def test_points_with_a_crs_may_move_the_image_far(rectify, scene, rows, tmp_path, log):
    points = files.write_points(tmp_path / "a.csv", rows + np.array([2e5, 0, 0, 0]), "#CRS: EPSG:32633\nx,y,col,row")
    output = rectify(scene.image, "a.tif", log, POINTS_FILE=points, RESAMPLING=GEOREFERENCING_ONLY)
    assert_placed(output, (TRUE[0] + 2e5, *TRUE[1:]))
    assert "by 200.1 km" in log


def test_lon_and_lat_give_a_scan_its_crs(rectify, scene, rows, tmp_path):
    scan = files.write_image(tmp_path / "scan.tif", scene.values, None)
    output = rectify(scan, POINTS_FILE=files.write_points(tmp_path / "a.csv", in_crs(rows), "lon,lat,col,row"))
    assert gdal.Open(output).GetSpatialRef().IsGeographic()


def test_rows_that_count_upwards_earn_a_warning(rectify, scene, rows, log):
    rectify(scene.image, "a.tif", log, rows=rows * (1, 1, 1, -1) + (0, 0, 0, 320))
    assert "mirror" in log


@pytest.mark.parametrize("count", [3, 4, 6])
@pytest.mark.parametrize("is_placed", [True, False])
def test_a_row_of_totals(count, is_placed, rectify, scene, rows, tmp_path):
    image = scene.image if is_placed else files.write_image(tmp_path / "scan.tif", scene.values, None)
    assert_placed(rectify(image, rows=[*rows[:count], rows[:count].sum(axis=0)], RESAMPLING=GEOREFERENCING_ONLY))


@pytest.mark.parametrize("meant", ["map positions", "minus row"])
def test_an_old_file_that_falls_on_the_image_both_ways(meant, rectify, tmp_path):
    stated, true = (0, 0.5, 0, 0, 0, -0.5), (2, 0.5, 0, -1, 0, -0.5)
    image = files.write_image(tmp_path / "in.tif", np.ones((1, 160, 300), np.uint8), stated, "EPSG:4326")
    colrow = np.array([(10.0, 10), (140, 12), (130, 70), (15, 75)])
    places = AffinePlacement(stated).to_map(colrow) if meant == "map positions" else colrow * (1, -1)
    rows = np.hstack([AffinePlacement(true).to_map(colrow), places])
    points = files.write_points(tmp_path / "a.points", rows, "mapX,mapY,pixelX,pixelY")
    assert_placed(rectify(image, POINTS_FILE=points, RESAMPLING=GEOREFERENCING_ONLY), true)
    files.write_points(tmp_path / "a.points", rows + np.array([100, 0, 0, 0]), "mapX,mapY,pixelX,pixelY")
    with pytest.raises(QgsProcessingException, match="either pixels or map positions"):
        rectify(image, POINTS_FILE=points)


ENDINGS = ["gpkg", "shp", "geojson", "csv", "xlsx", "ods", "gml", "kml", "fgb", "sqlite", "tab", "points", "vrt"]
ENDINGS += ["json", "geojsonl", "db", "mif"]  # which QGIS would give a second ending


def written(run, image, rows, path):
    name = {".points": "POINTS", ".vrt": "GCPS"}.get(path.suffix, "OUTPUT")
    points = files.write_points(path.with_name("given.csv"), rows, "#CRS: EPSG:32633\nx,y,col,row,used")
    return run("convertcontrolpoints", INPUT=image, POINTS_FILE=points, **{name: path})[name]


@pytest.mark.parametrize("is_placed", [True, False])
@pytest.mark.parametrize("ending", ENDINGS)
def test_every_file_of_points_is_read_back(ending, is_placed, run, rectify, scene, rows, tmp_path):
    is_placed |= ending in ("kml", "geojsonl")  # they hold degrees alone, which a scan would then be put into
    image = scene.image if is_placed else files.write_image(tmp_path / "scan.tif", scene.values, None)
    rows = np.column_stack([rows, np.arange(7) < 3])
    rows[3:, 0] += 30  # they are switched off, and would win
    path = written(run, image, rows, tmp_path / f"a.{ending}")
    forms = [{"CONTROL_POINTS": path}]
    if ending in ("csv", "points", "vrt"):
        forms.append({"POINTS_FILE": path})
    if ending == "csv":
        forms.append({"CONTROL_POINTS": QgsVectorLayer(path)})
    for form in forms:
        output = rectify(image, RESAMPLING=GEOREFERENCING_ONLY, **form)
        assert_placed(output)
        assert gdal.Open(output).GetSpatialRef().IsSame(files.system(files.CRS))


@pytest.mark.parametrize("options", [{}, {"PIXEL_SIZE": 13}, {"TARGET_CRS": "EPSG:32632"}], ids=str)
@pytest.mark.parametrize("ending", ["gpkg", "csv", "points", "vrt"])
def test_points_are_not_applied_twice(ending, options, run, rectify, scene, rows, tmp_path):
    points = written(run, scene.image, files.turned(rows), tmp_path / f"a.{ending}")
    once = rectify(scene.image, "once.tif", CONTROL_POINTS=points, **options)
    with pytest.raises(QgsProcessingException, match=r"already rectified|another image"):
        rectify(once, CONTROL_POINTS=points)


def test_mended_points_are_not_applied_twice_but_new_ones_are(rectify, scene, rows):
    rows = files.turned(rows)
    once = rectify(scene.image, "once.tif", rows=rows)
    with pytest.raises(QgsProcessingException, match="already rectified"):
        rectify(once, rows=rows[1:] + np.eye(6, 4, 2))
    found_again = AffinePlacement(gdal.Open(once).GetGeoTransform()).to_pixels(rows[:, :2]) + 1
    output = rectify(once, rows=np.hstack([rows[:, :2], found_again]), RESAMPLING=GEOREFERENCING_ONLY)
    assert gdal.Open(output).GetGeoTransform()[0] == pytest.approx(gdal.Open(once).GetGeoTransform()[0] - 10)


def test_pixels_stay_true_under_corrected_georeferencing(rectify, scene, rows):
    once = rectify(scene.image, "once.tif", rows=rows, RESAMPLING=GEOREFERENCING_ONLY)
    assert_placed(rectify(once, rows=rows))


def test_too_many_points_are_refused_before_they_are_parsed(rectify, scene, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,col,row\n" + "not,even,a,number\n" * 100_001)
    with pytest.raises(QgsProcessingException, match="100,000 control points"):
        rectify(scene.image, POINTS_FILE=tmp_path / "a.csv")
