"""The example models, which chain the tools."""

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

import arsim_qgis
from tests import files


def run_model(name, **parameters):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(Path(arsim_qgis.__file__).with_name("models") / f"{name}.model3"))
    return processing.run(model, parameters)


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
