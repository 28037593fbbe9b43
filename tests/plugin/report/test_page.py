"""The report of a result, and of a refusal."""

import html.parser
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from tests import files


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_in_itself_and_names_stay_text(run, scene, tmp_path):
    name = "=<script>alert(1)</script>"
    outputs = {"REPORT": tmp_path / "r.html", "CONTROL_POINTS": tmp_path / "p.csv"}
    page = Page(run("findcontrolpoints", INPUT=scene.image, MAP=[QgsVectorLayer(scene.map, name)], **outputs)["REPORT"])
    assert name in page.text and "script" not in page.tags and "Registered." in page.text and "CE90" in page.text
    assert page.tags.count("svg") == 18
    assert [link[:5] for link in page.links] == ["data:"] * 17
    assert f",'{name}," in (tmp_path / "p.csv").read_text()


def test_a_refusal_leaves_its_grounds_and_no_raster(run, scene, tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.tif", "REPORT": tmp_path / "r.html", "CONTROL_POINTS": tmp_path / "p.gpkg"}
    with pytest.raises(QgsProcessingException, match="not exact enough") as refusal:
        run("register", INPUT=scene.image, MAP=[scene.map], MAX_ERROR=0.0001, **outputs)
    assert "Traceback" not in str(refusal.value)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.gpkg", "r.html"]
    assert "Refused." in Page(outputs["REPORT"]).text
    used = files.read_layer(outputs["CONTROL_POINTS"])[1]["used"]
    assert len(used) >= len(scene.lakes) and not used.any()
