"""Revise map states only figures that it has measured."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer

from arsim_core import AffinePlacement, ArrayImage, MapObjects, Refusal, Revision
from arsim_core.base import workers_for
from arsim_core.revision import Changes, _offset
from arsim_qgis.workflow import _revision
from tests import files

ROAD = shapely.linestrings([[(10, 10), (60, 10)]])


def correction(monkeypatch, register):
    monkeypatch.setattr(_offset, "register", register)
    with workers_for() as workers:
        return _offset.correction(ArrayImage(np.zeros((80, 80))), MapObjects.of(ROAD), ROAD, workers)


def test_an_offset_that_cannot_be_measured_is_not_zero(monkeypatch):
    def refuse(*_, **__):
        raise Refusal("No match.")

    placement, offset = correction(monkeypatch, refuse)
    assert np.isnan(offset).all() and placement.geotransform == AffinePlacement().geotransform


def test_an_offset_that_is_too_small_to_correct_is_still_given(monkeypatch):
    found = SimpleNamespace(placement=AffinePlacement((-0.6, 1, 0, 0, 0, 1)), error_px=0.5)
    placement, offset = correction(monkeypatch, lambda *_, **__: found)
    assert offset == pytest.approx((0.6, 0)) and placement.geotransform == AffinePlacement().geotransform


@pytest.mark.parametrize(("crs", "length"), [(files.CRS, "0.50 km confirmed"), (None, "50.00 px confirmed")])
def test_the_log_has_no_figure_that_was_not_measured(crs, length, run, log, tmp_path, monkeypatch):
    lines = Changes.of(files.on_map(ROAD), "confirmed", 1, "line", "roads", 1)
    monkeypatch.setattr(_revision, "revise", lambda *_, **__: Revision(lines, Changes.of(), (np.nan, np.nan)))
    image = files.write_image(tmp_path / "a.tif", np.zeros((1, 80, 80), np.uint8), crs=crs)
    roads = QgsVectorLayer(files.write_layer(tmp_path / "roads.gpkg", files.on_map(ROAD), name="roads"), "roads")
    roads.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    run("revisemap", log, INPUT=image, MAP=[roads], LINES="memory:")
    assert "could not be measured" in log and length in log
    assert "px at the centre" not in log and "Areas:" not in log
