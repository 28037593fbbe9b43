"""A batch replaces only what it wrote, and its folder never contradicts a verdict."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from osgeo import gdal

from arsim_qgis.batch._records import read_record
from tests import files

SPECIMENS = Path(__file__).parents[2] / "specimens"
OUTPUTS = ["a.json", "a.tif", "a_points.gpkg", "a_report.html"]


def names(folder):
    return sorted(os.listdir(folder))


def pixels(path):
    return gdal.Open(str(path)).ReadAsArray().tolist()


def edit_points(path):
    dataset = gdal.OpenEx(str(path), gdal.OF_UPDATE)
    dataset.GetLayer().DeleteFeature(1)


@pytest.mark.parametrize("name", [*OUTPUTS, "a.tif.ovr", "a.tif.aux.xml"])
def test_a_users_file_stays_and_costs_only_its_image(name, batch, small, planted, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    first, second = batch(small("in/a.tif"), small("in/b.tif"))
    assert (first.verdict, second.verdict, planted) == ("failed", "registered", ["b.tif"]) and name in first.message
    assert [path.read_text() for path in tmp_path.glob("out/a*")] == ["mine"]


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_changed_output_stays_even_with_its_size_and_time(name, batch, small, tmp_path):
    scene, path = small("in/a.tif"), tmp_path / "out" / name
    batch(scene)
    status, content = path.stat(), path.read_bytes()
    path.write_bytes(content.replace(b"shift", b"SHIFT") if name == "a.json" else content[:-1] + b"?")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    before = files.contents(tmp_path / "out")
    (row,) = batch(scene, pixel_size=20)
    assert row.verdict == "failed" and name in row.message and files.contents(tmp_path / "out") == before


def test_edited_points_keep_a_verdict_that_still_holds_but_a_replaced_raster_does_not(batch, small, planted, tmp_path):
    scene = small("in/a.tif")
    first = batch(scene)
    edit_points(tmp_path / "out/a_points.gpkg")
    assert batch(scene) == first and len(files.read_layer(tmp_path / "out/a_points.gpkg")[0]) == 4
    own = pixels(small("out/a.tif", seed=1))
    assert batch(scene)[0].verdict == "failed" and pixels(tmp_path / "out/a.tif") == own and len(planted) == 1


def test_a_file_that_appears_during_the_work_stays(batch, small, planted, tmp_path):
    planted.before = lambda image: (tmp_path / "out/a.tif").write_text("mine")
    assert batch(small("in/a.tif"))[0].verdict == "failed"
    assert names(tmp_path / "out") == ["a.tif"] and (tmp_path / "out/a.tif").read_text() == "mine"


def test_outputs_that_were_only_looked_at_are_replaced(batch, small, tmp_path):
    scene = small("in/a.tif")
    batch(scene)
    gdal.Info(str(tmp_path / "out/a.tif"), stats=True, reportHistograms=True)
    with closing(sqlite3.connect(tmp_path / "out/a_points.gpkg")) as database:  # as QGIS opens it
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("SELECT * FROM a_points")
        assert "open in QGIS" in batch(scene, pixel_size=20)[0].message
        database.execute("PRAGMA journal_mode = DELETE")
    assert "a.tif.aux.xml" in names(tmp_path / "out")
    assert batch(scene, pixel_size=20)[0].verdict == "registered" and names(tmp_path / "out") == OUTPUTS


def test_an_output_that_has_become_an_input_stays(batch, small):
    scene = small("in/a.tif")
    (row,) = batch(scene)
    assert "also an input" in batch(scene, target_grid=row.output)[0].message


def test_a_refusal_removes_the_earlier_raster_and_a_failure_changes_nothing(batch, small, tmp_path):
    scene = small("in/a.tif")
    batch(scene)
    before = files.contents(tmp_path / "out")
    (failed,) = batch(scene, pixel_size=1e6)
    assert failed.verdict == "failed" and "earlier run" in failed.message and files.contents(tmp_path / "out") == before
    assert batch(scene, max_error_px=1)[0].verdict == read_record(tmp_path / "out/a").row.verdict == "refused"
    assert names(tmp_path / "out") == ["a.json", "a_points.gpkg", "a_report.html"]
    assert not files.read_layer(tmp_path / "out/a_points.gpkg")[1]["used"].any()


@pytest.mark.parametrize("steps", range(8))
def test_a_run_that_is_killed_while_it_publishes_is_taken_up_again(steps, batch, small, tmp_path, monkeypatch):
    scene, replace = small("in/a.tif"), os.replace
    batch(scene)

    def move(source, target):
        if len(moved) == steps:
            shutil.copytree(tmp_path / "out", tmp_path / "killed", ignore=shutil.ignore_patterns(".*"))
        moved.append(replace(source, target))

    moved = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", move), patch.setattr(os, "rename", move)
        batch(scene, pixel_size=20)
    (row,) = batch(scene, folder="killed", pixel_size=20)
    assert gdal.Open(row.output).GetGeoTransform()[1] == 20 and names(tmp_path / "killed") == OUTPUTS


def test_images_of_one_name_keep_their_own_results(batch, small, planted):
    scenes = [small(name, seed) for seed, name in enumerate(["1/a.tif", "2/a.tif", "2/a_2.tif", "3/A.tif"])]
    rows = [*batch(scenes[0]), *batch(*scenes[1:])]
    assert [Path(row.output).name for row in rows] == ["a.tif", "a_3.tif", "a_2.tif", "A_4.tif"]
    assert [pixels(row.output) for row in rows] == list(map(pixels, scenes))
    assert batch(*scenes[::-1], scenes[0]) == [*rows[::-1], rows[0]] and len(planted) == 4


def test_a_tif_keeps_its_name_beside_another_format(batch, small):
    assert [Path(row.output).name for row in batch(small("in/a.img"), small("in/a.tif"))] == ["a_2.tif", "a.tif"]


def test_a_moved_image_keeps_its_name_and_another_in_its_place_does_not(batch, small, tmp_path):
    batch(small("in/a.tif"))
    (tmp_path / "in").rename(tmp_path / "moved")
    rows = batch(small("other/a.tif", seed=1), tmp_path / "moved/a.tif")
    assert [Path(row.output).name for row in rows] == ["a_2.tif", "a.tif"]


def test_two_runs_at_once_do_not_share_a_name(batch, small, planted, tmp_path):
    first, second = small("1/a.tif"), small("2/a.tif", seed=1)
    planted.before = lambda image: image.path == str(first) and batch(second)
    assert "Another run" in batch(first)[0].message and pixels(tmp_path / "out/a.tif") == pixels(second)


@pytest.fixture
def released(batch, small, tmp_path):
    """An image whose outputs have a record of version 1."""
    scene = small("in/a.tif")
    batch(scene, pixel_size=20)
    text = (SPECIMENS / "batch-1.json").read_text().replace("/archive", str(tmp_path))
    (tmp_path / "out/a.json").write_text(text)
    return scene


def test_a_folder_of_version_1_is_taken_over(released, batch, tmp_path):
    (row,) = batch(released)
    assert gdal.Open(row.output).GetGeoTransform()[1] == 10 and names(tmp_path / "out") == OUTPUTS
    assert json.loads((tmp_path / "out/a.json").read_text())["version"] == 2


@pytest.mark.parametrize("is_copied_later", [False, True])
def test_edited_points_of_version_1_stay(is_copied_later, released, batch, tmp_path):
    points, record = tmp_path / "out/a_points.gpkg", tmp_path / "out/a.json"
    edit_points(points)
    for days, path in enumerate([points, record] if is_copied_later else [record, points]):
        os.utime(path, (path.stat().st_mtime + 86400 * days,) * 2)
    before = files.contents(tmp_path / "out")
    assert batch(released)[0].verdict == "failed" and files.contents(tmp_path / "out") == before


@pytest.mark.parametrize("version", [1, 2])
def test_the_records_of_each_version_open(version):
    record = read_record(SPECIMENS / f"batch-{version}")
    assert record.row[:2] == ("/archive/in/a.tif", "registered") and record.row[4:7] == (
        "affine",
        0.17027245473828811,
        119,
    )
