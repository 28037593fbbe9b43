"""Points for the Georeferencer and for GDAL refer to the image's file, wherever a search has put the image."""

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_qgis.files import RasterFile
from arsim_qgis.files.points import grid_text, read_points, settled, write_gcps, write_points
from tests import files

COLROW = np.array([(10.0, 20), (300, 30), (290, 310), (20, 280)])
XY = AffinePlacement(files.GEOTRANSFORM).to_map(COLROW)
TURNED = (500000.0, 8.0, 6.0, 5300000.0, 6.0, -8.0)
ELSEWHERE = (500300.0, 9.0, 0.0, 5300200.0, 0.0, -9.0)
WKT = files.system(files.CRS).ExportToWkt()


def with_gcps(dataset):
    dataset.SetGCPs([gdal.GCP(*xy, 0, *colrow) for xy, colrow in zip(XY.tolist(), COLROW.tolist())], WKT)


@pytest.fixture
def scan(scene, tmp_path):
    return RasterFile(files.write_image(tmp_path / "scan.tif", scene.values, None))


@pytest.mark.parametrize(
    ("geotransform", "edit"),
    [(None, None), (None, with_gcps), (files.GEOTRANSFORM, None), (TURNED, None)],
    ids=["no georeferencing", "GCPs", "north up", "turned"],
)
def test_source_positions_are_those_of_the_file(geotransform, edit, scene, tmp_path):
    image, path = (
        RasterFile(files.write_image(tmp_path / "a.tif", scene.values, geotransform, edit=edit)),
        tmp_path / "a.points",
    )
    found = image.with_placement(AffinePlacement(ELSEWHERE), WKT)
    write_points(str(path), ControlPoints.of(XY, COLROW), found)
    wanted = AffinePlacement(geotransform).to_map(COLROW) if geotransform else COLROW * (1, -1)
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",", skiprows=2)[:, 2:4], wanted)
    for opened in (image, found):
        np.testing.assert_allclose(settled(read_points(str(path), opened), opened)[0].colrow, COLROW, atol=1e-6)
    assert grid_text(found) == grid_text(image)


@pytest.mark.parametrize("geotransform", [files.GEOTRANSFORM, (10, 0.05, 0, 65, 0, -0.05), (15, 0.05, 0, -9, 0, -0.05)])
def test_map_positions_do_not_pass_for_the_pixels_of_a_scan(geotransform, scan, tmp_path):
    xy = AffinePlacement(geotransform).to_map(COLROW)
    path = files.write_points(tmp_path / "a.points", np.c_[xy, xy + 0.1], "#CRS: EPSG:4326\nmapX,mapY,sourceX,sourceY")
    with pytest.raises(ArsimError, match="must hold pixels"):
        read_points(path, scan)


def test_a_map_may_be_in_the_pixels_of_a_scan(scan, tmp_path):
    rows = np.c_[COLROW + 3, COLROW] * (1, -1, 1, -1)
    path = files.write_points(tmp_path / "a.points", rows, "mapX,mapY,sourceX,sourceY")
    assert settled(read_points(path, scan), scan)[0].colrow.tolist() == COLROW.tolist()


def test_a_point_without_a_position_does_not_spoil_the_file(scan, tmp_path, caplog):
    write_points(path := str(tmp_path / "a.points"), ControlPoints.of(XY * [[1], [1], [1], [np.nan]], COLROW), scan)
    assert len(read_points(path, scan).points) == 3 and "1 were left out" in caplog.text


def test_gcps_do_not_go_through_an_argument_list(scan, tmp_path, monkeypatch):
    """GDAL takes quadratic time to build one."""
    counts, translate = [], gdal.Translate
    monkeypatch.setattr(gdal, "Translate", lambda *a, **k: counts.append(len(k["GCPs"])) or translate(*a, **k))
    write_gcps(path := str(tmp_path / "a.vrt"), ControlPoints.of(XY, COLROW), scan.with_placement(scan.placement, WKT))
    given = read_points(path, scan)
    assert counts == [1] and given.points.xy.tolist() == XY.tolist() and "UTM zone 33N" in given.crs
