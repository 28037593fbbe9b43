"""Each form of the map gives what the clean layer gives."""

import numpy as np
import pytest
import shapely
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)

from arsim_qgis.layers import MapLayer
from tests import files, scenes


def converted(name, **options):
    return lambda folder, scene: gdal.VectorTranslate(str(folder / name), scene.map, **options) and str(folder / name)


def changed(change):
    return lambda folder, scene: files.write_layer(folder / "a.gpkg", change(files.on_map(scene.lakes)))


def legacy_shapefile(folder, scene):
    named = files.write_layer(folder / "a.gpkg", files.on_map(scene.lakes), nom=["Étang"] * len(scene.lakes))
    gdal.VectorTranslate(str(folder / "a.shp"), named, layerCreationOptions=["ENCODING=CP1252"])
    (folder / "a.cpg").unlink()
    return str(folder / "a.shp")


def tiled(lakes):
    corners = np.mgrid[500000:503200:400, 5296800:5300000:400].reshape(2, -1)
    pieces = shapely.intersection(lakes[:, None], shapely.box(*corners, *corners + 400)).ravel()
    return pieces[~shapely.is_empty(pieces)]


def with_decoys(folder, scene):
    decoys = files.on_map(shapely.transform(scene.lakes, lambda points: points + 21))
    shapes = np.r_[files.on_map(scene.lakes), decoys, decoys]
    return QgsVectorLayer(files.write_layer(folder / "a.gpkg", shapes, true=np.arange(len(shapes)) < len(decoys)))


def filtered(folder, scene):
    layer = with_decoys(folder, scene)
    layer.setSubsetString('"true" = 1')
    return layer


def edited(folder, scene):
    layer = with_decoys(folder, scene)
    layer.startEditing()
    layer.deleteFeatures([feature.id() for feature in layer.getFeatures('"true" = 0')])
    return layer


FORMS = {
    "z and m": converted("a.gpkg", dim="XYZM"),
    "curves": changed(
        lambda lakes: (
            [ogr.ForceTo(ogr.CreateGeometryFromWkb(lake.wkb), ogr.wkbMultiSurface).ExportToWkt() for lake in lakes]
            + ["MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(500010 5299990,500050 5299990,500010 5299990)))"]
        )
    ),
    "multi-parts": changed(lambda lakes: [shapely.MultiPolygon(list(lakes[i::5])) for i in range(5)]),
    "collections": changed(
        lambda lakes: [lakes[0], *(shapely.GeometryCollection([lake, lake.centroid]) for lake in lakes[1:])]
    ),
    "empty and invalid": changed(
        lambda lakes: [
            *lakes,
            None,
            "POLYGON EMPTY",
            "POLYGON((500100 5299900,500200 5299800,500200 5299900,500100 5299800,500100 5299900))",
        ]
    ),
    "outlines": changed(shapely.boundary),
    "tile edges": changed(tiled),
    "feet": converted("a.gpkg", dstSRS="+proj=tmerc +lon_0=14 +datum=WGS84 +units=us-ft"),
    "kml": converted("a.kml", dstSRS="EPSG:4326"),
    "geojson": converted("a.geojson", dstSRS="EPSG:4326"),
    "dxf": converted("a.dxf", geometryType="LINESTRING", options=["-select", ""]),
    "legacy shapefile": legacy_shapefile,
    "memory": lambda folder, scene: QgsVectorLayer(scene.map).materialize(QgsFeatureRequest()),
    "filtered": filtered,
    "unsaved edits": edited,
}


@pytest.mark.parametrize("form", FORMS)
def test_form(form, run, scene, tmp_path, offset_from_clean):
    output = run("register", INPUT=scene.image, MAP=[FORMS[form](tmp_path, scene)], OUTPUT=tmp_path / "out.tif")[
        "OUTPUT"
    ]
    assert offset_from_clean(output) < 0.08


def without_crs(folder, scene):
    layer = QgsVectorLayer(scene.map)
    layer.setCrs(QgsCoordinateReferenceSystem())
    return layer


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (changed(shapely.centroid), "Points cannot be matched"),
        (lambda folder, scene: QgsRasterLayer(scene.image), "picture or a web map"),
        (lambda folder, scene: QgsVectorLayer(f"Polygon?crs={files.CRS}", "none", "memory"), "map is empty"),
        (changed(lambda lakes: shapely.transform(lakes, lambda points: points + 90000)), "do not overlap"),
        (changed(lambda _: files.on_map(scenes.lakes(9))), "No convincing match"),
        (without_crs, "The layer .* has no CRS"),
    ],
)
def test_a_map_that_cannot_serve(make, cause, run, scene, tmp_path):
    with pytest.raises(QgsProcessingException, match=cause):
        run("register", INPUT=scene.image, MAP=[make(tmp_path, scene)], OUTPUT=tmp_path / "out.tif")
    assert not (tmp_path / "out.tif").exists()


def test_an_openstreetmap_file_gets_its_extent_from_its_features(tmp_path):
    (tmp_path / "a.osm").write_text(
        '<osm version="0.6"><node id="1" lat="48.1" lon="2.2"/><node id="2" lat="48.3" lon="2.5"/>'
        '<way id="3"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>'
    )
    layer = MapLayer(QgsVectorLayer(f"{tmp_path / 'a.osm'}|layername=lines"))
    assert layer.bounds(lambda: None) == pytest.approx((2.2, 48.1, 2.5, 48.3))
