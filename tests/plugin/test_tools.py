"""The data bank, recognition and line tools, and the models that chain them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException, QgsProcessingModelAlgorithm

import arsim_qgis
from arsim_core import PREPROCESSINGS
from arsim_core.recognition._recognize import METHODS
from tests import files, scenes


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
        (0, {"CHOSEN": "class = 'fields'"}, "centre_x", [5, 15, 25]),
        (1, {"WIDTH": 0}, "area", [300]),
        (2, {"CHOSEN": "fid < 3"}, "perimeter", [60]),
        (3, {"POINT": "17,5"}, "area", [50]),
        (4, {"CHOSEN": "fid = 2"}, "feature", [1, 3]),
        (5, {"CHOSEN": "kind = 'region'", "OTHERS": "kind = 'skeleton'", "WIDTH": 2}, "area", [20]),
        (6, {"CHOSEN": "kind = 'region'", "OTHERS": "kind = 'skeleton'", "WIDTH": 2}, "area", [280]),
    ],
)
def test_queries(run, bank, tmp_path, query, options, field, expected):
    answer = run("querydatabank", DATABANK=bank, QUERY=query, OUTPUT=tmp_path / "a.gpkg", **options)["OUTPUT"]
    assert files.read_layer(answer)[1][field] == pytest.approx(expected)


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


@pytest.mark.parametrize("method", range(len(PREPROCESSINGS)), ids=PREPROCESSINGS)
def test_preprocess(run, scene, tmp_path, method):
    from arsim_core import preprocess

    output = run(
        "preprocess", INPUT=scene.image, METHOD=method, BANDS=[2, 1], MAP=[scene.map], OUTPUT=tmp_path / "a.tif"
    )["OUTPUT"]
    expected = preprocess(scene.values, PREPROCESSINGS[method], bands=[1, 0], samples=scene.lakes).to_array()
    np.testing.assert_allclose(gdal.Open(output).ReadAsArray().reshape(expected.shape), expected, atol=1e-3)


@pytest.mark.parametrize("method", [m for m in METHODS if m != "lindet"])
def test_recognize(run, scene, tmp_path, method):
    result = run(
        "recognize", INPUT=scene.image, MAP=[scene.map], METHOD=METHODS.index(method), OUTPUT=tmp_path / "a.gpkg"
    )
    shapes, fields = files.read_layer(result["OUTPUT"])
    truth = files.on_map(shapely.transform(scene.lakes, scene.move))[fields["feature"] - 1]
    assert (fields["verdict"] == "verified").all() and (method == "auto" or set(fields["method"]) == {method})
    assert np.median(shapely.area(shapely.symmetric_difference(shapes, truth)) / shapely.area(truth)) < 0.1


def test_the_experience_file_grows(run, scene, tmp_path):
    for runs in (1, 2):
        run("recognize", INPUT=scene.image, MAP=[scene.map], METHOD=6, OUTPUT="memory:", EXPERIENCE=tmp_path / "e.json")
        assert json.loads((tmp_path / "e.json").read_text())["classes"]["lakes"]["edges"]["tried"] == runs * len(
            scene.lakes
        )


def test_the_map_moves_onto_the_image(run, scene, tmp_path):
    shapes, fields = files.read_layer(
        run("movemap", INPUT=scene.image, LAYER=scene.map, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    )
    assert shapely.hausdorff_distance(shapes, files.on_map(shapely.transform(scene.lakes, scene.move))).max() < 1.5
    assert fields["depth"].tolist() == (np.arange(len(shapes)) + 0.5).tolist()
    halves = files.write_layer(
        tmp_path / "h.gpkg", files.on_map(shapely.force_3d([shapely.box(9, 9, 99, 99), shapely.box(99, 9, 200, 99)]))
    )
    one, other = files.read_layer(
        run("movemap", INPUT=scene.image, LAYER=halves, MAP=[scene.map], MODEL=7, OUTPUT=tmp_path / "b.gpkg")["OUTPUT"]
    )[0]
    assert one.intersection(other).geom_type == "LineString"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder, roads = tmp_path_factory.mktemp("town"), shapely.clip_by_rect(scenes.roads(1, 400, 8), 0, 0, 400, 400)
    image = files.write_image(
        folder / "a.tif", scenes.draw(shapely.transform(roads, lambda p: p + np.array([2, -3])), 400, width=4)
    )
    old = files.write_layer(
        folder / "m.gpkg", files.on_map(roads[:7]), name="roads", status=list("abcdefg"), lanes=range(7)
    )
    return image, old, files.on_map(roads)


def test_extract_lines(run, town, tmp_path):
    shapes, fields = files.read_layer(
        run("extractlines", INPUT=town[0], MIN_WIDTH=3, MAX_WIDTH=6, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    )
    assert scenes.share_near(town[2], shapes, 50) > 0.95 and np.median(fields["width"]) == pytest.approx(4, abs=1)


def test_revision_keeps_attributes(run, town, tmp_path, log):
    shapes, fields = files.read_layer(
        run("revisemap", log, INPUT=town[0], MAP=[town[1]], LINES=tmp_path / "a.gpkg")["LINES"]
    )
    old = fields["status"] != "new"
    assert fields["map_status"][old].tolist() == ["abcdefg"[fid - 1] for fid in fields["feature"][old]]
    assert scenes.share_near(town[2][7:], shapes[~old], 20) > 0.9 and "km new" in log


def run_model(name, **parameters):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(Path(arsim_qgis.__file__).with_name("models") / f"{name}.model3"))
    return processing.run(model, parameters)


def test_the_model_topology_recognise_rectify(scene, tmp_path, offset_from_clean):
    outputs = {"recognize:Patterns": "memory:", "rectify:Rectified": str(tmp_path / "a.tif")}
    assert (
        offset_from_clean(
            run_model("recognize_and_rectify", INPUT=scene.image, MAP=[scene.map], **outputs)["rectify:Rectified"]
        )
        < 0.1
    )


def test_the_model_register_revise(qgis, town, tmp_path):
    outputs = {
        "register:Rectified": "TEMPORARY_OUTPUT",
        "revisemap:Lines": str(tmp_path / "a.gpkg"),
        "revisemap:Areas": "memory:",
    }
    _, fields = files.read_layer(
        run_model("register_and_revise", INPUT=town[0], MAP=[town[1]], **outputs)["revisemap:Lines"]
    )
    assert {"confirmed", "new"} <= set(fields["status"])
