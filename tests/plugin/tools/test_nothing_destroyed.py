"""No output changes what an input reads, or what else a container holds."""

import os
import shutil
import sqlite3
import zipfile
from contextlib import closing, contextmanager

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRasterLayer,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)

from arsim_qgis.files import read_databank, register_scenes
from tests import files


@contextmanager
def refused(folder, cause):
    before = files.contents(folder)
    with pytest.raises(QgsProcessingException, match=cause):
        yield
    after = files.contents(folder)
    assert {path: after.get(path) for path in before} == before
    assert not any(".arsim" in str(path) for path in after)


def tables(path):
    return {layer.GetName(): layer.GetFeatureCount() for dataset in [ogr.Open(str(path))] for layer in dataset}


@pytest.fixture
def convert(run, scene, clean):
    def convert(output, points=clean["CONTROL_POINTS"]):
        return run("convertcontrolpoints", INPUT=scene.image, CONTROL_POINTS=points, OUTPUT=output)["OUTPUT"]

    return convert


@pytest.mark.parametrize("form", ["vrt", "vrt of vrt", "subdataset", "vrt of subdataset", "link"])
def test_the_file_behind_an_image(form, rectify, scene, tmp_path):
    name = "a.nc" if "subdataset" in form else "a.tif"
    source = str(tmp_path / name)
    gdal.Translate(source, scene.image)
    if "subdataset" in form:
        source = f'NETCDF:"{source}":Band2'
    for index in range(form.count("vrt")):
        gdal.BuildVRT(str(tmp_path / f"{index}.vrt"), [source]).FlushCache()
        source = str(tmp_path / f"{index}.vrt")
    if form == "link":
        os.link(source, source := str(tmp_path / "b.tif"))
    with refused(tmp_path, "also an input"):
        rectify(QgsRasterLayer(source), name, rows=files.exact_points(scene.image))


@pytest.mark.parametrize("is_input", [True, False])
@pytest.mark.parametrize(
    ("name", "options", "output", "shared"),
    [("a.dat", "-of ENVI", "a.bil", "a.hdr"), ("a.jpg", "-co WORLDFILE=YES", "a.png", "a.wld")],
)
def test_a_side_file_that_another_raster_needs(name, options, output, shared, is_input, rectify, scene, tmp_path):
    gdal.Translate(str(tmp_path / name), scene.image, options=options)
    with refused(tmp_path, f"share {shared} with {name}"):
        rectify(tmp_path / name if is_input else scene.image, output)


def test_a_geotiff_beside_its_scan_leaves_the_world_file(rectify, scene, tmp_path):
    gdal.Translate(str(tmp_path / "a.jpg"), scene.image, options="-co WORLDFILE=YES")
    rectify(tmp_path / "a.jpg", "a.tif")
    assert (tmp_path / "a.wld").exists()


@pytest.mark.parametrize("stale", ["a.pgw", "a.PGW", "a.pngw", "a.wld"])
def test_a_stale_world_file_goes(stale, rectify, scene, tmp_path):
    (tmp_path / stale).write_text("1\n0\n0\n-1\n7\n7\n")
    assert gdal.Open(rectify(scene.image, "a.png")).GetGeoTransform() == files.GEOTRANSFORM


def test_two_outputs_that_share_a_side_file(run, scene, tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.bil", "CONTROL_POINTS": tmp_path / "a.shp"}
    with refused(tmp_path, "both write .*a.prj"):
        run("register", INPUT=scene.image, MAP=[scene.map], TARGET_CRS="EPSG:4326", **outputs)


@pytest.mark.parametrize("output", ["{}", "{}|layername=LAKES", "ogr:dbname='{}' table=\"lakes\" (geom)", "no ending"])
@pytest.mark.parametrize("layer", ["{}", "{}|layername=lakes", "{}|layername=view", "vrt", "virtual"])
def test_the_maps_own_table(layer, output, run, scene, tmp_path):
    path = shutil.copy(scene.map, tmp_path / "map.gpkg")
    gdal.OpenEx(str(path), gdal.OF_UPDATE).ExecuteSQL("CREATE VIEW view AS SELECT * FROM lakes")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('view', 'features', 32633)")
        database.execute("INSERT INTO gpkg_geometry_columns VALUES ('view', 'geom', 'POLYGON', 32633, 0, 0)")
    layer = layer.format(path)
    if layer == "vrt":
        layer = tmp_path / "map.vrt"
        source = '<SrcDataSource relativeToVRT="1">map.gpkg</SrcDataSource>'
        layer.write_text(f'<OGRVRTDataSource><OGRVRTLayer name="lakes">{source}</OGRVRTLayer></OGRVRTDataSource>')
    elif layer == "virtual":
        layer = QgsVectorLayer(f"?layer=ogr:{path}:lakes:UTF-8&query=select * from lakes", "query", "virtual")
    output = str(path.with_suffix("")) if output == "no ending" else output.format(path)
    with pytest.raises(QgsProcessingException, match="also an input"):
        run("findcontrolpoints", INPUT=scene.image, MAP=[layer], CONTROL_POINTS=output)
    assert tables(path)["lakes"] == len(scene.lakes)


def test_the_table_of_a_shapefile_and_an_archive(run, scene, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "map.shp"), scene.map)
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for path in tmp_path.glob("map.[sdp]*"):
            archive.write(path, path.name)
    for layer, output in ((tmp_path / "map.shp", "map.dbf"), (f"/vsizip/{tmp_path}/map.zip/map.shp", "map.zip")):
        with refused(tmp_path, "also an input"):
            run(
                "findcontrolpoints",
                INPUT=scene.image,
                MAP=[QgsVectorLayer(str(layer))],
                CONTROL_POINTS="memory:",
                REPORT=tmp_path / output,
            )


def test_the_layer_behind_selected_points(convert, clean, tmp_path):
    path = shutil.copy(clean["CONTROL_POINTS"], tmp_path)
    with pytest.raises(QgsProcessingException, match="also an input"):
        convert(path, QgsProcessingFeatureSourceDefinition(path, featureLimit=5))


def test_a_new_table_beside_the_map_can_be_written_again(run, scene, tmp_path):
    path = shutil.copy(scene.map, tmp_path)
    layer = QgsVectorLayer(f"{path}|layername=lakes")
    for _ in range(2):
        output = f"ogr:dbname='{path}' table=\"found\" (geom)"
        result = run("findcontrolpoints", INPUT=scene.image, MAP=[layer], CONTROL_POINTS=output)["CONTROL_POINTS"]
        assert tables(path) == {"lakes": len(scene.lakes), "found": QgsVectorLayer(result).featureCount()}


@pytest.mark.parametrize("ending", ["gpkg", "sqlite"])
def test_a_database_keeps_its_other_tables(ending, convert, scene, clean, tmp_path):
    path = tmp_path / f"project.{ending}"
    gdal.VectorTranslate(str(path), scene.map)
    count = tables(clean["CONTROL_POINTS"])["points"]
    for _ in range(2):
        assert convert(path) == f"{path}|layername=project"
        assert tables(path) == {"lakes": len(scene.lakes), "project": count}


def test_it_is_the_new_table_that_is_loaded(scene, clean, tmp_path, project):
    import processing

    path = shutil.copy(scene.map, tmp_path / "project.gpkg")
    given = {"INPUT": scene.image, "CONTROL_POINTS": clean["CONTROL_POINTS"], "OUTPUT": str(path)}
    processing.runAndLoadResults("arsim:convertcontrolpoints", given)
    (layer,) = project.mapLayers().values()
    assert "col" in layer.fields().names() and layer.renderer().type() == "RuleRenderer"


def test_a_table_that_does_not_fit_on_the_disk_changes_nothing(run, scene, tmp_path):
    path = tmp_path / "project.gpkg"
    gdal.VectorTranslate(str(path), scene.map)
    gdal.VectorTranslate(str(path), scene.map, options="-update -nln project")
    rows = np.random.default_rng(0).uniform(0, 320, (300, 2))
    points = files.write_points(tmp_path / "a.csv", np.hstack([rows * (10, -10) + (500000, 5300000), rows]))
    given = {"INPUT": scene.image, "POINTS_FILE": points}
    alone = run("convertcontrolpoints", **given, OUTPUT=tmp_path / "alone.gpkg")["OUTPUT"]
    with (
        files.full_disk(max(map(os.path.getsize, (alone, path))) + 100),
        pytest.raises(QgsProcessingException, match="write into"),
    ):
        run("convertcontrolpoints", **given, OUTPUT=path, POINTS=tmp_path / "a.points")
    assert tables(path) == dict.fromkeys(["lakes", "project"], len(scene.lakes))
    assert not (tmp_path / "a.points").exists()


def test_appending_keeps_the_earlier_rows(convert, tmp_path):
    path = convert(tmp_path / "a.gpkg")
    count, layer, mapping = tables(path)["a"], QgsVectorLayer(path), QgsRemappingSinkDefinition()
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("col", QgsProperty.fromField("col"))
    output = QgsProcessingOutputLayerDefinition(path)
    output.setRemappingDefinition(mapping)
    convert(output)
    assert tables(path) == {"a": 2 * count}


def test_a_workbook_with_other_sheets_is_refused(convert, scene, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "a.xlsx"), scene.map)
    gdal.VectorTranslate(str(tmp_path / "a.xlsx"), scene.map, options="-update -nln costs")
    with refused(tmp_path, "costs, lakes, which would be lost"):
        convert(tmp_path / "a.xlsx")


def test_a_raster_joins_a_geopackage(rectify, scene, tmp_path):
    path = shutil.copy(scene.map, tmp_path / "project.gpkg")
    for _ in range(2):
        output = rectify(scene.image, "project.gpkg")
        np.testing.assert_array_equal(gdal.Open(output).ReadAsArray()[:3], scene.values)
        assert tables(path) == {"lakes": len(scene.lakes)}


def test_a_data_bank_joins_a_geopackage_but_takes_no_users_table(run, scene, tmp_path):
    path = shutil.copy(scene.map, tmp_path / "project.gpkg")
    for _ in range(2):
        run("buildtopology", MAP=[scene.map], DATABANK=path)
        assert len(read_databank(path)[0].regions) == tables(path)["lakes"] == len(scene.lakes)
    gdal.VectorTranslate(str(tmp_path / "other.gpkg"), scene.map, layerName="borders")
    with refused(tmp_path, "table named borders"):
        run("buildtopology", MAP=[scene.map], DATABANK=tmp_path / "other.gpkg")


def test_an_archive_overwrites_no_scene_and_no_other_json(scene, tmp_path):
    gdal.Translate(str(tmp_path / "a.tif"), scene.image)
    gdal.Translate(str(tmp_path / "a.vrt"), str(tmp_path / "a.tif"))
    gdal.Translate(str(tmp_path / "b.png"), scene.image)
    (tmp_path / "b.json").write_text('{"stac_version": "1.0.0"}')
    before = files.contents(tmp_path)
    first, second = register_scenes([tmp_path / "a.vrt", tmp_path / "b.png"], [scene.map], tmp_path)
    assert "also an input" in first.message and "not an ARSIM record" in second.message
    assert files.contents(tmp_path) == before
