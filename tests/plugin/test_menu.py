"""The plugin's entries in the Raster menu."""

from unittest import mock

import pytest

import arsim_qgis
from arsim_qgis.tools import _dependencies


@pytest.mark.parametrize(
    ("entry", "ending", "shapely_is_too_old"),
    [("Sample…", "tif", False), ("Sample…", "tif", True), ("Photograph", "jpg", False)],
)
def test_the_sample_opens_with_its_dialog(entry, ending, shapely_is_too_old, project, monkeypatch):
    import processing

    monkeypatch.setattr(processing, "createAlgorithmDialog", mock.Mock())
    if shapely_is_too_old:
        monkeypatch.setitem(_dependencies._NEEDED, "shapely", (99, 0))
    plugin = arsim_qgis.classFactory(mock.Mock(mainWindow=lambda: None))
    monkeypatch.setattr(plugin, "initProcessing", lambda: None)  # the provider is registered already
    plugin.initGui()
    next(action for action in plugin.actions if entry in action.text()).trigger()

    tool, given = processing.createAlgorithmDialog.call_args.args
    layers = [project.mapLayer(key) for key in given["MAP"]]
    assert tool == "arsim:register" and project.mapLayer(given["INPUT"]).isValid()
    assert project.mapLayer(given["INPUT"]).source().endswith(ending)
    assert [layer.name() for layer in layers] == ["land", "lakes"]
    fill = layers[0].renderer().symbol().symbolLayer(0).properties()["style"]
    assert fill == ("solid" if shapely_is_too_old else "no")
