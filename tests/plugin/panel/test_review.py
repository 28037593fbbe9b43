"""The review of a revision's changes."""

from types import SimpleNamespace
from unittest import mock

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLineEdit, QMenu, QPushButton, QShortcut

from arsim_qgis.tools import REVISED_FROM, revisions
from tests import files
from tests.changes import change, house, write_changes

OWN = {"layer": "<b>R&D", "kind": "building"}
CHANGES = [
    change(house(100, 100), "confirmed", 1, confidence=1, **OWN),
    change(house(500, 500), "missing", 2, confidence=0.6, **OWN),
    change(house(2000, 900), "new", confidence=0.9, **OWN),
    change(house(900, 2500), "new", confidence=0.7, **OWN),
    change(house(800, 800, 2000), "new", confidence=1, layer=OWN["layer"], kind="built-up area"),
]


@pytest.fixture
def begin(desk, tmp_path):
    """Opens the review as a user does after Revise map."""

    def begin(rows=CHANGES, **options):
        path = write_changes(tmp_path / "changes.gpkg", rows, **options)
        houses = files.write_layer(tmp_path / "houses.gpkg", [house(100, 100), house(500, 500)])
        layers = QgsVectorLayer(houses, OWN["layer"]), QgsVectorLayer(path), QgsRasterLayer(desk.scene.image)
        old, changes, image = map(desk.project.addMapLayer, layers)
        desk.canvas.setDestinationCrs(QgsCoordinateReferenceSystem(files.CRS))
        desk.window.statusBar().addWidget(desk.bar)  # as a window of its own, it would take the keys
        desk.window.activateWindow()
        desk.settle()
        changes.setCustomProperty(REVISED_FROM, image.id())
        revisions.loaded.emit(changes)
        desk.bar.currentItem().findChild(QPushButton).click()
        desk.settle()

        def stored():
            return [value or "" for value in files.read_layer(path)[1]["accepted"][1:4].tolist()]

        return SimpleNamespace(panel=desk.plugin.review_panel, old=old, changes=changes, image=image, stored=stored)

    return begin


def press(keys):
    for key in keys:
        QTest.keyClick(QApplication.focusWidget(), key)


def test_keys_decide_undo_and_resume(begin, desk):
    review = begin()
    panel, status = review.panel, review.panel.status
    assert "1 of 3: new building" in status.text() and "&lt;b&gt;R&amp;D" in status.text()
    press("as")
    assert review.stored() == ["", "yes", ""] and "3 of 3: missing" in status.text()
    press("r")
    assert review.stored() == ["no", "yes", ""] and "1 accepted, 1 rejected, 1 undecided" in status.text()
    press("s")
    assert "2 of 3" in status.text()
    press("b")
    assert review.stored() == ["", "yes", ""] and "3 of 3" in status.text()
    panel.close()
    next(action for action in desk.plugin.actions if "Review" in action.text()).trigger()
    assert "3 of 3" in status.text()
    press("bb")
    assert "1 of 3" in status.text() and "You accepted it" in status.text()
    panel.buttons["Reject"].click()
    assert review.stored() == ["", "no", ""]


def test_each_change_shows_over_its_image(begin, desk):
    review, canvas = begin(), desk.canvas
    desk.project.layerTreeRoot().findLayer(review.image.id()).setItemVisibilityChecked(False)
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    desk.settle()
    press("s")
    shape = review.changes.getFeature(4).geometry()
    shape.transform(canvas.mapSettings().layerTransform(review.changes))
    box = shape.boundingBox()
    assert canvas.center().distance(box.center()) < box.width() < canvas.extent().width() / 10 < 20 * box.width()
    assert review.panel.spotlight.halo.asGeometry().contains(shape)
    assert canvas.layers() == [review.changes, review.image]
    press("h")
    assert canvas.layers() == [review.image]
    review.panel.close()
    assert canvas.layers() == [review.changes, review.old] and review.panel.spotlight.halo.asGeometry().isEmpty()


def test_the_keys_are_qgis_own_outside_a_review(begin, desk):
    review, snapping = begin(), mock.Mock()
    QShortcut(QKeySequence("S"), desk.window, lambda: snapping())
    press("s")
    review.panel.setFocus()
    press("s")
    QTest.keyClick(desk.canvas, "a", Qt.KeyboardModifier.ControlModifier)
    desk.window.statusBar().addWidget(box := QLineEdit())
    QTest.keyClicks(box, "bar")
    assert "3 of 3" in review.panel.status.text() and box.text() == "bar" and not snapping.called
    review.panel.close()
    desk.canvas.setFocus()
    press("as")
    assert snapping.call_count == 1 and review.stored() == ["", "", ""]


def test_apply_opens_the_tool_for_the_chosen_layer(begin, run, monkeypatch):
    import processing

    monkeypatch.setattr(processing, "createAlgorithmDialog", mock.Mock())
    review = begin([*CHANGES, change(house(9, 9), "new", confidence=0.1, layer="barns")], leave_out=["accepted"])
    assert not review.panel.buttons["Apply…"].isEnabled()
    press("ssa")
    review.panel.buttons["Apply…"].click()
    menu = review.panel.findChild(QMenu)
    assert [action.text() for action in menu.actions()] == ["<b>R&&D", "barns"]
    menu.actions()[0].trigger()
    menu.close()
    tool, given = processing.createAlgorithmDialog.call_args.args
    results = run(tool.removeprefix("arsim:"), **given, OUTPUT="memory:")
    assert (results["REMOVED"], results["ADDED"]) == (1, 0)


def test_a_layer_that_is_locked_edited_or_removed(begin, desk):
    review = begin()
    status = review.panel.status
    review.changes.setReadOnly(True)
    press("a")
    assert "cannot be edited" in status.text() and "1 of 3" in status.text()
    review.changes.setReadOnly(False)
    review.changes.startEditing()
    press("a")
    assert "with your edits" in status.text() and review.stored() == ["", "", ""]
    assert review.changes.commitChanges() and review.stored() == ["", "yes", ""]
    desk.project.removeMapLayers([review.image.id(), review.changes.id()])
    press("a")
    assert "No changes are selected" in status.text() and desk.canvas.layers() == [review.old]
