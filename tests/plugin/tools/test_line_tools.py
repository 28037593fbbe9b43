"""Extract lines, and Revise map."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from tests import files, scenes


def test_extract_lines(run, town, tmp_path):
    shapes, fields = files.read_layer(
        run("extractlines", INPUT=town[0], MIN_WIDTH=3, MAX_WIDTH=6, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    )
    assert scenes.share_near(town[2], shapes, 50) > 0.95 and np.median(fields["width"]) == pytest.approx(4, abs=1)


def test_extract_lines_by_profiles_follows_the_branches_of_a_point(run, town, tmp_path):
    start = files.write_layer(tmp_path / "s.gpkg", [town[2][0].interpolate(0.1, normalized=True)])
    output = run("extractlines", INPUT=town[0], MAX_WIDTH=6, METHOD=1, START_POINTS=start, OUTPUT=tmp_path / "a.gpkg")
    assert scenes.share_near(town[2], files.read_layer(output["OUTPUT"])[0], 50) > 0.9


def test_extract_lines_keeps_to_the_widths(run, town, tmp_path):
    wide = run("extractlines", INPUT=town[0], MIN_WIDTH=30, MAX_WIDTH=40, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    assert scenes.share_near(town[2], files.read_layer(wide)[0], 50) < 0.5
    with pytest.raises(QgsProcessingException, match="width"):
        run("extractlines", INPUT=town[0], MIN_WIDTH=8, MAX_WIDTH=6, OUTPUT="memory:")


def test_revision_keeps_attributes(run, town, tmp_path, log, brief_training):
    shapes, fields = files.read_layer(
        run("revisemap", log, INPUT=town[0], MAP=[town[1]], LINES=tmp_path / "a.gpkg")["LINES"]
    )
    old = fields["status"] != "new"
    assert set(fields["feature"][old]) == set(range(1, 8))
    assert fields["map_status"][old].tolist() == ["abcdefg"[fid - 1] for fid in fields["feature"][old]]
    assert scenes.share_near(town[2][7:], shapes[~old], 20) > 0.9 and "km new" in log


def test_each_method_for_lines_gives_its_own_result(run, town, tmp_path):
    outputs = (
        run("revisemap", INPUT=town[0], MAP=[town[1]], LINE_METHOD=n, LINES=tmp_path / f"{n}.gpkg") for n in (1, 2)
    )
    median, templates = (files.read_layer(output["LINES"])[1]["confidence"].tolist() for output in outputs)
    assert median != templates


def test_a_class_that_does_not_show_is_named(run, town, tmp_path, log):
    tracks = files.write_layer(tmp_path / "t.gpkg", files.on_map(scenes.roads(7, 400, 2)), name="tracks")
    output = run("revisemap", log, INPUT=town[0], MAP=[town[1], tracks], LINE_METHOD=1, LINES=tmp_path / "a.gpkg")
    assert len(set(files.read_layer(output["LINES"])[1]["layer"])) == 1 and "not visible" in log
