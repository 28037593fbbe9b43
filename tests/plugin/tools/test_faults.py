"""Outputs appear whole or not at all, and inputs are never changed."""

import resource
import shutil
import signal
from pathlib import Path

import pytest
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
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        with pytest.raises(QgsProcessingException, match="Could not write"):
            run("rectify", INPUT=scene.image, CONTROL_POINTS=clean["CONTROL_POINTS"], OUTPUT=outputs["OUTPUT"])
        with pytest.raises(QgsProcessingException, match="Could not write"):
            run("findcontrolpoints", INPUT=scene.image, MAP=[scene.map], CONTROL_POINTS=outputs["CONTROL_POINTS"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_truncated_input(run, scene, tmp_path, outputs):
    from osgeo import gdal

    gdal.Translate(str(tmp_path / "cut.tif"), scene.image)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:150_000])
    with pytest.raises(QgsProcessingException, match="cut off or damaged"):
        run("register", INPUT=tmp_path / "cut.tif", MAP=[scene.map], **outputs)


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
    with pytest.raises(QgsProcessingException, match="not exact enough"):
        processing.run("arsim:register", parameters, context=context)
    assert not context.layersToLoadOnCompletion()
