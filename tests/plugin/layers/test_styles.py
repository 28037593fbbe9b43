"""Results arrive in the project named, styled, and in their place."""

import gc

import pytest
from qgis.core import (
    QgsRasterLayer,
    QgsSingleBandGrayRenderer,
    QgsVectorLayer,
)

from arsim_qgis.tools import REVISED_FROM, revisions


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
def test_verdicts_and_statuses_have_a_legend(tool, output, legend, project, scene, brief_training):
    import processing

    processing.runAndLoadResults(f"arsim:{tool}", {"INPUT": scene.image, "MAP": [scene.map], output: "memory:"})
    (layer,) = project.mapLayers().values()
    assert [item.label() for item in layer.renderer().legendSymbolItems()] == legend


def shown(project):
    return [layer.name() for layer in project.layerTreeRoot().checkedLayers()]


@pytest.mark.parametrize("tool", ["register", "rectify"])
def test_a_raster_is_named_after_its_input_and_lies_under_the_map(tool, project, scene, clean):
    import processing

    project.addMapLayer(QgsRasterLayer(scene.image, "background"))
    lakes = project.addMapLayer(QgsVectorLayer(scene.map, "lakes"), False)
    image = project.addMapLayer(QgsRasterLayer(scene.image, "March"), False)
    root = project.layerTreeRoot()
    root.insertGroup(0, "map").addLayer(lakes)
    root.insertLayer(0 if tool == "register" else 1, image)
    given = {"MAP": [lakes], "MAX_SHIFT": 6} if tool == "register" else {"CONTROL_POINTS": clean["CONTROL_POINTS"]}
    points = {"CONTROL_POINTS": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults(f"arsim:{tool}", {"INPUT": image, "OUTPUT": "TEMPORARY_OUTPUT", **points, **given})
    if tool == "register":  # there the image would hide its result
        assert shown(project) == ["March control points", "lakes", "March rectified image", "background"]
    else:
        assert shown(project) == ["lakes", "March rectified image", "March", "background"]


def test_an_empty_layer_is_neither_loaded_nor_offered_for_review(project, scene, brief_training):
    import processing

    outputs = {"LINES": "TEMPORARY_OUTPUT", "AREAS": "TEMPORARY_OUTPUT"}
    image = project.addMapLayer(QgsRasterLayer(scene.image, "image"), addToLegend=False)
    offered = []
    revisions.loaded.connect(offer := lambda layer: offered.append(layer.customProperty(REVISED_FROM)))
    processing.runAndLoadResults("arsim:revisemap", {"INPUT": image, "MAP": [scene.map], **outputs})
    revisions.loaded.disconnect(offer)
    assert shown(project) == ["image revised areas"] and offered == [image.id()]


def test_a_data_banks_regions_hide_neither_its_nodes_nor_its_borders(project, scene):
    import processing

    processing.runAndLoadResults("arsim:buildtopology", {"MAP": [scene.map], "DATABANK": "TEMPORARY_OUTPUT"})
    opacity = {layer.name(): layer.renderer().symbol().color().alphaF() for layer in project.mapLayers().values()}
    assert opacity.pop("lakes regions") < 0.2 and opacity == {"lakes nodes": 1, "lakes borders": 1}


def test_an_answer_is_named_after_its_data_bank(project, run, scene, tmp_path):
    import processing

    bank = run("buildtopology", MAP=[scene.map], DATABANK=tmp_path / "county.gpkg")["DATABANK"]
    given = {"DATABANK": bank, "CHOSEN": "true", "QUERY": 2, "OUTPUT": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults("arsim:querydatabank", given)
    assert shown(project) == ["county query result"]
