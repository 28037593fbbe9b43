"""Outputs appear whole or not at all, and inputs are never changed."""

import gc
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsSettings,
)

from arsim_core.base import compiled
from arsim_qgis.tools import _dependencies, _settings
from tests import files


@pytest.fixture
def outputs(tmp_path):
    """Paths that hold earlier results, which must still be there afterwards, and nothing else."""
    paths = {
        "OUTPUT": tmp_path / "out" / "a.tif",
        "CONTROL_POINTS": tmp_path / "out" / "a.gpkg",
        "REPORT": tmp_path / "out" / "a.html",
    }
    (tmp_path / "out").mkdir()
    for path in paths.values():
        path.write_text("earlier")
    yield paths
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == dict.fromkeys(
        paths.values(), b"earlier"
    )


@pytest.mark.parametrize("percent", [0, 50, 96])
def test_a_cancel(percent, run, scene, outputs):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda done: done > percent and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("register", feedback, INPUT=scene.image, MAP=[scene.map], **outputs)


def test_a_full_disk(run, scene, clean, outputs):
    with files.full_disk(60_000):
        with pytest.raises(QgsProcessingException, match="Could not write"):
            run("rectify", INPUT=scene.image, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=outputs["OUTPUT"])
        with pytest.raises(QgsProcessingException, match="Could not write"):
            run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], CONTROL_POINTS=outputs["CONTROL_POINTS"])


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv", "fgb", "kml"])
def test_a_vector_output_that_lacks_its_last_bytes(ending, run, scene, clean, tmp_path):
    given = {"INPUT": scene.image, "CONTROL_POINTS": clean["CONTROL_POINTS"], "OUTPUT": tmp_path / f"a.{ending}"}
    run("convertcontrolpoints", **given)
    whole = files.contents(tmp_path)
    with files.full_disk(max(map(len, whole.values())) - 3), pytest.raises(QgsProcessingException, match="not write"):
        run("convertcontrolpoints", **given)
    assert files.contents(tmp_path) == whole


@pytest.mark.parametrize("ending", ["tif", "png", "jpg", "bil", "img", "jp2"])
def test_a_raster_output_that_lacks_its_last_bytes(ending, run, scene, clean, tmp_path):
    given = {"INPUT": scene.image, "CONTROL_POINTS": clean["CONTROL_POINTS"], "OUTPUT": tmp_path / f"a.{ending}"}
    run("rectify", **given)
    whole = files.contents(tmp_path)
    with files.full_disk(max(map(len, whole.values())) - 300), pytest.raises(QgsProcessingException):
        run("rectify", **given)
    gc.collect()  # it would free a dataset again, if GDAL's failure to close had left it owned
    assert files.contents(tmp_path) == whole


def test_a_data_bank_that_lacks_its_last_bytes(run, scene, tmp_path):
    run("buildtopology", MAP=[scene.map], DATABANK=tmp_path / "a.gpkg")
    whole = files.contents(tmp_path)
    with files.full_disk(max(map(len, whole.values())) - 3), pytest.raises(QgsProcessingException, match="not write"):
        run("buildtopology", MAP=[scene.map], DATABANK=tmp_path / "a.gpkg")
    (tmp_path / "a.gpkg.aux.xml").unlink(missing_ok=True)  # GDAL 3.10 and later leave it when they read a data bank
    assert files.contents(tmp_path) == whole


@pytest.mark.parametrize("ending", ["dxf", "gpx", "dgn"])
def test_a_format_that_cannot_hold_the_fields(ending, run, scene, clean, tmp_path):
    given = {"INPUT": scene.image, "CONTROL_POINTS": clean["CONTROL_POINTS"], "OUTPUT": tmp_path / f"a.{ending}"}
    with pytest.raises(QgsProcessingException, match="Could not write"):
        run("convertcontrolpoints", **given)
    assert not files.contents(tmp_path)


@pytest.mark.parametrize("through_vrt", [False, True])
@pytest.mark.parametrize("name", ["a.tif", "a.jpg", "a.png", "a.dat", "a.bil", "a.ers"])
def test_a_truncated_input(name, through_vrt, run, scene, tmp_path, outputs):
    image = tmp_path / name
    gdal.Translate(str(image), scene.image, options="-of ENVI" if name == "a.dat" else "")
    if through_vrt:
        gdal.Translate(str(tmp_path / "a.vrt"), str(image))
    pixels = image.with_suffix("") if name == "a.ers" else image
    os.truncate(pixels, pixels.stat().st_size * 9 // 10)
    with pytest.raises(QgsProcessingException, match="cut off or damaged"):
        run("register", INPUT=tmp_path / "a.vrt" if through_vrt else image, MAP=[scene.map], **outputs)


@pytest.mark.parametrize(
    ("geotransform", "side", "cause"),
    [((900000, 10, 0, 5300000, 0, -10), 50, "no data"), ((490000, 50000, 0, 5310000, 0, -50000), 3, "one pixel")],
)
def test_an_output_that_shows_nothing(geotransform, side, cause, rectify, scene, tmp_path, outputs):
    grid = files.write_image(tmp_path / "grid.tif", np.zeros((1, side, side), np.uint8), geotransform)
    with pytest.raises(QgsProcessingException, match=cause):
        rectify(scene.image, outputs["OUTPUT"], TARGET_GRID=grid)


def test_a_map_that_is_drawn_far_from_the_image(run, scene, tmp_path, outputs):
    image = files.write_image(tmp_path / "far.tif", scene.values, (900000, 10, 0, 5300000, 0, -10))
    with pytest.raises(QgsProcessingException, match="overlap"):
        run("rasterizemap", INPUT=image, MAP=[scene.map], OUTPUT=outputs["OUTPUT"])


@pytest.mark.parametrize("since_percent", [0, 50])
@pytest.mark.parametrize("name", ["OUTPUT", "CONTROL_POINTS", "REPORT"])
def test_one_locked_output_holds_back_all(name, since_percent, run, scene, outputs, monkeypatch):
    """Windows lets nobody rename, replace or remove a file that is open."""
    feedback = QgsProcessingFeedback()

    def unless_locked(action):
        def guarded(*paths, **options):
            if feedback.progress() >= since_percent and outputs[name] in map(Path, paths):
                raise PermissionError(13, "Access is denied")
            return action(*paths, **options)

        return guarded

    for action in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, action, unless_locked(getattr(os, action)))
    with pytest.raises(QgsProcessingException, match=f"{outputs[name].name}: Access is denied. If it is open in QGIS"):
        run("register", feedback, INPUT=scene.image, MAP=[scene.map], **outputs)
    assert since_percent or name == "CONTROL_POINTS" or feedback.progress() == 0


def test_a_folder_that_cannot_be_written(run, scene, outputs):
    with pytest.raises(QgsProcessingException, match="Could not write in the folder"):
        run("register", INPUT=scene.image, MAP=[scene.map], **{**outputs, "REPORT": outputs["REPORT"] / "a.html"})


@pytest.mark.parametrize("name", ["OUTPUT", "CONTROL_POINTS"])
def test_an_output_that_is_an_input(name, run, scene, tmp_path):
    image, layer = shutil.copy(scene.image, tmp_path), shutil.copy(scene.map, tmp_path)
    target = Path(image if name == "OUTPUT" else layer)
    with pytest.raises(QgsProcessingException, match="also an input"):
        run("register", INPUT=image, MAP=[layer], **{"OUTPUT": tmp_path / "b.tif", name: f"{tmp_path}/./{target.name}"})
    assert Path(image).read_bytes() == Path(scene.image).read_bytes()
    assert Path(layer).read_bytes() == Path(scene.map).read_bytes()


def test_a_dependency_that_is_too_old(run, scene, outputs, monkeypatch):
    monkeypatch.setitem(_dependencies._NEEDED, "shapely", (99, 0))
    monkeypatch.setattr("sys.prefix", "/usr")  # under conda, the step is another
    with pytest.raises(QgsProcessingException, match=r'pip install .*"shapely>=99.0"'):
        run("register", INPUT=scene.image, MAP=[scene.map], **outputs)


def test_the_setting_turns_numba_off(qgis):
    for allowed in (False, True):
        QgsSettings().setValue("Processing/Configuration/ARSIM_USE_NUMBA", allowed)
        _settings.apply_numba_setting()
        assert compiled() == allowed


def test_a_refusal_does_not_load_an_earlier_result(qgis, scene, outputs):
    import processing

    context = QgsProcessingContext()
    output = QgsProcessingOutputLayerDefinition(str(outputs["OUTPUT"]), QgsProject.instance())
    parameters = {"INPUT": scene.image, "MAP": [scene.map], "MAX_ERROR": 0.0001, "OUTPUT": output}
    with pytest.raises(QgsProcessingException, match="not accurate enough"):
        processing.run("arsim:register", parameters, context=context)
    assert not context.layersToLoadOnCompletion()
