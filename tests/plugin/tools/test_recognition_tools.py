"""Preprocess, Recognise, and Move map."""

import json
from unittest import mock

import numpy as np
import pytest
import shapely
from osgeo import gdal

from arsim_core import PREPROCESSINGS, Experience, preprocess, recognize, register
from tests import files

METHODS = "auto", "shift", "thresh", "adapt", "plane", "lindet", "edges", "thin_edges"  # in the order of the choice


@pytest.mark.parametrize("method", range(len(PREPROCESSINGS)), ids=PREPROCESSINGS)
def test_preprocess(run, scene, tmp_path, method):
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
    assert fields["verdict"].tolist() == ["verified"] * len(scene.lakes)
    assert method == "auto" or set(fields["method"]) == {method}
    assert np.median(shapely.area(shapely.symmetric_difference(shapes, truth)) / shapely.area(truth)) < 0.1


def test_the_experience_file_grows(run, scene, tmp_path):
    for runs in (1, 2):
        run("recognize", INPUT=scene.image, MAP=[scene.map], METHOD=6, OUTPUT="memory:", EXPERIENCE=tmp_path / "e.json")
        assert json.loads((tmp_path / "e.json").read_text())["classes"]["lakes"]["edges"]["tried"] == runs * len(
            scene.lakes
        )


def test_objects_are_reported_by_their_names(run, scene, tmp_path):
    names = [f"Lake {number}" for number in range(len(scene.lakes))]
    named = files.write_layer(tmp_path / "m.gpkg", files.on_map(scene.lakes), NAME=names, rank=range(len(names)))
    _, fields = files.read_layer(run("recognize", INPUT=scene.image, MAP=[named], OUTPUT=tmp_path / "a.gpkg")["OUTPUT"])
    assert fields["NAME"].tolist() == [names[feature - 1] for feature in fields["feature"]]
    assert (fields["map_rank"] == fields["feature"] - 1).all()


@pytest.mark.parametrize(
    ("parameters", "arguments"),
    [
        ({}, {"measure": "coco", "cost": "power", "heuristic": "distance", "preprocessing": "auto", "align": True}),
        (
            {"MEASURE": 3, "COST": 1, "HEURISTIC": 2, "PREPROCESSING": "lakes=Nagao", "ALIGN": False},
            {
                "measure": "bicross",
                "cost": "linear",
                "heuristic": "limited",
                "preprocessing": {"lakes": "nagao"},
                "align": False,
            },
        ),
    ],
)
def test_the_choices_reach_the_engine(run, scene, parameters, arguments):
    with mock.patch("arsim_core.recognize", wraps=recognize) as engine:
        run("recognize", INPUT=scene.image, MAP=[scene.map], MAX_OBJECTS=2, OUTPUT="memory:", **parameters)
    assert {name: engine.call_args.kwargs[name] for name in arguments} == arguments


def test_register_reads_the_experience_file_and_adds_to_it(run, scene, tmp_path):
    path, earlier = tmp_path / "e.json", Experience({"lakes": {"adapt": (20, 17)}})
    path.write_text(earlier.to_json())
    with mock.patch("arsim_qgis.workflow._search.register", wraps=register) as engine:
        result = run(
            "findcontrolpoints", INPUT=scene.image, MAP=[scene.map], CONTROL_POINTS=tmp_path / "p.gpkg", EXPERIENCE=path
        )
    assert engine.call_args.kwargs["experience"] == earlier
    used = files.read_layer(result["CONTROL_POINTS"])[1]["used"]
    assert Experience.from_json(path.read_text()).counts == {
        "lakes": {"adapt": (20, 17), "register": (len(used), used.sum())}
    }


def test_the_map_moves_onto_the_image(run, scene, tmp_path):
    shapes, fields = files.read_layer(
        run("movemap", INPUT=scene.image, LAYER=scene.map, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    )
    assert shapely.hausdorff_distance(shapes, files.on_map(shapely.transform(scene.lakes, scene.move))).max() < 1.5
    assert fields["depth"].tolist() == (np.arange(len(shapes)) + 0.5).tolist()
    halves = files.write_layer(
        tmp_path / "h.gpkg", files.on_map(shapely.force_3d([shapely.box(9, 9, 99, 99), shapely.box(99, 9, 200, 99)]))
    )
    result = run("movemap", INPUT=scene.image, LAYER=halves, MAP=[scene.map], MODEL=7, OUTPUT=tmp_path / "b.gpkg")
    one, other = files.read_layer(result["OUTPUT"])[0]
    assert result["FITTED_MODEL"] == "spline" and one.hausdorff_distance(files.read_layer(halves)[0][0]) > 30
    assert one.intersection(other).geom_type == "LineString"
