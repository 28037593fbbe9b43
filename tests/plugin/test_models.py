"""The example models, which chain the tools."""

from pathlib import Path

import pytest
from qgis.core import QgsProcessingModelAlgorithm

import arsim_qgis
from tests import files

MODELS = Path(arsim_qgis.__file__).with_name("models")


def run_model(name, **parameters):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODELS / f"{name}.model3"))
    return processing.run(model, parameters)


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.model3")), ids=lambda path: path.stem)
def test_a_model_is_valid_in_the_designer_and_uses_the_tools_defaults(path, qgis):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path)) and model.validate() == (True, [])
    for step in model.childAlgorithms().values():
        for name, (source, *_) in step.parameterSources().items():
            if (default := step.algorithm().parameterDefinition(name).defaultValue()) is not None:
                assert source.staticValue() == default


def test_the_model_topology_recognise_rectify(scene, tmp_path, offset_from_clean):
    outputs = {"recognize:Patterns": "memory:", "rectify:Rectified": str(tmp_path / "a.tif")}
    assert (
        offset_from_clean(
            run_model("recognize_and_rectify", INPUT=scene.image, MAP=[scene.map], **outputs)["rectify:Rectified"]
        )
        < 0.1
    )


def test_the_model_register_revise(qgis, town, tmp_path, brief_training):
    outputs = {
        "register:Rectified": "TEMPORARY_OUTPUT",
        "revisemap:Lines": str(tmp_path / "a.gpkg"),
        "revisemap:Areas": "memory:",
    }
    _, fields = files.read_layer(
        run_model("register_and_revise", INPUT=town[0], MAP=[town[1]], **outputs)["revisemap:Lines"]
    )
    assert {"confirmed", "new"} <= set(fields["status"])
