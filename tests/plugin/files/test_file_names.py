"""Any name that a file system allows works, for an input and for every output."""

import os
import shutil
from pathlib import Path

import pytest
from osgeo import gdal

from arsim_qgis.files import RasterFile
from tests import files

LATIN_1 = os.fsdecode("Zürich".encode("latin-1"))
NAMES = ["(1954) a", "#3", "gpkg 1", "a|b: 'c\" 100%d?", "水\n", "a\\b", "x" * 250, LATIN_1]


def test_in_a_batch(arsim, planted, small):
    for name in NAMES:
        small(f"{LATIN_1}/{name}.tif")
    for _ in range(2):
        rows = arsim("batch", LATIN_1, small.map, "-o", f"{LATIN_1}/out")["scenes"]
        assert [row["verdict"] for row in rows] == ["registered"] * len(NAMES) and len(planted) == len(NAMES)
    assert {Path(row["output"]).stem for row in rows} == {name[:220] for name in NAMES}
    assert all(RasterFile(row["output"]).placement.geotransform[0] == pytest.approx(500030) for row in rows)
    assert len(os.listdir(f"{LATIN_1}/out")) == 4 * len(NAMES)


@pytest.mark.parametrize("name", ["(1954) a", LATIN_1])
def test_with_side_files_and_tables(name, arsim, planted, small, tmp_path):
    gdal.Translate("in.png", str(small("plain.tif")), options="-co WORLDFILE=YES")
    gdal.VectorTranslate("in.shp", small.map)
    os.remove("in.png.aux.xml")
    for path in list(tmp_path.glob("in.*")):
        shutil.move(path, f"{name} {path.name}")
    inputs = f"{name} in.png", f"{name} in.shp"
    assert not arsim("register", *inputs, "-o", f"{name}.gpkg", "--control-points", f"{name} points.shp")["warnings"]
    arsim("rectify", inputs[0], f"{name} points.shp", "-o", f"{name}.png")
    for ending in ("gpkg", "png"):
        assert RasterFile(f"{name}.{ending}").placement.geotransform[0] == pytest.approx(500030)
    assert "also an input" in arsim("register", *inputs, "-o", "a.tif", "--report", f"{name} in.wld")["message"]


def test_in_a_tool(run, small, tmp_path):
    image = small("a.tif")
    points = files.write_points(tmp_path / "a.csv", files.exact_points(image))
    output = run("convertcontrolpoints", INPUT=image, POINTS_FILE=points, OUTPUT=tmp_path / "[2].gpkg")["OUTPUT"]
    assert len(files.read_layer(output)[0]) == 7
