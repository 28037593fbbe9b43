"""The engine, with pyproj, and the plugin, with GDAL or QGIS, choose the same CRS for the same place."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateTransformContext

from arsim_core.base import lattice
from arsim_core.geodata import WGS84, conformal_crs
from arsim_core.geodata._projections import PYPROJ
from arsim_qgis.files.atlas import Area, Atlas, crs_for_an_image_in
from arsim_qgis.files.crs import move_by_gdal, spatial_reference
from arsim_qgis.layers import move_by_qgis


@pytest.mark.parametrize("library", ["gdal", "qgis"])
@pytest.mark.parametrize(
    ("map_crs", "degrees", "expected"),
    [
        pytest.param("EPSG:25832", (9, 50, 9.2, 50.1), "25832", id="a national grid"),
        pytest.param("EPSG:2263", (-74, 40.7, -73.9, 40.8), "2263", id="in feet"),
        pytest.param("EPSG:4258", (14, 57, 15, 58), "32633", id="in degrees"),
        pytest.param("EPSG:3857", (32, 1, 32.2, 1.2), "3857", id="Mercator at the equator"),
        pytest.param("EPSG:3857", (32, -12.2, 32.2, -12), "32736", id="Mercator with a scale error of 2 %"),
        pytest.param("EPSG:3035", (-9, 38, -8.8, 38.2), "32629", id="equal area"),
        pytest.param("EPSG:4326", (10, 86, 12, 86.2), "5041", id="near the pole"),
        pytest.param("EPSG:4326", (0, 35, 24, 50), None, id="too wide for UTM"),
        pytest.param("+proj=longlat +R=3396190", (10, 10, 10.2, 10.2), None, id="on Mars"),
    ],
)
def test_both_choose_the_same_crs(map_crs, degrees, expected, library, qgis):
    system = spatial_reference(map_crs)
    corners = np.reshape(degrees, (2, 2)).astype(float)
    box = tuple((corners if system.IsGeographic() else move_by_gdal(WGS84, map_crs)(corners)).ravel())
    wkt = system.ExportToWkt()
    move = move_by_gdal if library == "gdal" else move_by_qgis(QgsCoordinateTransformContext())

    by_engine = conformal_crs(PYPROJ, wkt, lattice(box), preferred=wkt)
    by_plugin = crs_for_an_image_in(Area(box, wkt), Atlas(wkt, None, move))

    assert [spatial_reference(crs).GetAuthorityCode(None) for crs in (by_engine, by_plugin)] == [expected] * 2
    in_engine, in_plugin = (move_by_gdal(wkt, crs)(lattice(box)) for crs in (by_engine, by_plugin))
    assert np.abs(in_engine - in_plugin).max() < 0.01
