"""Large images with their maps, made of a few drawn pieces."""

import numpy as np
import shapely
from osgeo import gdal

from tests import files, scenes

TIFF = ["TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1", "BIGTIFF=IF_SAFER", "NUM_THREADS=ALL_CPUS"]
MISPLACED = files.GEOTRANSFORM[0] + 330, 10.002, 0.004, files.GEOTRANSFORM[3] - 220, 0.003, -10


def mosaic(folder, side, shapes_of, bands=4, *, is_misplaced=True, **drawing):
    """An image and its map, made of a few drawn pieces in random order. If misplaced, it lies 40 px off."""
    pieces = [shapes_of(seed, 512) for seed in range(6)]
    pictures = [
        scenes.draw(piece, 512, contrast=(70, 50, -30, 40)[:bands], **drawing).clip(0).astype(np.uint16) * 30
        for piece in pieces
    ]
    dataset = gdal.GetDriverByName("GTiff").Create(f"{folder}/image.tif", side, side, bands, gdal.GDT_UInt16, TIFF)
    dataset.SetGeoTransform(MISPLACED if is_misplaced else files.GEOTRANSFORM)
    dataset.SetProjection(files.system(files.CRS).ExportToWkt())
    rng, shapes = np.random.default_rng(0), []
    for corner in np.mgrid[0:side:512, 0:side:512].reshape(2, -1).T[:, ::-1].tolist():
        index = rng.integers(len(pieces))
        dataset.WriteArray(pictures[index][:, : side - corner[1], : side - corner[0]], *corner)
        shapes.append(shapely.transform(pieces[index], lambda points, corner=corner: points + corner))
    files.write_layer(f"{folder}/map.gpkg", files.on_map(np.concatenate(shapes)))
    return sum(map(len, shapes))


def lakes(seed, size):
    return shapely.simplify(scenes.lakes(seed, size, 100), 0.2)


def roads(seed, size):
    return shapely.clip_by_rect(scenes.roads(seed, size, 4), 0, 0, size, size)


def cells(count):
    """Polygons that tile a square."""
    points = shapely.multipoints(np.random.default_rng(0).uniform(0, 1000, (count, 2)))
    return shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(points)), 0, 0, 1000, 1000)
