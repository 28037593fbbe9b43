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


def test_extract_lines_keeps_to_the_widths(run, town, tmp_path):
    wide = run("extractlines", INPUT=town[0], MIN_WIDTH=30, MAX_WIDTH=40, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    assert scenes.share_near(town[2], files.read_layer(wide)[0], 50) < 0.5
    with pytest.raises(QgsProcessingException, match="width"):
        run("extractlines", INPUT=town[0], MIN_WIDTH=8, MAX_WIDTH=6, OUTPUT="memory:")


def test_revision_keeps_attributes(run, town, tmp_path, log):
    shapes, fields = files.read_layer(
        run("revisemap", log, INPUT=town[0], MAP=[town[1]], LINES=tmp_path / "a.gpkg")["LINES"]
    )
    old = fields["status"] != "new"
    assert set(fields["feature"][old]) == set(range(1, 8))
    assert fields["map_status"][old].tolist() == ["abcdefg"[fid - 1] for fid in fields["feature"][old]]
    assert scenes.share_near(town[2][7:], shapes[~old], 20) > 0.9 and "km new" in log
