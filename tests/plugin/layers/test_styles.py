"""Results arrive in the project with their styles."""

import gc

import pytest
from qgis.core import (
    QgsRasterLayer,
    QgsSingleBandGrayRenderer,
)


def test_results_arrive_styled(project, scene):
    import processing

    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "CONTROL_POINTS": "TEMPORARY_OUTPUT"}
    image = QgsRasterLayer(scene.image)
    image.setRenderer(QgsSingleBandGrayRenderer(image.dataProvider(), 2))  # not what QGIS would choose by itself
    processing.runAndLoadResults("arsim:register", {"INPUT": image, "MAP": [scene.map], **outputs})
    gc.collect()
    points, raster = sorted(project.mapLayers().values(), key=lambda layer: isinstance(layer, QgsRasterLayer))
    assert [item.label() for item in points.renderer().legendSymbolItems()] == ["Used", "Rejected"]
    assert raster.renderer().type() == "singlebandgray" and raster.renderer().usesBands() == [2]
    assert raster.renderer().alphaBand() == 4


@pytest.mark.parametrize(
    ("tool", "output", "legend"),
    [
        ("recognize", "OUTPUT", ["Verified", "Rejected", "Not found"]),
        ("revisemap", "AREAS", ["Confirmed", "Missing", "Hidden", "New"]),
    ],
)
def test_verdicts_and_statuses_have_a_legend(tool, output, legend, project, scene):
    import processing

    processing.runAndLoadResults(f"arsim:{tool}", {"INPUT": scene.image, "MAP": [scene.map], output: "memory:"})
    (layer,) = project.mapLayers().values()
    assert [item.label() for item in layer.renderer().legendSymbolItems()] == legend
