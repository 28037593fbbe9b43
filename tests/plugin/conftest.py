"""Drawn scenes as files, and what the clean form of one gives."""

import json
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from osgeo import gdal
from qgis.core import QgsProcessingFeedback, QgsProject
from scipy import ndimage

from arsim_core import ControlPoints, Refusal
from arsim_core.registration import Check, Guess
from arsim_qgis.cli import main
from arsim_qgis.workflow import fitted
from tests import files, scenes


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = []

    def pushInfo(self, text):
        self.lines.append(text)

    pushWarning = pushInfo

    def __contains__(self, words):
        return any(words in line for line in self.lines)


@pytest.fixture
def log(qgis):
    return Log()


@pytest.fixture
def project(qgis):
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def scene(qgis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    lakes = scenes.lakes(1)
    move = scenes.distortion(1, shift=6, turn=0.7, scale=0.008)
    values = scenes.draw(shapely.transform(lakes, move)).clip(1, 254).astype(np.uint8)
    return SimpleNamespace(
        lakes=lakes,
        move=move,
        values=values,
        image=files.write_image(folder / "image.tif", values),
        map=files.write_layer(folder / "lakes.gpkg", files.on_map(lakes), depth=np.arange(len(lakes)) + 0.5),
    )


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """An image of eight roads, a map of seven of them, and all eight as geometries."""
    folder, roads = tmp_path_factory.mktemp("town"), shapely.clip_by_rect(scenes.roads(1, 400, 8), 0, 0, 400, 400)
    image = files.write_image(
        folder / "a.tif", scenes.draw(shapely.transform(roads, lambda p: p + np.array([2, -3])), 400, width=4)
    )
    old = files.write_layer(
        folder / "m.gpkg", files.on_map(roads[:7]), name="roads", status=list("abcdefg"), lanes=range(7)
    )
    return image, old, files.on_map(roads)


@pytest.fixture(scope="session")
def farmland(qgis, tmp_path_factory):
    """A reference raster, a misplaced image of another season, and a rotated photograph without georeferencing."""
    folder, centres, move = tmp_path_factory.mktemp("farmland"), scenes.pixel_centres(320), scenes.distortion(4)
    x, across, _, y, _, down = files.GEOTRANSFORM

    def written(name, places, geotransform, season=1):
        return files.write_image(folder / name, scenes.fields(places, season=season).astype(np.uint8), geotransform)

    turned = (centres[40:-40, 40:-40] - 160) @ np.array([(-0.6, 0.8), (-0.8, -0.6)]) + 160
    corner = x - 80 * across, across, 0, y - 80 * down, 0, down
    truth = written("truth.tif", centres, files.GEOTRANSFORM)
    return SimpleNamespace(
        move=move,  # from the image's pixels to their true positions
        reference=written("reference.tif", scenes.pixel_centres(480) - 80, corner, season=0),
        image=written("image.tif", move(centres.reshape(-1, 2)).reshape(centres.shape), files.GEOTRANSFORM),
        photograph=written("photograph.tif", turned, None),
        area=f"{x},{x + 320 * across},{y + 320 * down},{y} [{files.CRS}]",
        offset=partial(_offset, truth, margin=80),
    )


@pytest.fixture
def only_likely(monkeypatch):
    """Makes every match fail one check, so that a true match is likely but not certain."""
    monkeypatch.setattr(
        "arsim_core.registration._steps.match_checks", lambda _: (Check("Planted", False, "It fails."),)
    )


@pytest.fixture(scope="session")
def clean(run, scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    outputs = {"OUTPUT": folder / "out.tif", "CONTROL_POINTS": folder / "points.gpkg", "REPORT": folder / "report.html"}
    return run("register", INPUT=scene.image, MAP=[scene.map], **outputs)


@pytest.fixture(scope="session")
def offset_from_clean(clean):
    return partial(_offset, clean["OUTPUT"], margin=40)


def _offset(truth, path, margin):
    """How far, in pixels, a raster's content lies from that of the truth, by the least squares of their gradients."""

    def standard(raster):
        band = ndimage.gaussian_filter(files.on_grid(raster)[margin:-margin, margin:-margin], 2)
        return (band - band.mean()) / band.std()

    ours, theirs, half = standard(truth), standard(path), 160 - margin
    assert (ours * theirs).mean() > 0.9
    quarters = [np.s_[rows : rows + half, cols : cols + half] for rows in (0, half) for cols in (0, half)]
    slopes = np.stack(np.gradient(ours), axis=-1)
    return max(
        np.hypot(*np.linalg.lstsq(slopes[q].reshape(-1, 2), (theirs - ours)[q].ravel(), rcond=None)[0])
        for q in quarters
    )


@pytest.fixture
def rectify(run, tmp_path):
    """Runs Rectify into the test's folder. By default its points leave the image where it lies."""

    def rectify(image, name="out.tif", feedback=None, *, rows=None, **parameters):
        if not {"POINTS_FILE", "CONTROL_POINTS"} & set(parameters):
            rows = files.exact_points(image) if rows is None else rows
            parameters["POINTS_FILE"] = files.write_points(tmp_path / "given.csv", rows)
        return run("rectify", feedback, INPUT=image, OUTPUT=tmp_path / name, **parameters)["OUTPUT"]

    return rectify


@pytest.fixture
def planted(qgis, monkeypatch):
    """Replaces the search by one that finds each image 30 m east of where it lies, or refuses if `max_error_px` is set.

    Returns the names of the images that were searched for. `planted.before(image)` is called at the start of each.
    """

    class Searches(list):
        def before(self, image):
            pass

    def find(image, atlas, options, work):
        searches.append(os.path.basename(image.path))
        searches.before(image)
        colrow = np.multiply([(0.1, 0.1), (0.9, 0.1), (0.9, 0.9), (0.1, 0.9), (0.5, 0.4)], image.frame[2:])
        points = ControlPoints.of(image.placement.to_map(colrow) + np.array([30, 0]), colrow)
        finding = fitted(image, points, "shift", work.feedback)
        if options.max_error_px is None:
            return finding
        guess, check = Guess(finding.outcome.placement, points), Check("Planted", False, "It fails.")
        return replace(finding, outcome=Refusal("Planted.", checks=(check,), guesses=[guess]))

    searches = Searches()
    for module in ("batch._job", "cli._commands", "tools._registration"):
        monkeypatch.setattr(f"arsim_qgis.{module}.find", find)
    return searches


@pytest.fixture
def small(tmp_path):
    """Writes a small image below the test's folder. `small.map` is a map for it."""

    def small(name, seed=0):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        values = np.random.default_rng(seed).integers(1, 255, (1, 40, 40), np.uint8)
        return Path(files.write_image(tmp_path / "new.tif", values)).rename(tmp_path / name)

    small.map = files.write_layer(tmp_path / "map.gpkg", files.on_map([shapely.box(5, 5, 20, 20)]))
    return small


@pytest.fixture
def arsim(tmp_path, monkeypatch, capsys):
    """Runs the command in the test's folder, and gives the JSON object with the exit status and the log in it."""
    monkeypatch.chdir(tmp_path)

    def arsim(*arguments):
        sys.stderr.reconfigure(errors="backslashreplace")  # as Python's own is
        try:
            status = main([*map(str, arguments), "--json"])
        finally:
            if not used_exceptions:
                gdal.DontUseExceptions()
        printed = capsys.readouterr()
        return {"status": status, "log": printed.err, **json.loads(printed.out)}

    used_exceptions = gdal.GetUseExceptions()
    return arsim
