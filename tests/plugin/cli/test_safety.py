"""The command and the tools with planted results: earlier results, shared files, warnings, secrets and signals."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer

from arsim_core import Experience
from arsim_qgis.files.staging import Staging, read_experience, stage_experience
from tests import files


@pytest.fixture(params=["command", "tool"])
def register(request, arsim, run, planted, small, log):
    """Registers a small image with all outputs. Returns the log."""
    image = small("in/a.tif")
    outputs = {"OUTPUT": "a.tif", "CONTROL_POINTS": "points.gpkg", "REPORT": "report.html"}

    def register(image=image, **more):
        given = {name: Path(path).absolute() for name, path in outputs.items()} | more
        if request.param == "command":
            options = (f"--{name.lower().replace('_', '-')}={value}" for name, value in given.items())
            return arsim("register", image, small.map, *options)["log"]
        try:
            run("register", log, INPUT=image, MAP=[small.map], **given)
        except QgsProcessingException as error:
            log.lines.append(str(error))
        return "\n".join(log.lines)

    return register


def test_a_refusal_leaves_an_earlier_result_whole(register, tmp_path):
    register()
    (tmp_path / "report_refused.html").write_text("mine")
    before = files.contents(tmp_path)
    assert "report_refused_2.html" in register(MAX_ERROR=1)
    after = files.contents(tmp_path)
    assert {path: after[path] for path in before} == before
    assert {path.name for path in after.keys() - before.keys()} == {"points_refused.gpkg", "report_refused_2.html"}
    assert not files.read_layer("points_refused.gpkg")[1]["used"].any()


def test_a_refusal_without_an_earlier_result_takes_the_given_names(register):
    register(MAX_ERROR=1), register(MAX_ERROR=1)
    assert sorted(os.listdir()) == ["in", "map.gpkg", "points.gpkg", "report.html"]


def test_a_refusal_does_not_replace_found_points(run, planted, small, tmp_path):
    given = {"INPUT": small("a.tif"), "MAP": [small.map], "CONTROL_POINTS": tmp_path / "points.gpkg"}
    run("findcontrolpoints", **given)
    with pytest.raises(QgsProcessingException, match="Planted"):
        run("findcontrolpoints", **given, MAX_ERROR=1)
    assert files.read_layer(tmp_path / "points.gpkg")[1]["used"].all() and (tmp_path / "points_refused.gpkg").exists()


def two_pages(small, path):
    gdal.Translate(str(path), str(small("page.tif", seed=1)))
    gdal.Translate(str(path), str(small("page.tif", seed=2)), options="-co APPEND_SUBDATASET=YES")
    return path


def test_further_pages_are_named(register, small, tmp_path):
    assert "only the first" not in register()
    image = two_pages(small, tmp_path / "two.tif")
    assert f"has 2 pages, and only the first is used. For the second page, give the name GTIFF_DIR:2:{image}" in (
        register(image)
    )


@pytest.mark.parametrize("outcome", [[], ["--max-error", 1], ["--pixel-size", 1e6]])
def test_json_has_every_warning_of_the_log(outcome, arsim, planted, small, tmp_path):
    (tmp_path / "in").mkdir()
    image = two_pages(small, tmp_path / "in/two.tif")
    for words in (("register", image, small.map, "-o", "a.jpg"), ("batch", "in", small.map, "-o", "out")):
        answer = arsim(*words, *outcome)
        shown = [line.removeprefix("Warning: ") for line in answer["log"].splitlines() if line.startswith("Warning: ")]
        assert shown and answer["warnings"] == shown


def test_a_batch_registers_the_image_that_gives_its_grid_and_reports_a_damaged_one(arsim, planted, small, tmp_path):
    first, _, _ = small("in/a.tif"), small("in/b.tif"), small("in/heights.tif")
    (tmp_path / "in/c.img").write_text("cut off")
    (tmp_path / "in/d.tif").symlink_to("gone.tif")
    rows = arsim("batch", "in", small.map, "-o", "out", "--target-grid", first, "--elevation", "in/heights.tif")[
        "scenes"
    ]
    assert [row["verdict"] for row in rows] == ["registered", "registered", "failed", "failed"]
    assert gdal.Open("out/b.tif").GetGeoTransform() == files.GEOTRANSFORM


def test_runs_that_overlap_share_an_experience_file(tmp_path):
    path, learned = str(tmp_path / "experience.json"), Experience({"lakes": {"register": (3, 2)}})

    def add(_):
        with Staging() as staging:
            stage_experience(staging, path, learned)

    with ThreadPoolExecutor(8) as runs:
        list(runs.map(add, range(40)))
    assert read_experience(path).counts == {"lakes": {"register": (120, 80)}}
    assert os.listdir(tmp_path) == ["experience.json"]


def test_other_runs_find_a_shared_experience_file_at_every_moment(tmp_path, monkeypatch):
    path, learned = tmp_path / "experience.json", Experience({"lakes": {"register": (3, 2)}})
    path.write_text(learned.to_json())
    seen, rename = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (rename(*paths), seen.append(read_experience(str(path)).counts)))
    with Staging() as staging:
        stage_experience(staging, str(path), learned)
    assert all(seen)
    assert seen[-1] == {"lakes": {"register": (6, 4)}}


def test_a_run_keeps_what_another_has_learned_meanwhile(register, planted, tmp_path):
    path = tmp_path / "experience.json"
    planted.before = lambda image: path.write_text(Experience({"roads": {"register": (3, 2)}}).to_json())
    register(EXPERIENCE=path)
    assert sorted(read_experience(str(path)).counts.items()) == [
        ("", {"register": (5, 5)}),
        ("roads", {"register": (3, 2)}),
    ]


@pytest.mark.parametrize("age", [0, 2])
def test_a_folder_without_a_lock_is_cleared_only_after_a_day(age, register, tmp_path):
    folder = tmp_path / ".arsim-0123456789ab"
    (mine := tmp_path / ".arsim-mine").mkdir(), folder.mkdir()
    for path in (mine, folder):
        os.utime(path, (time.time() - age * 86400,) * 2)
    register()
    assert folder.exists() == (not age) and mine.exists()


def test_no_answer_shows_a_secret(arsim, planted, small, tmp_path, capsys):
    image = small("a.tif")
    with files.served(tmp_path) as host:
        missing = f"http://me:hush word@{host}/missing.gpkg?sig=hush-query"
        answers = [
            arsim("register", missing, small.map, "-o", "b.tif"),
            arsim("register", image, missing, "-o", "b.tif"),
            arsim("register", image, small.map, "-o", "b.tif", "--mask", missing),
            arsim("rectify", image, missing, "-o", "b.tif"),
            arsim("batch", ".", missing, "-o", "out"),
        ]
        planted.before = lambda image: int(f"http://me:hush@{host}/")
        answers.append(arsim("register", image, small.map, "-o", "b.tif"))
    with pytest.raises(SystemExit):
        arsim("rectify", image, "a", missing.replace(" ", "-"), "-o", "b.tif")
    assert [answer["status"] for answer in answers] == [1] * 6 and "unexpected error" in answers[-1]["message"]
    assert not any(word in f"{answers}{capsys.readouterr()}" for word in ("hush", " word", "-word"))


def test_a_tool_does_not_quote_the_secret_of_a_layer_that_it_cannot_open(run, small, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"missing.tif\?\*\*\*") as refusal:
        run("register", INPUT="/vsimem/missing.tif?sig=hush", MAP=[small.map], OUTPUT=tmp_path / "a.tif")
    assert "hush" not in str(refusal.value)


def test_a_vrt_output_does_not_copy_a_secret_from_a_vrt(rectify, small, tmp_path):
    image = small("a.tif")
    text = gdal.Translate("", str(image), format="VRT").GetMetadata("xml:VRT")[0]
    with files.served(tmp_path) as host:
        (tmp_path / "in.vrt").write_text(text.replace(str(image), f"http://me:hush@{host}/a.tif"))
        with pytest.raises(QgsProcessingException, match="credentials"):
            rectify(QgsRasterLayer(str(tmp_path / "in.vrt")), "out.vrt", rows=files.exact_points(image), RESAMPLING=3)


def test_a_signal_ends_a_command_that_hangs_inside_gdal(tmp_path):
    code = (
        "import ctypes, itertools, sys, arsim_qgis.cli._main as cli\n"
        "def hang(*_):\n"
        "    print(file=sys.stderr, flush=True)\n"
        "    list(map(ctypes.CDLL(None).sleep, itertools.repeat(1, 99)))\n"
        "cli._run = hang\n"
        "cli.main(['sample', 'a', '--json'])"
    )
    process = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stderr.readline()
    time.sleep(0.2)
    process.send_signal(signal.SIGTERM)
    assert json.loads(process.communicate(timeout=30)[0])["verdict"] == "cancelled" and process.returncode == 143
