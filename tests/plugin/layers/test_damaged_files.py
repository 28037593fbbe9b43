"""A vector file that is cut off is refused, through GDAL and through QGIS. An ordinary one is not."""

import os
import struct
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsVectorLayer

from arsim_core import ArsimError
from arsim_qgis.files import RasterFile, map_files
from arsim_qgis.files.points import read_points
from arsim_qgis.files.vectors import check_vector_file
from arsim_qgis.layers import MapLayer, read_changes
from tests import files
from tests.changes import line

PARTS = [f"shp {ending}" for ending in ("shp", "shx", "dbf", "prj")] + ["mif mid", "tab map", "tab dat", "tab id"]
PARTS += [f"{ending} {ending}" for ending in ("fgb", "gpkg", "sqlite", "geojson", "geojsonl", "gml", "kml", "mif")]
VRT = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">{}</SrcDataSource></OGRVRTLayer>'
CHANGES = "WKT,status,confidence,kind,layer,feature\n"
ROW = '"LINESTRING (0 0,1 1)",missing,0.9,line,roads,1\n'


@pytest.fixture(scope="module")
def roads(qgis, tmp_path_factory):
    shapes = [line((0, 20 * i), (50, 20 * i + 3), (100, 20 * i)) for i in range(50)]
    return files.write_layer(tmp_path_factory.mktemp("roads") / "a.gpkg", shapes, name="a", ref=["a road"] * 50)


@pytest.fixture
def saved(roads, tmp_path):
    def saved(ending, source=roads, **options):
        gdal.VectorTranslate(path := str(tmp_path / f"a.{ending}"), source, **options)
        return path

    return saved


def cut(path, lost=None):
    size = os.path.getsize(path)
    os.truncate(path, size - (lost or size // 3 + 1))


def readers(path):
    return (lambda: map_files([path], ""), lambda: MapLayer(QgsVectorLayer(path, "a")))


def assert_refused(path, cause="cut off|damaged"):
    for read in readers(path):
        with pytest.raises(ArsimError, match=cause):
            read()


@pytest.mark.parametrize("part", [*PARTS, "dxf dxf"])
def test_any_part_of_any_format(part, saved):
    ending, damaged = part.split()
    path = saved(ending, skipFailures=True)
    for read in readers(path):
        read()
    cut(Path(path).with_suffix(f".{damaged}"))
    assert_refused(path)


@pytest.mark.parametrize("ending", ["sqlite", "fgb", "geojsonl"])
def test_only_the_last_bytes_are_missing(ending, saved):
    cut(path := saved(ending), 3)
    assert_refused(path)


@pytest.mark.parametrize("source", ["a.vrt", "a.zip", "/vsizip/a.zip/a.shp", ""])
def test_behind_a_vrt_in_an_archive_or_in_a_folder(source, saved, tmp_path):
    saved("shp")
    cut(tmp_path / "a.dbf")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"a.{ending}", f"a.{ending}")
    (tmp_path / "a.vrt").write_text(VRT.format("a.shp") + "</OGRVRTDataSource>")
    assert_refused(
        source.replace("/a.zip", f"/{tmp_path}/a.zip") if "vsi" in source else str(tmp_path / source), "a.dbf"
    )


def test_openstreetmap(tmp_path):
    header = b"\n\x07OSMData\x18\xc8\x01"  # announces 200 bytes
    (tmp_path / "a.pbf").write_bytes(2 * (struct.pack(">I", len(header)) + header + bytes(200)))
    (tmp_path / "a.osm").write_text('<?xml version="1.0"?>\n<osm>\n<node id="1"/>\n<node id="2"/>\n</osm>\n')
    for path in map(str, tmp_path.iterdir()):
        check_vector_file(path)
        cut(path, 8)
        with pytest.raises(ArsimError, match="cut off"):
            check_vector_file(path)


def test_ordinary_shapefiles_pass(saved, tmp_path):
    dataset = gdal.OpenEx(path := saved("shp"), gdal.OF_UPDATE, open_options=["AUTO_REPACK=NO"])
    dataset.GetLayer().CreateFeature(ogr.Feature(dataset.GetLayer().GetLayerDefn()))
    dataset.GetLayer().DeleteFeature(49)
    del dataset
    layer = QgsVectorLayer(f"{path}|subset=ref = 'none'")
    MapLayer(layer)
    cut(tmp_path / "a.dbf", 1)  # its end mark, which many programs leave out
    assert map_files([path], "").extent
    (tmp_path / "a.dbf").unlink()
    assert map_files([path], "").extent


def test_a_large_file_is_not_read_and_no_file_is_checked_twice(saved, tmp_path, monkeypatch):
    path, read, sizes = saved("shp"), gdal.VSIFReadL, []
    os.truncate(path, 2**26)
    monkeypatch.setattr(gdal, "VSIFReadL", lambda _, size, file: sizes.append(size) or read(1, size, file))
    check_vector_file(path)
    assert 0 < sum(sizes) < 2**20
    sizes.clear()
    check_vector_file(path)
    assert not sizes


def test_a_map_layer_that_does_not_open_is_not_left_out(qgis, scene, saved, tmp_path, log):
    cut(path := saved("gpkg"))
    tool = QgsApplication.processingRegistry().createAlgorithmById("arsim:rasterizemap")
    parameters = {"INPUT": scene.image, "MAP": [scene.map, path], "OUTPUT": str(tmp_path / "a.tif")}
    with pytest.raises(QgsProcessingException, match="cannot be opened"):
        tool.run(parameters, QgsProcessingContext(), log, catchExceptions=False)


def test_control_points(run, scene, saved, tmp_path):
    rows = files.exact_points(scene.image)
    shapes = [f"POINT ({x} {y})" for x, y in rows[:, :2]]
    path = saved("shp", files.write_layer(tmp_path / "p.gpkg", shapes, col=rows[:, 2], row=rows[:, 3]))
    cut(tmp_path / "a.dbf", 60)
    with pytest.raises(QgsProcessingException, match="cut off"):
        run("rectify", INPUT=scene.image, CONTROL_POINTS=path, OUTPUT=tmp_path / "a.tif")
    with pytest.raises(ArsimError, match="cut off"):
        read_points(path, RasterFile(scene.image))


@pytest.mark.parametrize(
    "bad", [ROW[:15], ROW[:30], ROW.replace("1 1)", "1") + ROW, ROW.replace("0.9", "0,9") + ROW, "\0" + ROW]
)
def test_a_csv_layer_names_the_line(bad, qgis, tmp_path):
    (tmp_path / "a.csv").write_text(CHANGES + ROW + bad)
    assert_refused(str(tmp_path / "a.csv"), "[Ll]ine 3 ")


def test_a_row_that_the_delimited_text_provider_discards(qgis, tmp_path):
    def layer(text, more=""):
        (tmp_path / "a.csv").write_text(f'x,y,note\n1,2,"two\nlines"\n\n{text},b\n')
        source = f"{(tmp_path / 'a.csv').as_uri()}?type=csv&xField=x&yField=y{more}"
        return MapLayer(QgsVectorLayer(source, "a", "delimitedtext"), needs_outlines=False)

    layer("3,4", "&subset=x%20%3E%202")
    with pytest.raises(ArsimError, match="could not read line 5 "):
        layer("3,4 m")


def test_changes_as_people_type_them(qgis, tmp_path, caplog):
    (tmp_path / "a.csv").write_text(CHANGES + ROW.replace(",missing,", ", Missing, ") + ",new,1,line,roads,\n")
    rows = read_changes(MapLayer(QgsVectorLayer(str(tmp_path / "a.csv"))), [], poll=lambda: None)
    assert rows.is_edit.tolist() == [True] and "Left out row 2 " in caplog.text
