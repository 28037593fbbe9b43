"""The toolbox: a package to each group, a file to each tool.

These modules load when QGIS starts, so they import the engine, numpy and GDAL only inside `execute`.
"""
