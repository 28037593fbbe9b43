"""Drawn scenes as files."""

import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import shapely
from osgeo import gdal, gdal_array, ogr, osr

from arsim_core import AffinePlacement

CRS = "EPSG:32633"
GEOTRANSFORM = (500000.0, 10.0, 0.0, 5300000.0, 0.0, -10.0)


def system(crs):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def write_image(path, values, geotransform=GEOTRANSFORM, crs=CRS, *, nodata=None, options=(), palette=None, edit=None):
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[:0:-1], len(values), kind, list(options))
    if palette:  # before the pixels, as newer GDALs demand
        dataset.GetRasterBand(1).SetColorTable(palette)
    for index, band in enumerate(values, 1):
        dataset.GetRasterBand(index).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(index).SetNoDataValue(nodata)
    if geotransform:
        dataset.SetGeoTransform(geotransform)
    if geotransform and crs:
        dataset.SetProjection(system(crs).ExportToWkt())
    if edit:
        edit(dataset)
    return str(path)


def on_map(shapes, geotransform=GEOTRANSFORM):
    return shapely.transform(shapes, AffinePlacement(geotransform).to_map)


def write_layer(path, shapes, crs=CRS, *, name="lakes", **columns):
    """A GeoPackage of shapely geometries or WKT."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    geometries = [
        ogr.CreateGeometryFromWkt(s)
        if isinstance(s, str)
        else s and ogr.CreateGeometryFromWkb(shapely.to_wkb(s, output_dimension=3))
        for s in shapes
    ]
    kinds = {geometry.GetGeometryType() for geometry in geometries if geometry}
    layer = dataset.CreateLayer(name, system(crs), kinds.pop() if len(kinds) == 1 else ogr.wkbUnknown)
    for title, values in columns.items():
        layer.CreateField(ogr.FieldDefn(title, ogr.OFTString if isinstance(values[0], str) else ogr.OFTReal))
    layer.StartTransaction()
    for index, geometry in enumerate(geometries):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(geometry)
        for title, values in columns.items():
            feature[title] = values[index] if isinstance(values[index], str) else float(values[index])
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)


def read_layer(path):
    """The geometries, and the fields as arrays."""
    dataset = ogr.Open(str(path))
    features = list(dataset.GetLayer())
    shapes = [feature.GetGeometryRef() and bytes(feature.GetGeometryRef().ExportToWkb()) for feature in features]
    names = [field.name for field in dataset.GetLayer().schema]
    return shapely.from_wkb(np.array(shapes, object)), {
        name: np.array([feature[name] for feature in features]) for name in names
    }


def on_grid(path, geotransform=GEOTRANSFORM, size=320, crs=CRS):
    """A raster's first band on a grid, by GDAL's own warper; NaN where it holds no data."""
    target = gdal.GetDriverByName("MEM").Create("", size, size, 1, gdal.GDT_Float32)
    target.SetGeoTransform(geotransform)
    target.SetProjection(system(crs).ExportToWkt())
    target.GetRasterBand(1).SetNoDataValue(np.nan)
    target.GetRasterBand(1).Fill(np.nan)
    gdal.Warp(target, gdal.Translate("", str(path), format="VRT", bandList=[1]), resampleAlg="cubic", errorThreshold=0)
    return target.ReadAsArray()


def exact_points(image, count=7):
    """Rows of x, y, col, row that agree with a raster's own georeferencing."""
    dataset = gdal.Open(str(image))
    shares = [(0.1, 0.1), (0.9, 0.12), (0.88, 0.9), (0.12, 0.85), (0.5, 0.45), (0.3, 0.65), (0.7, 0.3)][:count]
    colrow = np.multiply(shares, (dataset.RasterXSize, dataset.RasterYSize))
    return np.hstack([AffinePlacement(dataset.GetGeoTransform()).to_map(colrow), colrow])


def write_points(path, rows, header="x,y,col,row"):
    path.write_text("\n".join([header, *(",".join(map(repr, row)) for row in np.asarray(rows).tolist())]))
    return str(path)


def turned(rows):
    """The points, as if the image lay a little turned."""
    return np.hstack([rows[:, :2], rows[:, 2:] @ [[1, -0.02], [0.02, 1]]])


def read_image(path):
    """All bands, masked where GDAL or QGIS shows nothing."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().reshape(dataset.RasterCount, dataset.RasterYSize, -1)
    bands = [dataset.GetRasterBand(index + 1) for index in range(len(values))]
    gaps = [(band.GetMaskBand().ReadAsArray() == 0) | _is_nodata(v, band) for band, v in zip(bands, values)]
    return np.ma.masked_array(values, gaps | np.isnan(values))


def _is_nodata(values, band):
    nodata = band.GetNoDataValue()
    if nodata is not None and values.dtype == np.float64:  # a VRT rounds it to 16 digits
        return np.isclose(values, nodata, rtol=1e-15, atol=0)
    return values == nodata


def contents(folder):
    """Of all files below it, by name."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def served(folder):
    """Serves a folder on a free local port. It is another process, since GDAL may hold Python's lock as it waits."""
    command = [sys.executable, "-u", "-m", "http.server", "--bind", "127.0.0.1", "--directory", folder, "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f"127.0.0.1:{server.stdout.readline().split()[5]}"
        finally:
            server.kill()


@contextmanager
def full_disk(size):
    """No file can grow beyond this size."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
