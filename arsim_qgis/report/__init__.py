"""The HTML report. It needs GDAL, but not QGIS."""
