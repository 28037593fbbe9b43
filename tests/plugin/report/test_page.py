"""The report of a result, and of a refusal."""

import html.parser
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from arsim_qgis.report import BAD_COLOUR, GOOD_COLOUR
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
    assert "had an offset" in page.text
    assert page.tags.count("svg") == 18
    assert [link[:5] for link in page.links] == ["data:"] * 17
    assert f",'{name}," in (tmp_path / "p.csv").read_text()


def test_a_refusal_leaves_its_grounds_and_no_raster(run, scene, tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.tif", "REPORT": tmp_path / "r.html", "CONTROL_POINTS": tmp_path / "p.gpkg"}
    with pytest.raises(QgsProcessingException, match="not accurate enough") as refusal:
        run("register", INPUT=scene.image, MAP=[scene.map], MAX_ERROR=0.0001, **outputs)
    assert "Traceback" not in str(refusal.value)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.gpkg", "r.html"]
    page = Path(outputs["REPORT"]).read_text("utf-8")
    assert "Refused." in page and "The refused candidate: the map" in page
    assert re.findall('<tr class="failed"><td>(.*?)<', page) == ["Error within your limit"]
    used = files.read_layer(outputs["CONTROL_POINTS"])[1]["used"]
    assert len(used) >= len(scene.lakes) and not used.any()


def section(path, title):
    return Path(path).read_text("utf-8").split(f"<h2>{title}</h2>")[1].split("<h2>")[0]


def test_the_circle_holds_nine_points_in_ten_and_the_best_do_not_look_rejected(clean):
    plot = section(clean["REPORT"], "Residuals of the control points")
    dots = np.array(re.findall(f'cx="(\\S+)" cy="(\\S+)" r="\\S+" fill="{GOOD_COLOUR}"', plot), float)
    (radius,) = re.findall('<circle r="(\\S+)"', plot)
    assert (np.hypot(*dots.T) <= float(radius)).mean() == pytest.approx(0.9, abs=0.03) and "CE90" not in plot
    best = section(clean["REPORT"], "Best control points")
    assert GOOD_COLOUR in best and BAD_COLOUR not in best


def test_points_on_straight_roads_are_counted(run, town, tmp_path):
    run(
        "findcontrolpoints",
        INPUT=town[0],
        MAP=[town[1]],
        MAX_SHIFT=4,
        CONTROL_POINTS="memory:",
        REPORT=tmp_path / "r.html",
    )
    such, used = re.search(r"(\d+) of the (\d+) used points are on a straight", Page(tmp_path / "r.html").text).groups()
    assert int(used) / 2 < int(such) <= int(used)


def test_an_image_without_a_place_is_not_said_to_be_merely_shifted(run, scene, tmp_path):
    points = files.write_points(tmp_path / "p.csv", files.exact_points(scene.image))
    image = files.write_image(tmp_path / "raw.tif", scene.values, None)
    result = run("rectify", INPUT=image, POINTS_FILE=points, OUTPUT=tmp_path / "a.tif", REPORT=tmp_path / "r.html")
    assert result["FITTED_MODEL"] == "similarity" and "had an offset" not in Page(result["REPORT"]).text


@pytest.mark.parametrize("count", [1, 7])
def test_rectify_reports_and_gives_the_new_residuals(count, rectify, scene, log, tmp_path):
    rows = files.exact_points(scene.image, count)
    rows[4:5, 2] += 30
    rectify(scene.image, "a.tif", log, rows=rows, REPORT=tmp_path / "r.html", FITTED_POINTS=tmp_path / "p.gpkg")
    fields, text = files.read_layer(tmp_path / "p.gpkg")[1], Page(tmp_path / "r.html").text
    assert fields["residual"] == pytest.approx([0, 0, 0, 0, 30, 0, 0][:count], abs=1e-3)
    assert "could not be drawn" not in log and "Best control points" in text and "The map over" not in text
    assert ("the error is unknown" in text) == (count == 1) and ("1 outlier" in text) == (count == 7)
