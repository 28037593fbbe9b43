"""The actions of a user in the QGIS desktop. This module runs inside QGIS."""

import os
import shutil
import sys
import time
import traceback
from pathlib import Path

import numpy as np
import qgis.utils
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProject,
    QgsRectangle,
    QgsSettings,
)
from qgis.PyQt.QtCore import QPoint, QTimer
from qgis.PyQt.QtWidgets import QApplication
from tiles import served_as_tiles

from .hands import button, click, drag, keys, modal, on_screen, pause, send, until, write

iface, project = qgis.utils.iface, QgsProject.instance()
canvas = iface.mapCanvas()
_running = []


def play(package, folder):
    faults, steps = [], Story(package, Path(folder)).steps()
    sys.excepthook = lambda *error: faults.append("".join(traceback.format_exception(*error)))

    def step():
        try:
            assert not faults, faults[0]
            next(steps)
        except StopIteration:
            say("The story has ended well.")
            timer.stop()
            QgsSettings().setValue("askToSaveMemoryLayers", False, QgsSettings.Section.App)
            project.setDirty(False)
            iface.actionExit().trigger()  # with the panel open and a result on the canvas
        except Exception:
            QApplication.primaryScreen().grabWindow(0).save(f"{folder}/fault.png")
            say(traceback.format_exc())
            os._exit(1)

    _running.append(timer := QTimer())
    timer.timeout.connect(step)
    timer.start(20)


def say(text):
    print(text, file=sys.__stderr__, flush=True)


class Story:
    def __init__(self, package, folder):
        self.package, self.folder = package, folder

    def steps(self):
        yield from self.install()
        yield from self.open_the_sample()
        yield from self.rescue_a_refusal()
        yield from self.switch_off_a_bad_point()
        yield from self.find_a_photograph()
        yield from self.find_on_a_basemap()
        yield from self.disturb_a_search()

    @property
    def panel(self):
        return qgis.utils.plugins["arsim_qgis"].panel

    @property
    def draft(self):
        return self.panel.session.draft

    def press(self, title, **options):
        yield from click(self.panel.buttons[title], **options)

    def settle(self):
        session, overlay = self.panel.session, self.panel.overlay
        return (
            yield from until(lambda: not (session.task or session.is_fitting or overlay.is_busy or canvas.isDrawing()))
        )

    def follow(self):
        """Wait until the canvas shows the edit that was just made, and return the number of seconds that this took."""
        began, before, drawn = time.monotonic(), self.draft, []
        canvas.mapCanvasRefreshed.connect(note := lambda: drawn.append(self.panel.overlay.layer.source()))
        yield from until(lambda: self.draft is not before, 5)
        yield from self.settle()
        yield from until(lambda: self.panel.overlay.layer.source() in drawn or self.draft.problem, 5)
        canvas.mapCanvasRefreshed.disconnect(note)
        return time.monotonic() - began

    def look(self, name):
        if self.panel:
            yield from self.settle()
        yield from pause(0.7)
        QApplication.primaryScreen().grabWindow(0).save(str(self.folder / f"{name}.png"))

    def open_panel(self):
        action = qgis.utils.plugins["arsim_qgis"].actions[0]
        yield from click(iface.pluginToolBar().widgetForAction(action), then=2)

    def install(self):
        import pyplugin_installer

        iface.mainWindow().showMaximized()
        yield from pause(2)
        pyplugin_installer.instance().installFromZipFile(self.package)
        yield from pause(1)
        iface.messageBar().clearWidgets()
        import arsim_core
        import arsim_qgis
        from arsim_qgis.files import RasterFile, map_files

        assert "_bundled" in arsim_core.__file__
        say(f"QGIS {Qgis.version()}")
        self.data = Path(shutil.copytree(Path(arsim_qgis.sample()[0]).parent, "data")).absolute()
        image = RasterFile(self.data / "scandinavia.tif")
        self.truth = arsim_core.register(image, map_files([self.data / "shores.gpkg"], image.crs)).placement
        self.size, self.crs = np.array(image.frame[2:]), QgsCoordinateReferenceSystem.fromWkt(image.crs)

    def open_the_sample(self):
        plugin = qgis.utils.plugins["arsim_qgis"]
        next(action for action in plugin.actions if "Photograph" in action.text()).trigger()
        plugin.dialog.resize(900, 680)
        yield from pause(2)
        plugin.dialog.grab().save(str(self.folder / "dialog.png"))
        plugin.dialog.close()

    def open_project(self, image):
        from arsim_qgis.layers import style_highlighted

        project.clear()
        self.maps = [
            iface.addVectorLayer(f"{self.data}/shores.gpkg|layername={n}", "", "ogr") for n in ("land", "lakes")
        ]
        for layer, name in zip(self.maps, ("land", "lakes")):
            layer.setName(name)
            style_highlighted(layer)
        self.image = iface.addRasterLayer(str(image), image.stem)
        yield from pause(1)
        project.setCrs(self.crs)
        iface.messageBar().clearWidgets()
        yield from self.view(1.7)

    def view(self, times):
        """Zoom to the sample's true footprint, enlarged by the factor `times`."""
        box = QgsRectangle(*self.truth.map_bounds((0, 0, *self.size)))
        box.scale(times)
        canvas.setExtent(box)
        canvas.refresh()
        yield from pause(1)

    def add_point(self, share, wrong_by=(0, 0)):
        """Add a control point: click a position in the displayed image, and then its true position on the map."""
        colrow, count = (self.size * share)[None], len(self.draft.points)
        for xy in (self.draft.placement.to_map(colrow), self.truth.to_map(colrow + wrong_by)):
            yield from click(canvas.viewport(), on_screen(canvas, xy[0]), then=0)
        took = yield from self.follow()
        assert len(self.draft.points) == count + 1
        say(f"  a point was added, and all had followed after {took:.2f} s")

    def error_of(self, placement):
        places = np.random.default_rng(0).uniform(0, self.size, (200, 2))
        return np.sqrt(((placement.to_pixels(self.truth.to_map(places)) - places) ** 2).sum(axis=1).mean())

    def save(self, name, *, is_refused=False):
        yield from self.press("Save…")
        if is_refused:
            question = yield from modal()
            yield from self.look("question")
            yield from click(button(question, "Save"))
        yield from modal()
        yield from keys("ctrl+a")
        yield from write(str(self.data / name))
        yield from keys("Return")
        yield from until(lambda: "Saved" in self.panel.session.message)
        shutil.copy(self.data / name.replace(".tif", "_report.html"), self.folder)
        return gdal.Open(str(self.data / name))

    def rescue_a_refusal(self):
        import processing

        far = gdal.Translate(str(self.data / "far_off.tif"), str(self.data / "scandinavia.tif"))
        x, across, _, y, _, down = far.GetGeoTransform()
        far.SetGeoTransform((x + 0.32 * self.size[0] * across, across, 0, y + 0.2 * self.size[1] * down, 0, down))
        del far
        yield from self.open_project(self.data / "far_off.tif")
        dialog = processing.createAlgorithmDialog("arsim:register", {"INPUT": self.image, "MAP": self.maps})
        dialog.show()
        yield from pause(1)
        yield from click(button(dialog, "Run"))
        yield from until(lambda: qgis.utils.plugins["arsim_qgis"].notice)
        yield from self.look("refused-tool")
        yield from click(button(dialog, "Fix in Panel"), then=2)
        assert self.draft.refusal and self.panel.overlay.layer in canvas.layers()
        yield from self.view(1.9)
        yield from self.look("refused")
        assert "ARSIM_REFUSED" in (yield from self.save("overruled.tif", is_refused=True)).GetMetadata()
        kept = self.image, *self.maps
        project.removeMapLayers([key for key, layer in project.mapLayers().items() if layer not in kept])

        yield from self.press("Edit Points")
        yield from self.add_point((0.3, 0.35))
        yield from self.add_point((0.7, 0.7))
        yield from self.look("two-points")
        yield from self.press("Find Again")
        yield from self.settle()
        assert not self.draft.refusal and self.draft.rests_on_match
        say(f"Rescued: {self.error_of(self.draft.placement):.2f} px from the truth")
        assert self.error_of(self.draft.placement) < 0.5
        yield from self.view(1.05)
        yield from self.look("rescued")
        yield from drag(self.panel.fader.slider, *(QPoint(x, 8) for x in (self.panel.fader.slider.width() - 6, 60)))
        yield from self.look("faded")
        for _ in range(2):
            yield from click(self.panel.fader.blink, then=1)
        assert "ARSIM_REFUSED" not in (yield from self.save("rescued.tif")).GetMetadata()
        yield from self.look("saved")

    def switch_off_a_bad_point(self):
        yield from self.open_project(self.data / "scandinavia.tif")
        yield from self.view(1.1)
        yield from self.press("Edit Points")
        yield from self.settle()
        send("keydown", "ctrl")  # these spots lie on no shore, so they must not snap
        # A hand is about a pixel off. Beside exact points, the fit would reject the bad one by itself.
        for share, tremble in {(0.2, 0.2): (1, 0), (0.8, 0.2): (0, 1), (0.8, 0.8): (1, 0), (0.2, 0.8): (0, 1)}.items():
            yield from self.add_point(share, wrong_by=tremble)
        yield from self.add_point((0.5, 0.5), wrong_by=(5, -3))
        send("keyup", "ctrl")
        before, table = self.draft.result.error_px, self.panel.table
        yield from self.look("bad-point")
        row = next(row for row in range(5) if table.model().index(row, 0).data() == "5")
        cell = table.visualRect(table.model().index(row, 0))
        yield from click(table.viewport(), QPoint(cell.left() + 10, cell.center().y()), then=0)
        took = yield from self.follow()
        after = self.draft.result.error_px
        say(f"Without the bad point, in row {row + 1}: from {before:.2f} to {after:.2f} px, in {took:.2f} s")
        assert row == 0 and after < before
        yield from self.look("switched-off")
        yield from keys("ctrl+z")
        assert self.draft.result.error_px == before
        start = on_screen(canvas, self.draft.points.xy[4])
        send("keydown", "ctrl")
        yield from drag(canvas.viewport(), start, on_screen(canvas, self.truth.to_map(self.draft.points.colrow)[4]))
        send("keyup", "ctrl")
        yield from self.settle()
        say(f"Undone, and dragged to its place: {self.draft.result.error_px:.2f} px")
        assert len(self.draft.points) == 5 and self.draft.result.error_px < before

        yield from self.press("Find")
        yield from self.settle()
        before, cell = self.draft.result.error_px, table.visualRect(table.model().index(0, 1))
        yield from click(table.viewport(), cell.center())
        yield from self.look("zoomed")
        yield from click(table.viewport(), QPoint(10, cell.center().y()), then=0)
        took = yield from self.follow()
        say(f"Without the worst point: from {before:.4f} to {self.draft.result.error_px:.4f} px, in {took:.2f} s")

    def find_a_photograph(self):
        yield from self.open_project(self.data / "photograph.jpg")
        yield from self.press("Drop into View")
        yield from self.look("dropped")
        yield from self.press("Find", then=2)
        QApplication.primaryScreen().grabWindow(0).save(str(self.folder / "searching.png"))
        yield from self.look("found")
        assert self.draft.rests_on_match and not self.draft.refusal
        say(f"The photograph was found, to {self.draft.result.error_px:.2f} px")
        yield from self.save("found.tif")

    def find_on_a_basemap(self):
        expected, found = self.draft.placement, QgsCoordinateReferenceSystem.fromWkt(self.draft.image.crs)
        ground = gdal.Translate(str(self.data / "ground.tif"), str(self.data / "scandinavia.tif"))
        ground.SetGeoTransform([float(term) for term in ground.GetMetadataItem("TRUE_GEOTRANSFORM").split()])
        del ground
        with served_as_tiles(self.data / "ground.tif", most_zoom=6) as server:
            project.clear()
            basemap = iface.addRasterLayer(server.source(), "Satellite basemap", "wms")
            basemap.hueSaturationFilter().setSaturation(-100)  # in grey, so that the photograph stands out
            basemap.brightnessFilter().setBrightness(70)
            iface.addRasterLayer(str(self.data / "photograph.jpg"), "photograph")
            yield from pause(1)
            project.setCrs(found)
            iface.messageBar().clearWidgets()
            frame = 0, 0, *self.panel.form.opened_image().frame[2:]
            box = QgsRectangle(*expected.map_bounds(frame))
            box.scale(1.3)
            canvas.setExtent(box)
            canvas.refresh()
            self.panel.form.reference.setLayer(basemap)
            yield from self.press("Drop into View")
            yield from self.look("basemap-dropped")
            before = len(server.requests)
            yield from self.press("Find")
            took = yield from self.settle()
            yield from self.look("basemap-found")
            assert self.draft.result.basis == ("reference raster",) and not self.draft.refusal
            own, middle = QgsCoordinateReferenceSystem.fromWkt(self.draft.image.crs), np.array([frame[2:]]) / 2
            place = QgsCoordinateTransform(own, found, project).transform(*self.draft.placement.to_map(middle)[0])
            apart = np.hypot(*(expected.to_pixels(np.array([[place.x(), place.y()]])) - middle)[0])
            tiles = len(server.requests) - before
            say(f"On a basemap it was found in {took:.0f} s with {tiles} tiles, {apart:.2f} px from the map's place")
            assert apart < 1
            yield from self.press("Edit Points")
            yield from click(canvas.viewport(), on_screen(canvas, expected.to_map(np.array([(2.0, 2)]))[0]))
            yield from self.look("basemap-second-click")
            yield from keys("Escape")
            assert (yield from self.save("on_basemap.tif")).GetMetadataItem("ARSIM_BASIS") == "reference raster"
            yield from self.look("basemap-saved")
            project.clear()

    def disturb_a_search(self):
        def cancel():
            yield from click(self.panel.progress.cancel)

        def remove_a_layer():
            iface.setActiveLayer(self.maps[0])
            QTimer.singleShot(0, remove.trigger)
            yield from click(button((yield from modal()), "OK"))

        def close_the_project():
            project.setDirty(False)
            QTimer.singleShot(0, iface.actionNewProject().trigger)
            yield from pause(1)
            if question := QApplication.activeModalWidget():  # of QGIS, about layers in a temporary folder
                yield from click(button(question, "Yes"))

        def unload():
            assert qgis.utils.unloadPlugin("arsim_qgis")
            yield

        remove = iface.mainWindow().findChild(type(iface.actionNewProject()), "mActionRemoveLayer")
        for disturb in (cancel, remove_a_layer, close_the_project, unload):
            yield from self.open_project(self.data / "photograph.jpg")
            yield from self.press("Drop into View")
            self.panel.form.fields["mirror"].setChecked(True)  # for a longer search
            yield from self.press("Find", then=0.6)
            assert self.panel.session.task
            yield from disturb()
            took = yield from until(lambda: not QgsApplication.taskManager().countActiveTasks(), 10)
            yield from pause(1)
            say(f"{disturb.__name__}: the search had stopped after {took:.2f} s")
            assert disturb is unload or not (self.draft and self.draft.result)
        assert {layer.id() for layer in canvas.layers()} == set(project.mapLayers())
        assert qgis.utils.loadPlugin("arsim_qgis") and qgis.utils.startPlugin("arsim_qgis")
        yield from self.view(1.2)
        yield from self.open_panel()
        yield from self.press("Find")
        yield from self.look("reloaded")
        assert self.draft.rests_on_match and not self.draft.refusal
