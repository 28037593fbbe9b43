"""Files through GDAL alone, so that scripts and cluster workers need no QGIS."""
