"""The command `arsim`."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from osgeo import gdal

from arsim_qgis.cli import main
from arsim_qgis.cli._arguments import parser
from tests import files

NEAR = "--max-shift", 6, "--max-rotation", 2, "--max-scale", 2  # only for speed
WITHOUT = "import runpy, sys; sys.modules[sys.argv.pop(1)] = None; runpy.run_module('arsim_qgis', run_name='__main__')"


def options_of(command):
    (commands,) = (action for action in parser()._actions if action.dest == "command")
    return {option for action in commands.choices[command]._actions for option in action.option_strings}


def test_it_needs_no_qgis(scene, tmp_path, offset_from_clean, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]), prepend=os.pathsep)
    command = [sys.executable, "-c", WITHOUT, "qgis", "register", scene.image, "-o", "a.tif", scene.map, "--json"]
    done = subprocess.run([*command, *map(str, NEAR)], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and 0 < json.loads(done.stdout)["error_px"] < 0.2, done.stderr
    assert "\r" not in done.stderr and "estimated error" in done.stderr and offset_from_clean(tmp_path / "a.tif") < 0.05


def test_without_gdal_it_says_how_to_get_it_and_still_helps():
    command = [sys.executable, "-c", WITHOUT, "osgeo", "register"]
    done = subprocess.run([*command, "a", "b", "-o", "c"], capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "conda install" in done.stderr
    assert "examples:" in subprocess.run([*command, "--help"], capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    ("command", "tool"), [("register", "register"), ("rectify", "rectify"), ("revise", "revisemap")]
)
def test_it_has_each_parameter_of_its_tool(command, tool, qgis):
    parameters = qgis.processingRegistry().algorithmById(f"arsim:{tool}").parameterDefinitions()
    positional = {"INPUT", "MAP", "POINTS_FILE", "ROUGH_POINTS_FILE", *(["CONTROL_POINTS"] * (tool == "rectify"))}
    wanted = {f"--{p.name().lower().replace('_', '-')}" for p in parameters if p.name() not in positional}
    assert wanted == options_of(command) - {"-h", "--help", "-o", "--json", "-q", "--quiet"}


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "fgb", "csv", "points"])
def test_its_points_rectify_alike_here_and_in_qgis(ending, arsim, run, scene, clean, offset_from_clean):
    first = arsim("rectify", scene.image, clean["CONTROL_POINTS"], "-o", "a.tif", "--fitted-points", f"p.{ending}")
    second = arsim("rectify", scene.image, f"p.{ending}", "-o", "b.tif")
    third = run(
        "rectify", INPUT=scene.image, CONTROL_POINTS=Path(f"p.{ending}").absolute(), OUTPUT=Path("c.tif").absolute()
    )
    assert first["points"] == second["points"] > 20 and second["error_px"] == pytest.approx(third["ERROR_PX"], rel=1e-3)
    assert offset_from_clean("b.tif") < 0.05


def test_the_options_of_the_raster(arsim, scene, clean, offset_from_clean):
    def rectified(*options):
        assert arsim("rectify", scene.image, clean["CONTROL_POINTS"], "-o", "a.tif", *options)["status"] == 0
        return gdal.Info("a.tif", format="json")

    info = rectified("--target-crs", "EPSG:3857", "--pixel-size", 12, "--cloud-optimized", "--options", "COMPRESS=LZW")
    assert "Pseudo-Mercator" in info["coordinateSystem"]["wkt"] and info["geoTransform"][1] == 12
    assert {"LAYOUT": "COG", "COMPRESSION": "LZW"}.items() <= info["metadata"]["IMAGE_STRUCTURE"].items()
    assert offset_from_clean("a.tif") < 0.1
    assert rectified("--target-grid", scene.image)["geoTransform"] == list(files.GEOTRANSFORM)
    assert rectified("--resampling", "none", "--model", "shift", "--error-map", "e.tif")["geoTransform"][1:3] == [10, 0]
    assert (gdal.Open("a.tif").ReadAsArray() == scene.values).all() and np.nanmax(gdal.Open("e.tif").ReadAsArray()) > 1


def test_the_hints_and_the_mask(arsim, scene, tmp_path, offset_from_clean):
    raw, box = files.write_image(tmp_path / "raw.tif", scene.values, None), (500_000, 5_296_800, 503_200, 5_300_000)
    mask = files.write_layer(tmp_path / "mask.gpkg", files.on_map([shapely.box(-9, -9, 130, 330)]))
    arsim(
        "register",
        raw,
        scene.map,
        "-o",
        "a.tif",
        *NEAR,
        "--rough-extent",
        *box,
        "--mask",
        mask,
        "--control-points",
        "p.gpkg",
    )
    fields = files.read_layer("p.gpkg")[1]
    assert offset_from_clean("a.tif") < 0.3 and fields["col"][fields["used"].astype(bool)].min() > 128
    assert arsim("register", raw, scene.map, "-o", "b.tif", *NEAR, "--rough-points", "p.gpkg")["status"] == 0
    mirrored = files.write_image(tmp_path / "mirrored.tif", scene.values[:, ::-1].copy(), None)
    wide = "--search-area", *box, "--ground-pixel", 10, "--mirror", "--footprints", "f.gpkg", "--report", "r.html"
    arsim("register", mirrored, scene.map, "-o", "c.tif", *wide)
    assert offset_from_clean("c.tif") < 0.1 and files.read_layer("f.gpkg")[1]["mirrored"][0]
    assert "the search area, any rotation, a pixel of about 10 m" in Path("r.html").read_text("utf-8")


def test_a_refusal_has_status_3_its_report_and_no_raster(arsim, scene, tmp_path):
    answer = arsim("register", scene.image, scene.map, "-o", "a.tif", *NEAR, "--max-error", 0.001, "--report", "r.html")
    assert (answer["status"], answer["verdict"], answer["error_px"], answer["output"]) == (3, "refused", None, None)
    assert "Raise --max-error" in answer["message"] and [path.name for path in tmp_path.iterdir()] == ["r.html"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.tif", "MAP", "-o", "a.tif"], "Could not read missing.tif"),
        (["IMAGE", "missing.gpkg", "-o", "a.tif"], "Could not read missing.gpkg"),
        (["IMAGE", "MAP", "-o", "IMAGE"], "is also an input"),
        (["IMAGE", "MAP", "-o", "a.tif", "--control-points", "MAP"], "is also an input"),
        (["IMAGE", "MAP", "-o", "a.tif", "--report", "A.TIF"], "Two outputs"),
        (["IMAGE", "MAP", "-o", "a.tif", "--control-points", "p.xyz"], "must end in"),
        (["IMAGE", "MAP", "-o", "a.tif", "--target-crs", "EPSG:0"], "understand the CRS"),
        (["IMAGE", "MAP", "-o", "a.tif", "--elevation", "MAP"], "Could not read"),
        (["IMAGE", "MAP", "-o", "a.tif", "--search-area", 1, 1, 0, 0], "The search area is empty"),
    ],
)
def test_bad_input_has_status_1_and_is_named(arguments, words, arsim, scene, tmp_path):
    answer = arsim("register", *({"IMAGE": scene.image, "MAP": scene.map}.get(word, word) for word in arguments))
    assert answer["status"] == 1 and words in answer["message"] and not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong", [[], ["m", "--max-shift", "101"], ["m", "--max-error", "nan"], ["m", "--what"]])
def test_wrong_arguments_have_status_2(wrong):
    with pytest.raises(SystemExit, match="2"):
        main(["register", "a.tif", "-o", "b.tif", *wrong])


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing(arsim, scene, clean, tmp_path, monkeypatch):
    class Screen(io.StringIO):
        def reconfigure(self, errors):
            pass

        def isatty(self):
            return True

        def flush(self):
            if "Drawing the report" in self.getvalue()[-70:] and not stops:
                stops.append(True)
                raise KeyboardInterrupt

    stops = []
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    answer = arsim("rectify", scene.image, clean["CONTROL_POINTS"], "-o", "a.tif", "--report", "r.html")
    assert answer["status"] == 130 and re.search(r"\r\[#+ *] +\d+% Writing", screen.getvalue())
    assert not list(tmp_path.iterdir())


def test_revise_keeps_the_maps_attributes(arsim, town):
    image, old, _ = town
    answer = arsim("revise", image, old, "--lines", "lines.gpkg", "--tolerance", 5, "--line-method", "median")
    fields = files.read_layer("lines.gpkg")[1]
    is_old = fields["status"] != "new"
    assert list(fields)[-1] == "accepted" and set(fields["accepted"]) == {None}
    assert answer["counts"]["lines"]["new"] == (~is_old).sum() > 0 and set(fields["lanes"][~is_old]) == {None}
    assert (fields["lanes"][is_old] == fields["feature"][is_old] - 1).all() and set(
        fields["map_status"][is_old]
    ) == set("abcdefg")


def test_a_batch_here_and_on_a_cluster(arsim, scene, tmp_path):
    distributed = pytest.importorskip("distributed")
    folder = Path("scenes")
    folder.mkdir()
    for name in ("a.tif", "a.tif.ovr", "._a.tif"):
        shutil.copy(scene.image, folder / name)
    files.write_image(folder / "blank.tif", np.ones((1, 99, 99), np.uint8))
    (folder / "broken.tif").write_text("no image")
    (folder / "notes.txt").write_text("no image")
    common = "batch", folder, shutil.copy(scene.map, folder), *NEAR, "--pixel-size", 20
    here = arsim(*common, "-o", "here")
    assert here["status"] == 1 and [row["verdict"] for row in here["scenes"]] == ["registered", "refused", "failed"]
    assert gdal.Open("here/a.tif").GetGeoTransform()[1] == 20 and Path("here/a_report.html").exists()
    written = Path("here/a.tif").stat().st_mtime_ns
    assert arsim(*common, "-o", "here", "--pattern", "*[ak].tif")["status"] == 3
    assert Path("here/a.tif").stat().st_mtime_ns == written
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        there = arsim(*common, "-o", "there", "--pattern", "a.*", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 1
    assert there["status"] == 0 and there["scenes"][0]["error_px"] == pytest.approx(here["scenes"][0]["error_px"])


def test_the_sample_is_copied_but_over_nothing(arsim):
    assert arsim("sample", "demo")["status"] == 0 and gdal.Open("demo/scandinavia.tif")
    assert "would be overwritten" in arsim("sample", "demo")["message"]


def test_the_experience_file_grows_and_another_file_is_not_taken_for_one(arsim, scene, tmp_path):
    command = "register", scene.image, scene.map, "-o", "a.tif", *NEAR, "--experience"
    points = [arsim(*command, "e.json")["points"] for _ in range(2)]
    assert json.loads(Path("e.json").read_text())["classes"]["lakes"]["register"]["verified"] == sum(points)
    Path("notes.json").write_text("{}")
    assert "another kind of file" in arsim(*command, "notes.json")["message"] and Path("notes.json").read_text() == "{}"
