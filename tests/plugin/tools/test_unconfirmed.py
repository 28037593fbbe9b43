"""A match that is likely but not certain is refused by default, and marked as unconfirmed if the user accepts it."""

from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from tests import files

pytestmark = pytest.mark.usefixtures("only_likely")
NEAR = "--max-shift", 6, "--max-rotation", 2, "--max-scale", 2  # only for speed


def test_the_command_refuses_and_names_its_option(arsim, scene):
    answer = arsim("register", scene.image, scene.map, "-o", "a.tif", *NEAR)
    assert answer["status"] == 3 and answer["likely"] and not Path("a.tif").exists()
    assert "likely to be right" in answer["message"] and "--accept-likely" in answer["message"]


def test_every_output_is_marked(arsim, scene):
    outputs = "-o", "a.tif", "--control-points", "a.gpkg", "--report", "a.html"
    answer = arsim("register", scene.image, scene.map, *outputs, *NEAR, "--accept-likely")
    assert (answer["status"], answer["verdict"], answer["unconfirmed_match"]) == (0, "unconfirmed", True)
    assert answer["error_px"] < 0.3 and not answer["confirmed"] and not answer["checks"][0]["passed"]
    metadata, fields = gdal.Open("a.tif").GetMetadata(), files.read_layer("a.gpkg")[1]
    assert metadata["ARSIM_UNCONFIRMED_MATCH"] == "YES" and "It fails." in metadata["ARSIM_REFUSED"]
    assert set(fields["verdict"]) == {"unconfirmed"} and fields["used"].sum() > 20
    assert "unconfirmed" in answer["log"] and "Unconfirmed match" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize("points", ["a.gpkg", "a.csv"])
def test_rectifying_by_the_saved_points_keeps_the_mark(arsim, scene, points):
    arsim("register", scene.image, scene.map, "-o", "a.tif", "--control-points", points, *NEAR, "--accept-likely")
    assert arsim("rectify", scene.image, points, "-o", "b.tif", "--report", "b.html")["verdict"] == "unconfirmed"
    assert "It fails." in gdal.Open("b.tif").GetMetadataItem("ARSIM_REFUSED")


@pytest.mark.parametrize(("emptied", "verdict"), [("refused", "unconfirmed"), ("verdict", "registered")])
def test_only_emptying_the_verdict_removes_the_mark(arsim, scene, emptied, verdict):
    arsim("register", scene.image, scene.map, "-o", "a.tif", "--control-points", "a.gpkg", *NEAR, "--accept-likely")
    points = gdal.OpenEx("a.gpkg", gdal.OF_UPDATE)
    points.ExecuteSQL(f"UPDATE {points.GetLayer().GetName()} SET {emptied} = NULL")
    del points
    assert arsim("rectify", scene.image, "a.gpkg", "-o", "b.tif")["verdict"] == verdict


def test_a_batch_gives_its_own_verdict_and_resumes(arsim, scene):
    words = "batch", Path(scene.image).parent, scene.map, "-o", "out", *NEAR, "--accept-likely"
    first, written = arsim(*words), Path("out/image.tif").stat().st_mtime_ns
    assert first["status"] == 0 and first["verdict"] == first["scenes"][0]["verdict"] == "unconfirmed"
    assert arsim(*words)["scenes"] == first["scenes"] and Path("out/image.tif").stat().st_mtime_ns == written


def test_the_tool_accepts_within_the_users_limit(run, scene, tmp_path):
    given = {"INPUT": scene.image, "MAP": [scene.map], "MAX_SHIFT": 6, "ACCEPT_LIKELY": True}
    assert run("register", **given, OUTPUT=tmp_path / "a.tif")["UNCONFIRMED_MATCH"]
    with pytest.raises(QgsProcessingException, match="you accept at most"):
        run("register", **given, OUTPUT=tmp_path / "b.tif", MAX_ERROR=0.001)
