"""What the user sets on a raster layer in QGIS counts as if the file said it."""

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRasterRange

from arsim_qgis.layers import crs_of, image_of
from tests import files


def test_the_users_crs_and_nodata(qgis, tmp_path):
    layer = QgsRasterLayer(files.write_image(tmp_path / "a.tif", np.uint8([[[1, 2, 3]]])))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(2, 2)])
    image = image_of(layer)
    assert crs_of(image).authid() == "EPSG:32632"
    assert image.to_array().tolist() == [[[1, None, 3]]]
