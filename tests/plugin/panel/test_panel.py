"""What a user does in the panel."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import shapely
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRectangle,
    QgsSingleBandGrayRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QPushButton

from tests import files, scenes
from tests.plugin.panel.conftest import TO_MAP

CORNERS = (40, 40), (280, 50), (270, 280), (50, 270)


def narrow(desk):
    """Only for speed."""
    for name, value in {"max_shift": 6, "max_rotation": 2, "max_scale": 2}.items():
        desk.panel.form.fields[name].setValue(value)


def find(desk, image=None):
    desk.open(image)
    narrow(desk)
    desk.press("Find")


def test_the_result_shows_under_the_map_and_changes_no_project(desk, offset_from_clean):
    find(desk)
    preview = desk.panel.overlay.layer
    assert "Registered." in desk.panel.verdict.text() and desk.error() < 0.3
    assert desk.canvas.layers() == [desk.map, preview] and len(desk.project.mapLayers()) == 2
    assert preview.source().startswith("/vsimem/") and offset_from_clean(preview.source()) < 0.15

    desk.panel.fader.slider.setValue(30)
    assert desk.canvas.layers() == [desk.map, preview, desk.image] and preview.renderer().opacity() == 0.3
    desk.panel.fader.blink.click()
    assert preview.renderer().opacity() == 0
    QTest.qWait(900)
    assert desk.panel.overlay.layer.renderer().opacity() == 1

    desk.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    desk.settle()
    assert desk.panel.overlay.layer.crs().isGeographic() and offset_from_clean(desk.panel.overlay.layer.source()) < 0.15
    shown = desk.canvas.extent()
    for extent, count in ((QgsRectangle(0, 0, 1, 1), 1), (shown, 2)):  # out of the view, and back
        desk.canvas.setExtent(extent)
        desk.settle()
        assert len(set(desk.canvas.layers()) - {desk.image}) == count
    desk.panel.close()
    assert desk.canvas.layers() == [desk.image, desk.map]


def test_the_preview_has_the_layers_own_style(desk, scene):
    desk.open()
    desk.press("Edit Points")
    desk.image.setRenderer(QgsSingleBandGrayRenderer(desk.image.dataProvider(), 3))
    desk.settle()
    preview = desk.panel.overlay.layer
    shown = gdal.Open(preview.source()).ReadAsArray()[2]
    assert preview.renderer().usesBands() == [3] and np.nanmean(shown) == pytest.approx(scene.values[2].mean(), abs=0.3)


def test_the_table_is_sorted_zooms_and_switches_and_all_can_be_undone(desk):
    find(desk)
    model, found = desk.panel.table.model(), desk.draft
    residuals = [float(model.index(row, 1).data().split()[0]) for row in range(found.is_in_fit.sum())]
    assert residuals == sorted(residuals, reverse=True) and residuals[0] > residuals[-1]
    worst = int(model.index(0, 0).data()) - 1
    desk.click_cell(0, 1)
    centre = desk.canvas.center()
    assert (centre.x(), centre.y()) == pytest.approx(found.points.xy[worst]) and desk.canvas.extent().height() < 2500
    desk.click_cell(0, 0)
    assert desk.draft.result.points.reason[worst] == "switched off" and "edited by hand" in desk.panel.verdict.text()
    assert desk.draft.result.model == found.result.model and desk.error() < 0.3
    assert desk.draft.result.attempt == found.result.attempt != ""
    desk.press("Undo")
    assert desk.draft is found
    desk.press("Redo")
    assert not desk.draft.points.used[worst]
    desk.panel.form.model.setCurrentIndex(1)
    desk.panel.form.model.activated.emit(1)
    desk.settle()
    assert desk.draft.result.model == "shift" and desk.draft.result.error_px > 1


def test_a_bad_point_is_switched_off_or_dragged_and_the_error_falls(desk):
    desk.open()
    desk.press("Edit Points")
    for place in CORNERS:
        desk.add_point(place)
    desk.add_point((160, 160), wrong_by=(2, -1.5))
    before = desk.draft.result.error_px
    assert (
        "your control points only" in desk.panel.verdict.text() and desk.panel.table.model().index(0, 0).data() == "5"
    )
    desk.click_cell(0, 0)
    assert desk.draft.result.error_px < 0.7 * before and desk.error() < 1.5
    QTest.keyClick(desk.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    desk.settle()
    assert desk.draft.result.error_px == before
    desk.drag(desk.draft.points.xy[4], TO_MAP([160, 160]))
    assert len(desk.draft.points) == 5 and desk.draft.result.error_px < 0.7 * before

    xy, colrow = desk.draft.points.xy[0], desk.draft.points.colrow[0]
    desk.drag(xy, np.add(xy, (100, 0)), Qt.KeyboardModifier.ShiftModifier)
    assert (desk.draft.points.xy[0] == xy).all() and desk.draft.points.colrow[0] == pytest.approx(
        np.add(colrow, (10, 0)), abs=1.5
    )


def test_the_second_click_snaps_and_escape_starts_over(desk, scene):
    desk.open()
    desk.press("Edit Points")
    desk.click(TO_MAP([-15, -15]))
    assert "outside the image" in desk.panel.prompt.text()
    desk.click(TO_MAP([10, 10]))
    QTest.keyClick(desk.canvas, Qt.Key.Key_Escape)
    vertices = shapely.get_coordinates(files.on_map(scene.lakes))
    desk.click(TO_MAP([100, 100]))
    desk.click(vertices[0] + (13, 13), Qt.KeyboardModifier.NoModifier)
    desk.settle()
    ((xy,), (colrow,)) = desk.draft.points.xy, desk.draft.points.colrow
    assert np.hypot(*(vertices - xy).T).min() < 1e-6 and colrow == pytest.approx((100, 100), abs=0.6)


def test_a_refusal_is_rescued_with_clicks_and_saved(desk, far_off, dialogs, tmp_path, offset_from_clean):
    find(desk, far_off)
    assert "Refused." in desk.panel.verdict.text() and desk.panel.overlay.layer in desk.canvas.layers()
    desk.press("Edit Points")
    desk.add_point((60, 160), wrong_by=(4, 3))
    assert not desk.draft.refusal and desk.draft.is_in_fit.sum() == 1  # it is no outlier among the candidate's points
    desk.press("Find Again")
    assert "Registered." in desk.panel.verdict.text() and desk.error() < 0.3 and desk.draft.is_own.sum() == 1
    desk.press("Save…")
    assert sorted(path.name for path in tmp_path.glob("out*") if "gpkg-" not in path.name) == [
        "out.tif",
        "out_points.gpkg",
        "out_report.html",
    ]
    assert offset_from_clean(dialogs.path) < 0.1 and "ARSIM_REFUSED" not in gdal.Info(str(dialogs.path))
    items = gdal.Open(str(dialogs.path)).GetMetadata()
    assert float(items["ARSIM_ERROR_PX"]) == pytest.approx(desk.draft.result.error_px, rel=1e-3)
    assert [layer.name() for layer in desk.project.layerTreeRoot().checkedLayers()] == ["lakes", "out"]
    assert not dialogs.questions


def test_a_refused_candidate_is_saved_only_after_a_question_and_says_so(desk, dialogs, tmp_path, run):
    desk.open()
    narrow(desk)
    desk.panel.form.fields["max_error_px"].setValue(0.01)
    desk.press("Find")
    desk.press("Edit Points")
    desk.add_point((160, 160))  # it bears the candidate out, which so stays, and stays refused
    assert desk.draft.refusal and desk.draft.is_in_fit.sum() > 20
    dialogs.answers += ["Cancel", "Save"]
    desk.press("Save…")
    assert "not accurate enough" in dialogs.questions[0] and not list(tmp_path.iterdir())
    desk.press("Save…")
    assert "not accurate enough" in gdal.Open(str(dialogs.path)).GetMetadataItem("ARSIM_REFUSED")
    assert "not accurate enough" in files.read_layer(tmp_path / "out_points.gpkg")[1]["refused"][0]
    page = (tmp_path / "out_report.html").read_text("utf-8")
    assert "Refused, but kept at your request." in page and "FAILED" in page and "Registered." not in page
    again = run("register", INPUT=dialogs.path, MAP=[desk.scene.map], MAX_SHIFT=5, OUTPUT=tmp_path / "again.tif")
    assert "ARSIM_REFUSED" not in gdal.Info(again["OUTPUT"])


def test_of_two_candidates_the_user_chooses_one(desk, scene, tmp_path):
    twice = np.concatenate([scene.lakes[:25], shapely.transform(scene.lakes[:25], lambda xy: np.add(xy, (24, 11)))])
    desk.open(files.write_image(tmp_path / "twice.tif", scenes.draw(twice)))
    narrow(desk)
    desk.panel.form.fields["max_shift"].setValue(10)
    desk.press("Find")
    shifts = []
    for index in range(2):
        desk.panel.candidates.activated.emit(index)
        desk.settle()
        assert desk.draft.refusal and desk.panel.session.alternatives and bool(desk.draft.result.checks) == (index == 0)
        shifts.append(tuple(desk.draft.placement.to_pixels(TO_MAP([[160, 160]]))[0] - 160))
    np.testing.assert_allclose(sorted(shifts), [(0, 0), (24, 11)], atol=0.5)


def test_saving_destroys_nothing(desk, scene, dialogs, tmp_path):
    desk.open()
    desk.press("Edit Points")
    desk.add_point(CORNERS[0])
    (tmp_path / "out_report.html").write_text("mine")
    dialogs.answers.append("Cancel")
    desk.press("Save…")
    assert "out_report.html" in dialogs.questions[0] and (tmp_path / "out_report.html").read_text() == "mine"
    dialogs.path = Path(scene.image)
    desk.press("Save…")
    assert "is also an input" in desk.panel.verdict.text()


def test_an_image_without_a_place_is_dropped_into_the_view_and_found_there(desk, scene, tmp_path):
    desk.open(files.write_image(tmp_path / "a.tif", np.ascontiguousarray(np.rot90(scene.values, 1, (1, 2))), None))
    desk.press("Drop into View")
    assert (
        desk.canvas.extent().contains(desk.panel.overlay.layer.extent()) and not desk.panel.buttons["Save…"].isEnabled()
    )
    desk.panel.form.fields["ground_pixel"].setValue(10)
    desk.press("Find")
    assert "Registered." in desk.panel.verdict.text() and "the search area" in desk.draft.settings.search
    col, row = scene.move(np.array([(100.0, 200)]))[0]
    assert desk.draft.placement.to_map(np.array([(row, 320 - col)]))[0] == pytest.approx(TO_MAP([100, 200]), abs=3)


@pytest.mark.parametrize("disturbance", ["cancel", "remove the map", "remove the image", "close the project", "unload"])
def test_a_search_may_be_disturbed(desk, far_off, disturbance):
    desk.open(far_off)
    desk.press("Find", wait=False)
    session, stage = desk.panel.session, desk.panel.progress.stage
    while "Matching" not in stage.text():
        QTest.qWait(10)
    {
        "cancel": desk.panel.progress.cancel.click,
        "remove the map": lambda: desk.project.removeMapLayer(desk.map),
        "remove the image": lambda: desk.project.removeMapLayer(desk.image),
        "close the project": desk.project.clear,
        "unload": desk.plugin.unload,
    }[disturbance]()
    while QgsApplication.taskManager().countActiveTasks():
        QTest.qWait(10)
    desk.settle()
    assert session.task is None and session.draft is None
    assert set(desk.canvas.layers()) == set(desk.project.mapLayers().values())
    assert "Cancelled" in session.message or disturbance not in ("cancel", "remove the map")


def test_the_guesses(desk, scene, tmp_path):
    heights = files.write_image(tmp_path / "dem.tif", np.ones((1, 9, 9), np.float32))
    hidden = desk.project.addMapLayer(QgsVectorLayer(scene.map, "<b>hidden"))
    desk.project.layerTreeRoot().findLayer(hidden).setItemVisibilityChecked(False)
    desk.project.addMapLayers([QgsVectorLayer("Point", "towns", "memory"), dem := QgsRasterLayer(heights, "srtm_dem")])
    desk.open()
    form = desk.panel.form
    assert (form.image.currentLayer(), form.map_layers, form.maps.count()) == (desk.image, [desk.map], 2)
    assert form.elevation.currentLayer() is None  # relief has not displaced an image that has a geotransform
    desk.project.removeMapLayer(desk.image)
    raw = desk.project.addMapLayer(QgsRasterLayer(files.write_image(tmp_path / "raw.tif", scene.values, None), "raw"))
    desk.settle()
    assert (form.image.currentLayer(), form.elevation.currentLayer(), form.map_layers) == (raw, dem, [desk.map])


def test_a_likely_match_is_accepted_with_one_button_and_cropped(desk, dialogs, only_likely, tmp_path):
    desk.open()
    form, button = desk.panel.form, desk.panel.buttons["Accept"]
    assert not button.isVisible()
    form.fields["max_shift"].setValue(6)
    desk.press("Find")
    assert button.isVisible() and "Likely, but not certain" in desk.panel.verdict.text()
    own = files.write_layer(tmp_path / "own.gpkg", files.on_map([shapely.box(50, 50, 250, 150)]))
    form.fields["picture"].setLayer(desk.project.addMapLayer(QgsVectorLayer(own)))
    form.fields["crop"].setChecked(True)
    desk.press("Accept")
    saved = gdal.Open(str(dialogs.path))
    assert not dialogs.questions and saved.GetMetadataItem("ARSIM_UNCONFIRMED_MATCH") == "YES"
    assert (saved.RasterXSize, saved.RasterYSize) == pytest.approx((200, 100), abs=5)


def test_every_option_reaches_the_search(desk, tmp_path):
    desk.open()
    form = desk.panel.form
    mask = desk.project.addMapLayer(
        QgsVectorLayer(files.write_layer(tmp_path / "m.gpkg", files.on_map([shapely.box(0, 0, 9, 9)])))
    )
    numbers = "max_shift", "max_rotation", "max_scale", "max_error_px", "ground_pixel"
    assert [getattr(form.search_options(), name) for name in numbers] == [0.25, 12, 0.12, None, None]
    for value, name in enumerate(numbers, start=1):
        form.fields[name].setValue(value)
    form.model.setCurrentIndex(3)
    form.fields["mirror"].setChecked(True)
    form.fields["mask"].setLayer(mask)
    options = form.search_options()
    assert [getattr(options, name) for name in numbers] == [0.01, 2, 0.03, 4, 5]
    assert (options.model, options.search_area, options.mirror) == ("affine", None, True)
    assert len(options.mask(desk.image.crs().toWkt()).everything()) == 1


def test_a_tools_refusal_is_one_click_from_its_report_its_points_and_the_panel(desk, run, tmp_path, monkeypatch):
    from processing.core.ProcessingResults import resultsList

    monkeypatch.setattr(QDesktopServices, "openUrl", opened := mock.Mock())
    desk.open(with_panel=False)
    given = {"INPUT": desk.image, "MAP": [desk.scene.map], "OUTPUT": tmp_path / "a.tif", "REPORT": tmp_path / "r.html"}
    with pytest.raises(QgsProcessingException):
        run("register", **given, MAX_SHIFT=6, MAX_ERROR=0.001)
    desk.settle()
    buttons = {button.text(): button for button in desk.bar.currentItem().findChildren(QPushButton)}
    buttons["Open Report"].click()
    assert opened.call_args.args[0].toLocalFile() == resultsList.getResults()[-1].filename == str(tmp_path / "r.html")
    buttons["Load Points"].click()
    (points,) = desk.project.mapLayersByName("scene refused points")
    assert sum(feature["used"] for feature in points.getFeatures()) > 20
    buttons["Fix in Panel"].click()
    desk.settle()
    assert desk.draft.refusal and desk.error() < 0.3 and desk.panel.form.map_layers == [desk.map]
    desk.press("Report")
    assert "The refused candidate" in Path(opened.call_args.args[0].toLocalFile()).read_text("utf-8")


def test_a_reference_raster_shows_through_the_image_for_the_second_click(desk, farmland):
    reference = desk.project.addMapLayer(QgsRasterLayer(farmland.reference, "orthophoto"))
    desk.open(farmland.image)
    desk.project.removeMapLayer(desk.map)
    desk.panel.form.reference.setLayer(reference)
    narrow(desk)
    desk.press("Find")
    preview = desk.panel.overlay.layer
    assert "based on the reference raster" in desk.panel.verdict.text() and farmland.offset(preview.source()) < 0.15

    desk.project.layerTreeRoot().findLayer(reference.id()).setItemVisibilityChecked(False)
    desk.press("Edit Points")
    place, count = TO_MAP(np.array([[3.0, 150]]))[0] + (100, 0), len(desk.draft.points)
    desk.click(place)
    assert desk.canvas.layers() == [preview, reference] and preview.renderer().opacity() < 0.3
    desk.click(place)
    desk.settle()
    assert desk.canvas.layers() == [preview] and preview.renderer().opacity() == 1
    assert len(desk.draft.points) == count + 1
