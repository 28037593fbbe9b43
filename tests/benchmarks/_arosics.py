"""Run by AROSICS's own Python: co-register IMAGE to REFERENCE, write OUTPUT, and print the seconds that this took."""

import sys
import time

from arosics import COREG_LOCAL
from osgeo import gdal

if __name__ == "__main__":
    image, reference, output, grid, window = sys.argv[1:]
    began = time.perf_counter()
    crs = gdal.Open(image).GetSpatialRef()
    if not crs.IsSame(gdal.Open(reference).GetSpatialRef()):  # AROSICS needs both in one CRS
        gdal.Warp(warped := f"{output}.reference.tif", reference, dstSRS=crs, resampleAlg="cubic")
        reference = warped
    options = {"grid_res": int(grid), "window_size": (int(window),) * 2, "max_shift": 15, "fmt_out": "GTIFF"}
    COREG_LOCAL(reference, image, path_out=output, q=True, progress=False, **options).correct_shifts()
    print(time.perf_counter() - began)
