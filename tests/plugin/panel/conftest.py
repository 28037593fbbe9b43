"""The panel beside a real canvas, offscreen."""

import sys
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow

import arsim_qgis
from arsim_core import AffinePlacement
from tests import files

TO_MAP = AffinePlacement(files.GEOTRANSFORM).to_map


class Desk:
    """A window with the plugin loaded, and a user's hands."""

    def __init__(self, project, scene):
        self.project, self.scene = project, scene
        self.window, self.canvas, self.bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1100, 800)
        self.window.show()
        self.bridge = QgsLayerTreeMapCanvasBridge(project.layerTreeRoot(), self.canvas)
        self.bridge.setAutoSetupOnFirstLayer(False)
        iface = mock.Mock(
            mainWindow=lambda: self.window,
            mapCanvas=lambda: self.canvas,
            messageBar=lambda: self.bar,
            layerTreeCanvasBridge=lambda: self.bridge,
            addTabifiedDockWidget=self.window.addDockWidget,
            removeDockWidget=self.window.removeDockWidget,
        )
        self.plugin = arsim_qgis.classFactory(iface)
        self.plugin.initProcessing = lambda: None  # the provider is registered already
        self.plugin.initGui()

    @property
    def panel(self):
        return self.plugin.panel

    @property
    def draft(self):
        return self.panel.session.draft

    def open(self, image=None, *, with_panel=True):
        self.map = self.project.addMapLayer(QgsVectorLayer(self.scene.map, "lakes"))
        self.image = self.project.addMapLayer(QgsRasterLayer(str(image or self.scene.image), "scene"))
        if with_panel:
            self.plugin.actions[0].trigger()
        self.canvas.setDestinationCrs(QgsCoordinateReferenceSystem(files.CRS))
        self.settle()
        self.canvas.setExtent(QgsRectangle(499_700, 5_296_500, 503_500, 5_300_300))
        self.settle()

    def settle(self):
        end = time.monotonic() + 120
        QTest.qWait(20)
        while self.panel and (self.panel.session.task or self.panel.session.is_fitting or self.panel.overlay.is_busy):
            assert time.monotonic() < end
            time.sleep(0.01)
            QgsApplication.processEvents()

    def press(self, title, *, wait=True):
        assert self.panel.buttons[title].isEnabled()
        self.panel.buttons[title].click()
        if wait:
            self.settle()

    def on_screen(self, xy):
        pixel = self.canvas.getCoordinateTransform().transform(*xy)
        return QPoint(round(pixel.x()), round(pixel.y()))

    def click(self, xy, keys=Qt.KeyboardModifier.ControlModifier):
        QTest.mouseClick(self.canvas.viewport(), Qt.MouseButton.LeftButton, keys, self.on_screen(xy))

    def drag(self, start, end, keys=Qt.KeyboardModifier.ControlModifier):
        QTest.mousePress(self.canvas.viewport(), Qt.MouseButton.LeftButton, keys, self.on_screen(start))
        QTest.mouseRelease(self.canvas.viewport(), Qt.MouseButton.LeftButton, keys, self.on_screen(end))
        self.settle()

    def add_point(self, place, wrong_by=(0, 0)):
        """`place` is where the spot belongs, in the scene's nominal pixels."""
        place = np.array([place], float)
        self.click(self.draft.placement.to_map(self.scene.move(place))[0])
        self.click(TO_MAP(place + wrong_by)[0])
        self.settle()

    def click_cell(self, row, column):
        table = self.panel.table
        table.scrollTo(cell := table.model().index(row, column))
        box = table.visualRect(cell)
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(box.left() + 9, box.center().y()))
        self.settle()

    def error(self):
        """Of what the panel shows, in pixels."""
        places = np.random.default_rng(0).uniform(0, 320, (99, 2))
        return np.hypot(*(self.draft.placement.to_pixels(TO_MAP(places)) - self.scene.move(places)).T).max()


@pytest.fixture
def desk(project, scene, monkeypatch):
    """Fails where a slot has raised, which Qt would only print."""
    monkeypatch.setattr(sys, "excepthook", lambda *fault: faults.append(fault))
    faults, desk = [], Desk(project, scene)
    yield desk
    desk.plugin.unload()
    desk.canvas.stopRendering()
    desk.bridge.deleteLater()
    desk.window.deleteLater()
    QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not faults


@pytest.fixture
def dialogs(monkeypatch, tmp_path):
    """The user names out.tif, and gives the `answers` to the `questions`."""
    from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

    asked = SimpleNamespace(questions=[], answers=[], path=tmp_path / "out.tif")

    def answer(box):
        asked.questions.append(box.text())
        return getattr(QMessageBox.StandardButton, asked.answers.pop(0))

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(asked.path), ""))
    monkeypatch.setattr(QMessageBox, "exec", answer)
    return asked


@pytest.fixture(scope="session")
def far_off(scene, tmp_path_factory):
    """The scene's image, beyond the search's range."""
    x, *others = files.GEOTRANSFORM
    return files.write_image(tmp_path_factory.mktemp("far") / "far.tif", scene.values, (x + 1300, *others))
