"""A vector output keeps its CRS, its text and its numbers, or is refused, through GDAL and through QGIS alike."""

import re
import zipfile

import numpy as np
import pytest
import shapely
from osgeo import ogr
from qgis.core import QgsGeometry, QgsVectorLayer
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QTime

from arsim_core import ArsimError
from arsim_qgis.files import RasterFile
from arsim_qgis.files.crs import move_by_gdal
from arsim_qgis.files.points import read_points
from arsim_qgis.files.staging import Staging
from arsim_qgis.files.vectors import FeatureTable, map_attributes, stage_table
from arsim_qgis.layers import Attributes, Features, MapLayer, moved_features, write_vector_file
from tests import files

XY = np.array([(500000.123456, 5300000.654321), (500100.5, 5300100.25)])
BIG = 9007199254740993123
SINUSOIDAL = "+proj=sinu +R=6371007.181"
BOTH = pytest.mark.parametrize("writer", ["gdal", "qgis"])


def by_qgis(features, path):
    write_vector_file(features, str(path), table="a", shown_as=path.name, poll=lambda: None)
    return str(path)


@pytest.fixture
def write(qgis, tmp_path):
    def write(ending, columns=None, crs=files.CRS, writer="qgis"):
        columns = {name: np.array(values) for name, values in (columns or {"n": [1, 2]}).items()}
        table = FeatureTable("Point", shapely.points(XY), columns, crs and files.system(crs).ExportToWkt())
        path = tmp_path / f"a.{ending}"
        if writer == "qgis":
            return by_qgis(Features.of(*table), path)
        with Staging() as staging:
            stage_table(staging, table, str(path))
        return str(path)

    return write


def fields_of(path):
    return {name: values.tolist() for name, values in files.read_layer(path)[1].items()}


@pytest.mark.parametrize(("ending", "writer"), [("geojson", "gdal"), ("geojson", "qgis"), ("geojsonl", "qgis")])
def test_a_crs_without_a_code_is_reprojected(ending, writer, write, caplog):
    shapes, _ = files.read_layer(write(ending, crs=SINUSOIDAL, writer=writer))
    back = move_by_gdal("EPSG:4326", SINUSOIDAL)(shapely.get_coordinates(shapes))
    assert np.abs(back - XY).max() < 1e-6 and "reprojected to WGS 84" in caplog.text


@pytest.mark.parametrize(
    ("ending", "options", "cause"),
    [
        ("gml", {"crs": SINUSOIDAL}, "cannot hold the features' CRS"),
        ("geojson", {"crs": "", "writer": "gdal"}, "no CRS"),
        ("geojson", {"crs": 'LOCAL_CS["site",UNIT["metre",1]]', "writer": "gdal"}, "cannot be reprojected"),
        ("kml", {"crs": ""}, "no CRS"),
        ("tab", {"columns": {"t": ["Москва", "القاهرة"]}}, "no character set"),
        ("xlsx", {"columns": {"t": ["a\x01b", ""]}}, "cannot hold the value .* of the field t"),
    ],
)
def test_what_cannot_be_converted_is_refused(ending, options, cause, write):
    with pytest.raises(ArsimError, match=cause):
        write(ending, **options)


@pytest.mark.parametrize("way", ["shp gdal", "shp qgis", "xlsx qgis", "ods qgis", "tab qgis", "kml qgis"])
def test_long_whole_numbers_become_text(way, write, caplog):
    ending, writer = way.split()
    fields = fields_of(write(ending, {"big": [BIG, -5], "small": [1, 2]}, writer=writer))
    assert (fields["big"], fields["small"]) == ([str(BIG), "-5"], [1, 2]) and "field big" in caplog.text


@BOTH
def test_a_shapefile_keeps_long_text_long_names_and_tiny_numbers(writer, write, caplog):
    text = "é" * 126 + " ab c" * 70
    columns = {"note": [text, "x"], "note_2": ["y", "z"], "population_1": [1, 2], "population_2": [3e-20, 0.0]}
    fields = fields_of(write("shp", columns, writer=writer))
    assert fields["note"][0] + fields["note_3"][0] + fields["note_4"][0] == text and fields["note_2"] == ["y", "z"]
    assert (fields["population"], fields["populati_2"]) == ([1, 2], ["3e-20", "0.0"])
    assert "continue in note_3, note_4" in caplog.text and "is named populati_2" in caplog.text


def test_mapinfo_states_its_encoding_and_keeps_positions(write, tmp_path):
    shapes, fields = files.read_layer(write("tab", {"t": ["Москва", "x"]}))
    assert fields["t"][0] == "Москва" and "WindowsCyrillic" in (tmp_path / "a.tab").read_text()
    assert np.abs(shapely.get_coordinates(shapes) - XY).max() < 1e-5


@BOTH
def test_text_is_no_formula_in_csv(writer, write):
    fields = fields_of(write("csv", {"=2+2": ["=1+1", "x"], "2020": [1, 2]}, writer=writer))
    assert (fields["'=2+2"], fields["_2020"]) == (["'=1+1", "x"], ["1", "2"])


def test_text_is_no_formula_in_ods(write):
    path = write("ods", {"t": ["of:=1+1", "=1+1"], "n": [1, 2]})
    assert fields_of(path)["t"] == ["'of:=1+1", "=1+1"] and b":formula" not in zipfile.ZipFile(path).read("content.xml")


@BOTH
def test_a_field_named_crs_does_not_displace_the_crs(writer, write):
    fields = fields_of(write("csv", {"crs": ["a", "b"]}, writer=writer))
    assert (fields["map_crs"], fields["crs"]) == (["a", "b"], [files.CRS] * 2)


@pytest.mark.parametrize(("ending", "day"), [("gpkg", "2020/01/02"), ("shp", "2020/01/02"), ("kml", "2020-01-02")])
def test_dates_and_more_decimals_than_a_field_states(ending, day, qgis, tmp_path):
    layer = QgsVectorLayer("Point?crs=EPSG:4326&field=r:double(6,2)&field=day:date", "a", "memory")
    rows = [(QgsGeometry.fromWkt("POINT (1 2)"), [1.23456, QDate(2020, 1, 2)])]
    fields = fields_of(by_qgis(Features(layer.wkbType(), layer.crs(), layer.fields(), rows), tmp_path / f"a.{ending}"))
    assert (fields["r"], fields["day"]) == ([1.23456], [day])


@pytest.mark.parametrize("ending", ["gpkg", "sqlite", "geojson", "fgb", "shp", "gml", "kml", "tab", "csv", "xlsx"])
def test_every_type_of_field_is_kept(ending, qgis, tmp_path):
    kinds = "boolean", "integer", "long", "double", "string(2)", "time", "datetime", "binary", "stringlist"
    definitions = "".join(f"&field=f{index}:{kind}" for index, kind in enumerate(kinds))
    layer = QgsVectorLayer(f"Point?crs=EPSG:4326{definitions}", "a", "memory")
    moment = QDateTime(QDate(2020, 1, 2), QTime(3, 4, 5))
    values = [True, 7, 8, 0.5, "long", moment.time(), moment, QByteArray(b"\xab\xcd"), ["p", "q"]]
    rows = [(QgsGeometry.fromWkt("POINT (1 2)"), row) for row in (values, [None] * len(values))]
    dataset = ogr.Open(by_qgis(Features(layer.wkbType(), layer.crs(), layer.fields(), rows), tmp_path / f"a.{ending}"))
    feature = dataset.GetLayer().GetNextFeature()
    texts = [feature.GetFieldAsString(f"f{index}").lower() for index in range(len(kinds))]
    wanted = "1|t", "7", "8", r"0\.5", "long", "03:04:05", "2020.01.02.03:04:05", "abcd|q80=", "p.+q"
    assert all(re.search(pattern, text) for pattern, text in zip(wanted, texts)), texts


def test_a_geopackage_keeps_curves_heights_measures_and_the_vertical_crs(qgis, tmp_path):
    layer = QgsVectorLayer("MultiCurveZM?crs=EPSG:7415", "a", "memory")
    arc = "CIRCULARSTRING ZM (0 0 1 5,1 1 2 6,2 0 3 7)"
    rows = [(QgsGeometry.fromWkt(arc), []), (QgsGeometry(), [])]
    dataset = ogr.Open(by_qgis(Features(layer.wkbType(), layer.crs(), layer.fields(), rows), tmp_path / "a.gpkg"))
    table = dataset.GetLayer()
    first, second = table
    assert (first.GetGeometryRef().ExportToIsoWkt(), second.GetGeometryRef()) == (f"MULTICURVE ZM ({arc})", None)
    assert (table.GetGeomType(), table.GetSpatialRef().GetAuthorityCode(None)) == (ogr.wkbMultiCurveZM, "7415")


def test_the_loss_of_heights_is_told(qgis, tmp_path, caplog):
    layer = QgsVectorLayer(files.write_layer(tmp_path / "z.gpkg", ["LINESTRING Z (0 0 1, 1 1 2)"], ref=["a"]))
    for ending, is_told in (("shp", False), ("tab", True)):
        by_qgis(moved_features(MapLayer(layer), lambda xy: xy), tmp_path / f"a.{ending}")
        assert ("cannot hold the geometries' heights" in caplog.text) == is_told


@pytest.mark.parametrize(
    ("kind", "other", "wanted"), [(ogr.OFTReal, 0.5, [str(BIG), "0.5"]), (ogr.OFTInteger, 7, [BIG, 7])]
)
def test_layers_that_differ_in_a_fields_type(kind, other, wanted, qgis, write, tmp_path):
    paths = [str(tmp_path / f"{name}.gpkg") for name in "pq"]
    for path, name, field, value in zip(paths, "pq", (ogr.OFTInteger64, kind), (BIG, other)):
        dataset = ogr.Open(files.write_layer(path, ["LINESTRING (0 0, 1 1)"], name=name), 1)
        dataset.GetLayer().CreateField(ogr.FieldDefn("v", field))
        dataset.ExecuteSQL(f"UPDATE {name} SET v = {value}")
        del dataset
    objects = np.array(["p", "q"]), np.array([1, 1])
    assert fields_of(write("gpkg", map_attributes(paths, *objects), writer="gdal"))["v"] == wanted
    attributes = Attributes([MapLayer(QgsVectorLayer(path, name)) for path, name in zip(paths, "pq")])
    features = Features.of(*FeatureTable("Point", shapely.points(XY), {"n": np.arange(2)}, ""))
    features = features.extended(attributes.fields([]), attributes.rows(*objects))
    assert fields_of(by_qgis(features, tmp_path / "b.gpkg"))["v"] == wanted


@pytest.mark.parametrize("ending", ["gml", "kml", "tab", "mif", "xlsx", "ods", "geojsonl"])
def test_the_command_reads_points_from_the_tools_formats(ending, write, scene):
    path = write(ending, {"col": [1.234, 5.678], "row": [3.0, 4.0]})
    assert read_points(path, RasterFile(scene.image)).points.colrow.tolist() == [[1.234, 3], [5.678, 4]]
