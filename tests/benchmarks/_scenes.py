"""The scenes of the benchmarks: drawn ones, the sample, or real ones from a folder."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import shapely

import arsim_qgis
from arsim_core import MapObjects, Refusal, Window, register
from arsim_qgis.files import RasterFile, map_files
from tests import scenes


def parser_of(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scenes", type=Path, help="a folder with a subfolder for each, of image.tif and map.gpkg")
    parser.add_argument("--only", nargs="+", default=[""], help="the beginnings of the names of the scenes to use")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=200, help="of the cases of each part")
    return parser


def parsed(parser):
    """The command line, with the scenes' `names`."""
    arguments = parser.parse_args()
    arguments.names = [f"drawn{index}" for index in range(16)]
    if arguments.scenes:
        folders = [path.parent for path in sorted(arguments.scenes.glob("*/image.tif"))]
        arguments.names = [str(folder) for folder in folders if folder.name.startswith(tuple(arguments.only))]
    return arguments


@cache
def load(name):
    """A scene's pixels, and its map in them."""
    if name.startswith("drawn"):
        seed = int(name[5:])
        shapes = (scenes.lakes, scenes.houses, scenes.roads)[seed % 3](seed, 400)
        return np.ma.masked_array(scenes.draw(shapes, 400, seed=seed)), MapObjects.of(shapes)
    path, maps = arsim_qgis.sample() if name == "sample" else (f"{name}/image.tif", [f"{name}/map.gpkg"])
    image = RasterFile(path)
    objects = map_files(maps, image.crs).within(image.placement.map_bounds(image.frame.grown(150).bounds))
    return image.to_array()[image.analysed_bands], objects.moved(image.placement.to_pixels)


def _described(name):
    """By the file scenes.json beside the scene's folder, if there is one."""
    path = Path(name).with_name("scenes.json")
    return json.loads(path.read_text("utf-8")).get(Path(name).name, {}) if path.is_file() else {}


def tolerance(name):
    """How far, in pixels, the scene's image and map may really disagree."""
    return _described(name).get("tolerance_px", 1)


def grade(name):
    return _described(name).get("grade", "core")


@cache
def cut(name, side):
    """At most so many pixels around the middle of the map."""
    values, objects = load(name)
    frame = Window(0, 0, *values.shape[:0:-1])
    vertices = shapely.get_coordinates(objects.geometry)
    middle = np.median(vertices[((vertices > 0) & (vertices < frame[2:])).all(axis=1)], axis=0)
    corner = np.clip(middle - side / 2, 0, np.maximum(np.array(frame[2:]) - side, 0)).astype(int)
    window = Window(*corner, side, side).clipped(frame)
    near = objects.within(window.grown(150).bounds)
    shapes = shapely.simplify(shapely.clip_by_rect(near.geometry, *window.grown(150).bounds), 0.2)
    near = MapObjects.of(shapes, layer=near.layer, feature=near.feature).moved(lambda points: points - corner)
    return values[(slice(None), *window.slices_in(frame))], near


def attempt(image, objects):
    """The result, or the refusal."""
    try:
        return register(image, objects, executor=ThreadPoolExecutor(1))
    except Refusal as refusal:
        return refusal
