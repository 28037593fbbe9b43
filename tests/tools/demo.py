"""Registers both samples through QGIS Processing: `python -m tests.tools.demo`."""

from pathlib import Path

import numpy as np
from osgeo import gdal

import arsim_qgis
from arsim_core import AffinePlacement
from tests.tools import headless


def errors(image, points):
    """The RMS error before and after, in pixels, against the publisher's georeferencing."""
    dataset = gdal.Open(image)
    truth = AffinePlacement([float(term) for term in dataset.GetMetadataItem("TRUE_GEOTRANSFORM").split()])
    used = [feature for feature in points.getFeatures() if feature["used"]]
    xy = np.array([(feature.geometry().asPoint().x(), feature.geometry().asPoint().y()) for feature in used])
    fitted = np.array([(feature["col"] - feature["res_col"], feature["row"] - feature["res_row"]) for feature in used])
    stated = AffinePlacement(dataset.GetGeoTransform()).to_pixels(xy)
    return [np.sqrt(((colrow - truth.to_pixels(xy)) ** 2).sum(axis=1).mean()) for colrow in (stated, fitted)]


if __name__ == "__main__":
    headless.start()
    from qgis.core import QgsVectorLayer

    gdal.SetConfigOption("GDAL_PAM_ENABLED", "NO")
    folder = Path("build", "demo").absolute()
    found = arsim_qgis.register(*arsim_qgis.sample(placed=False), folder / "found.tif", REPORT=folder / "found.html")
    print(f"The photograph without georeferencing:\n{found}\n\nThe misaligned image:")
    image, maps = arsim_qgis.sample()
    result = arsim_qgis.register(
        image, maps, folder / "rectified.tif", CONTROL_POINTS=folder / "points.gpkg", REPORT=folder / "report.html"
    )
    before, after = errors(image, QgsVectorLayer(result.control_points))
    print(f"Error before: {before:.2f} px\nError after:  {after:.2f} px\n{result}\n  points: {result.control_points}")
    headless.leave()
