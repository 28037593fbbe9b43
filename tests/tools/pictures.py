"""Draws the manual's pictures of hills, an archive and a revision from real runs: `python -m tests.tools.pictures`."""

import numpy as np
import shapely
from osgeo import gdal, gdal_array
from scipy import ndimage

import arsim_qgis
from arsim_core import AffinePlacement, ArrayImage, Grid, Window, locate, rectify, register, revise
from arsim_core.objects import coverage
from arsim_qgis.files import RasterFile, map_files
from tests import hills, scenes
from tests.tools.package import ROOT

SIDE, GAP = 440, 10
YELLOW, GREEN, RED, BLUE = (255, 225, 0), (40, 220, 80), (255, 40, 40), (0, 190, 255)


def overlaid(picture, shapes, colour, width=1.2):
    outlines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    cover = coverage(outlines, Window(0, 0, *picture.shape[:0:-1]), width=width)
    return picture * (1 - cover) + np.reshape(colour, (3, 1, 1)) * cover


def save(name, left, right):
    both = np.concatenate([left, np.full((3, left.shape[1], GAP), 255), right], axis=2).clip(0, 255).astype(np.uint8)
    gdal.Translate(str(ROOT / "docs" / "images" / name), gdal_array.OpenArray(both), creationOptions=["QUALITY=85"])


def over_hills():
    posts, north_up = hills.hills(3, 55, SIDE), (0, 1, 0, 0, 0, -1)
    shapes = shapely.segmentize(np.r_[scenes.lakes(3, SIDE, 30), scenes.roads(3, SIDE)], 2)
    move = hills.draped(hills.pinhole(8, 420, SIDE), posts)
    seen = hills.shaded(posts, move, shapes=shapely.transform(shapes, move), contrast=60, size=SIDE) * 0.8
    image = ArrayImage(seen, north_up, elevation=ArrayImage(posts, hills.geotransform_of_posts(north_up)))
    placement = register(image, shapely.transform(shapes, lambda xy: xy * (1, -1))).placement
    ortho = rectify(image, placement, grid=Grid(north_up, SIDE, SIDE)).to_array().filled(255)
    save("hills.jpg", overlaid(seen, shapes, YELLOW), overlaid(ortho, shapes, YELLOW))


def archive():
    path, layers = arsim_qgis.sample()
    scene, rng, side = RasterFile(path), np.random.default_rng(1), SIDE // 2 - GAP
    true = AffinePlacement([float(term) for term in gdal.Open(path).GetMetadataItem("TRUE_GEOTRANSFORM").split()])
    grid, shores = Grid((-100e3, 3200, 0, 7250e3, 0, -3200), SIDE, SIDE), map_files(layers, "EPSG:32633")
    source = gdal_array.OpenArray(scene.to_array().data)
    source.SetGeoTransform(true.geotransform)
    sheet, mosaic = np.full((2, 3, SIDE, SIDE), 255.0)
    for row, col in np.ndindex(2, 2):
        x, y, reach = 330e3 + 520e3 * col, 6850e3 - 520e3 * row, side * 3200
        box = x - reach, y - reach, x + reach, y + reach
        around = gdal.Warp(
            "",
            source,
            format="MEM",
            srcSRS=scene.crs,
            dstSRS="EPSG:32633",
            outputBounds=box,
            width=2 * side,
            height=2 * side,
            resampleAlg="cubic",
        )
        turned = ndimage.rotate(around.ReadAsArray().astype(float), rng.uniform(0, 360), (1, 2), reshape=False)
        photograph = turned[:, side // 2 :, side // 2 :][:, :side, :side] * 1.6
        sheet[:, row * (side + GAP) + GAP :, col * (side + GAP) + GAP :][:, :side, :side] = photograph
        found = rectify(photograph, locate(photograph, shores, ground_pixel=3000).placement, grid=grid).to_array()
        mosaic = np.where(np.ma.getmaskarray(found), mosaic, found.data)
    placed = AffinePlacement(grid.geotransform)
    shapes = shores.within(placed.map_bounds((0, 0, SIDE, SIDE))).moved(placed.to_pixels).geometry
    save("archive.jpg", sheet, overlaid(mosaic, shapes, (235, 150, 0), 0.7))


def revision():
    roads, houses = shapely.clip_by_rect(scenes.roads(1, SIDE, 8), 0, 0, SIDE, SIDE), scenes.houses(2, SIDE)
    houses = houses[~shapely.dwithin(houses, shapely.union_all(roads), 5)]
    share = np.random.default_rng(0).uniform(size=len(houses))
    image = scenes.draw(roads[1:], SIDE, width=4, contrast=(60, 55, 50)) + scenes.draw(houses[share > 0.07], SIDE) - 150
    old = {"roads": roads[:-1], "houses": houses[share < 0.88]}
    result, judged = revise(image, old), image
    for changes in (result.lines, result.areas[result.areas.kind != "built-up area"]):
        for status, colour in (("confirmed", GREEN), ("missing", RED), ("new", BLUE)):
            judged = overlaid(judged, changes.geometry[changes.status == status], colour, 1.8)
    save("revision.jpg", overlaid(image, np.r_[old["roads"], old["houses"]], YELLOW), judged)


if __name__ == "__main__":
    gdal.SetConfigOption("GDAL_PAM_ENABLED", "NO")
    for picture in (over_hills, archive, revision):
        picture()
