"""Build topology, Query data bank, and maps to and from rasters."""

import shutil

import numpy as np
import pytest
import shapely
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException

from tests import files


@pytest.fixture(scope="module")
def bank(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bank")
    areas = files.write_layer(
        folder / "fields.gpkg", [shapely.box(x, 0, x + 10, 10) for x in (0, 10, 20)], name="fields"
    )
    road = files.write_layer(folder / "road.gpkg", [shapely.LineString([(15, -5), (15, 15)])], name="road")
    return run("buildtopology", MAP=[areas, road], DATABANK=folder / "bank.gpkg")["DATABANK"]


@pytest.mark.parametrize(
    ("query", "options", "field", "expected"),
    [
        (0, {"CHOSEN": "class = 'fields' and feature > 1"}, "centre_x", [15, 25]),
        (1, {}, "area", [300]),
        (1, {"WIDTH": 2}, "area", [320 + np.pi]),
        (2, {"CHOSEN": "fid < 3"}, "perimeter", [60]),
        (3, {"POINT": "17,5"}, "area", [50]),
        (4, {"CHOSEN": "fid = 2"}, "feature", [1, 3]),
        (5, {"CHOSEN": "kind = 'region'", "OTHERS": "kind = 'skeleton'", "WIDTH": 2}, "area", [20]),
        (6, {"CHOSEN": "kind = 'region'", "OTHERS": "kind = 'skeleton'", "WIDTH": 2}, "area", [280]),
        (7, {"CHOSEN": "fid < 3", "OTHERS": "fid > 1"}, "area", [200]),
    ],
)
def test_queries(run, bank, tmp_path, query, options, field, expected):
    answer = run("querydatabank", DATABANK=bank, QUERY=query, OUTPUT=tmp_path / "a.gpkg", **options)["OUTPUT"]
    assert files.read_layer(answer)[1][field].tolist() == pytest.approx(expected, abs=0.05)


def test_an_expression_with_a_syntax_error_is_refused_and_does_not_select_everything(run, bank, tmp_path):
    with pytest.raises(QgsProcessingException, match="expression"):
        run("querydatabank", DATABANK=bank, CHOSEN="class = 'lakes", OUTPUT=tmp_path / "a.gpkg")
    assert not (tmp_path / "a.gpkg").exists()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda dataset: dataset.SetMetadataItem("ARSIM_DATABANK_VERSION", "2"), "newer ARSIM"),
        (lambda dataset: dataset.ExecuteSQL("DELLAYER:borders"), "damaged"),
        (lambda dataset: dataset.GetLayerByName("regions").DeleteFeature(2), "damaged"),
    ],
)
def test_a_newer_or_damaged_bank(run, bank, tmp_path, spoil, cause):
    path = shutil.copy(bank, tmp_path)
    dataset = ogr.Open(path, 1)
    spoil(dataset)
    del dataset
    with pytest.raises(QgsProcessingException, match=cause):
        run("querydatabank", DATABANK=path, OUTPUT="memory:")


def test_a_bank_and_a_traced_raster_serve_as_the_map(run, scene, tmp_path, offset_from_clean):
    bank = run("buildtopology", MAP=[scene.map], DATABANK=tmp_path / "bank.gpkg")["DATABANK"]
    drawn = run("rasterizemap", INPUT=scene.image, MAP=[bank], OUTPUT=tmp_path / "mask.tif")["OUTPUT"]
    traced = run("tracemap", INPUT=drawn, OUTPUT=tmp_path / "traced.gpkg")["OUTPUT"]
    assert len(files.read_layer(traced)[0]) == len(scene.lakes)
    for layer in (bank, traced):
        assert (
            offset_from_clean(run("register", INPUT=scene.image, MAP=[layer], OUTPUT=tmp_path / "a.tif")["OUTPUT"])
            < 0.1
        )


def test_a_choropleth(run, scene, tmp_path):
    drawn = run("rasterizemap", INPUT=scene.image, MAP=[scene.map], KIND=2, FIELD="depth", OUTPUT=tmp_path / "a.tif")
    cols, rows = shapely.get_coordinates(shapely.centroid(scene.lakes)).astype(int).T
    np.testing.assert_array_equal(gdal.Open(drawn["OUTPUT"]).ReadAsArray()[rows, cols], np.arange(len(rows)) + 0.5)
