"""The files that users stored open in every later release. `specimens` holds one of each format and version."""

from pathlib import Path

import numpy as np
import pytest

import arsim_core
import arsim_qgis.files
from tests import files

SPECIMENS = Path(__file__).with_name("specimens")


def test_a_data_bank_of_version_1():
    bank, crs = arsim_qgis.files.read_databank(SPECIMENS / "databank-1.gpkg")
    assert bank.regions.layer.tolist() == ["fields", "fields", "lakes"] and bank.neighbours(0).tolist() == [1, 2]
    assert bank.lines.layer.tolist() == ["road"] * 3 and "UTM zone 33N" in crs


def test_an_experience_file_of_version_1():
    experience = arsim_core.Experience.from_json((SPECIMENS / "experience-1.json").read_bytes())
    assert experience.counts == {"lakes": {"adapt": (20, 17), "edges": (4, 1)}}


@pytest.mark.parametrize("name", ["points-1.geojson", "points-1.points"])
def test_control_points_of_version_1(name, run, tmp_path):
    image = files.write_image(tmp_path / "a.tif", np.ones((1, 100, 100), np.uint8))
    results = run("rectify", INPUT=image, CONTROL_POINTS=SPECIMENS / name, RESAMPLING=3, OUTPUT=tmp_path / "b.tif")
    geotransform = arsim_qgis.files.RasterFile(results["OUTPUT"]).placement.geotransform
    assert geotransform == pytest.approx((500030, 10, 0, 5299980, 0, -10), abs=1e-4)


def test_matched_points_of_version_1_give_their_old_result(run, tmp_path):
    """Version 0.2.0 gave this geotransform. The file has four outliers, which stay rejected."""
    image = files.write_image(tmp_path / "a.tif", np.ones((1, 320, 320), np.uint8))
    points, outputs = SPECIMENS / "points-1-matched.geojson", {"FITTED_POINTS": tmp_path / "p.gpkg"}
    results = run("rectify", INPUT=image, CONTROL_POINTS=points, RESAMPLING=3, OUTPUT=tmp_path / "b.tif", **outputs)
    geotransform = arsim_qgis.files.RasterFile(results["OUTPUT"]).placement.geotransform
    assert geotransform == pytest.approx((500054.6416, 9.92039, -0.12238, 5299951.8073, -0.12238, -9.92039), abs=1e-3)
    assert (results["FITTED_MODEL"], results["BASIS"]) == ("similarity", "map")
    before, after = (files.read_layer(path)[1] for path in (points, results["FITTED_POINTS"]))
    assert all(after[name].tolist() == before[name].tolist() for name in ("col", "row", "reason", "feature"))
