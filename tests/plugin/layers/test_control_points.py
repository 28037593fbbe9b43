"""Control points as a layer: edited, converted, and read back."""

import pytest
from osgeo import gdal
from qgis.core import QgsFeatureRequest, QgsProcessingException, QgsVectorLayer

from tests import files


@pytest.mark.parametrize("geotransform", [files.GEOTRANSFORM, None], ids=["placed", "unplaced"])
def test_to_the_georeferencer_and_gdal_and_back(geotransform, run, scene, clean, tmp_path, offset_from_clean):
    image = files.write_image(tmp_path / "in.tif", scene.values, geotransform)
    out = run(
        "convertcontrolpoints",
        INPUT=image,
        CONTROL_POINTS=clean["CONTROL_POINTS"],
        POINTS=tmp_path / "a.points",
        GCPS=tmp_path / "a.vrt",
    )
    lines = (tmp_path / "a.points").read_text().splitlines()
    assert lines[0].startswith("#CRS: ") and (float(lines[2].split(",")[3]) < 0) == (geotransform is None)
    assert (
        offset_from_clean(
            run("rectify", INPUT=image, CONTROL_POINTS=out["POINTS"], OUTPUT=tmp_path / "a.tif")["OUTPUT"]
        )
        < 0.06
    )
    gdal.Warp(str(tmp_path / "b.tif"), out["GCPS"], polynomialOrder=1, resampleAlg="cubic")
    assert offset_from_clean(tmp_path / "b.tif") < 0.1


def test_edited_points_count(run, scene, clean, tmp_path, offset_from_clean, log):
    layer = QgsVectorLayer(clean["CONTROL_POINTS"]).materialize(QgsFeatureRequest())
    layer.startEditing()
    for feature in layer.getFeatures():
        feature["col"], feature["used"] = feature["col"] + 0.5, feature.id() in (1, 2)
        layer.updateFeature(feature)
    result = run("rectify", log, INPUT=scene.image, CONTROL_POINTS=layer, OUTPUT=tmp_path / "a.tif")
    assert result["FITTED_MODEL"] == "similarity" and "too few" in log and offset_from_clean(result["OUTPUT"]) > 0.3


def test_a_layer_that_holds_no_control_points(run, scene, tmp_path):
    layer = QgsVectorLayer(f"Point?crs={files.CRS}", "points", "memory")
    with pytest.raises(QgsProcessingException, match="col and row"):
        run("rectify", INPUT=scene.image, CONTROL_POINTS=layer, OUTPUT=tmp_path / "a.tif")
