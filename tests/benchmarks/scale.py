"""The largest jobs that ARSIM is meant for, each with a planted truth: `python -m tests.benchmarks.scale [PART ...]`.

They need 12 GB of free disk.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from osgeo import gdal

from arsim_core import AffinePlacement, ArrayImage, Window, rectify, register
from arsim_qgis.files import map_files, write_raster
from tests import files, scenes
from tests.benchmarks._measuring import apart, main, run
from tests.benchmarks._mosaics import MISPLACED, lakes, mosaic

HUGE_SIDE, ZARR_SIDE, SMALL_SIDE = 34_000, 10_980, 1024
PHOTOGRAPHS, KILLED_AFTER = 50, 10


def _register(folder, map_file="map.gpkg"):
    outputs = {"OUTPUT": f"{folder}/out.tif", "CONTROL_POINTS": f"{folder}/points.gpkg"}
    return run("register", {"INPUT": f"{folder}/image.tif", "MAP": [f"{folder}/{map_file}"], **outputs})[0]


def _slip(folder, side):
    """The largest shift between the output and the mosaic where it belongs, in its corners and middle. In pixels."""
    image, output, shifts = gdal.Open(f"{folder}/image.tif"), gdal.Open(f"{folder}/out.tif"), []
    origin = AffinePlacement(output.GetGeoTransform()).to_pixels(np.array([files.GEOTRANSFORM[::3]]))[0]
    for corner in np.array([(0, 0), (1, 0), (0, 1), (1, 1), (0.5, 0.5)]) * (side - 400) // 1 + 50:
        true = image.GetRasterBand(1).ReadAsArray(*corner.tolist(), 300, 300).astype(float)
        found = output.GetRasterBand(1).ReadAsArray(
            *(corner + origin).tolist(), 300, 300, buf_type=gdal.GDT_Float64, resample_alg=gdal.GRIORA_Cubic
        )
        slopes = np.reshape(np.gradient(true), (2, -1)).T
        shifts.append(np.hypot(*np.linalg.lstsq(slopes, (found - true).ravel(), rcond=None)[0]))
    return max(shifts)


def huge_file():
    with tempfile.TemporaryDirectory() as folder:
        count = apart(mosaic, folder, HUGE_SIDE, lakes)[0]
        took, memory = apart(_register, folder)
        sizes = [os.path.getsize(f"{folder}/{name}.tif") / 1e9 for name in ("image", "out")]
        print(
            f"{HUGE_SIDE:,} px a side, {count:,} features, {sizes[0]:.1f} GB in and {sizes[1]:.1f} GB out: "
            f"{took:.0f} s, {memory:.2f} GiB; at most {_slip(folder, HUGE_SIDE):.2f} px off"
        )


def _vast_map(folder, count):
    """The image's own map, and small squares all around it."""
    own, places = files.read_layer(f"{folder}/map.gpkg")[0], np.random.default_rng(0).uniform(-2e4, 2e4, (2 * count, 2))
    places = places[np.abs(places).max(axis=1) > 2 * SMALL_SIDE][: count - len(own)]
    files.write_layer(f"{folder}/vast.gpkg", np.r_[own, files.on_map(shapely.box(*places.T, *(places + 9).T))])


def vast_map():
    with tempfile.TemporaryDirectory() as folder:
        count = apart(mosaic, folder, SMALL_SIDE, lakes)[0]
        apart(_vast_map, folder, 10**6)
        for name, features in (("map.gpkg", count), ("vast.gpkg", 10**6)):
            took, memory = apart(_register, folder, name)
            off = _slip(folder, SMALL_SIDE)
            print(
                f"{SMALL_SIDE:,} px in a map of {features:,} features: {took:.1f} s, {memory:.2f} GiB; {off:.2f} px off"
            )


def _to_zarr(folder):
    import zarr

    image = gdal.Open(f"{folder}/image.tif")
    array = zarr.open(
        f"{folder}/image.zarr", mode="w", shape=(4, ZARR_SIDE, ZARR_SIDE), chunks=(1, 512, 512), dtype="u2"
    )
    for strip in Window(0, 0, ZARR_SIDE, ZARR_SIDE).tiles(ZARR_SIDE, 512):
        array[:, strip.row : strip.row + strip.height] = image.ReadAsArray(*strip)


def _through_dask(folder):
    import dask.array

    began = time.perf_counter()
    image = ArrayImage(dask.array.from_zarr(f"{folder}/image.zarr"), MISPLACED)
    placement = register(image, map_files([f"{folder}/map.gpkg"], files.CRS)).placement
    write_raster(rectify(image, placement), f"{folder}/out.tif", crs=files.CRS)
    return time.perf_counter() - began


def zarr_array():
    with tempfile.TemporaryDirectory() as folder:
        apart(mosaic, folder, ZARR_SIDE, lakes)
        apart(_to_zarr, folder)
        of_file, (took, memory) = apart(_register, folder)[0], apart(_through_dask, folder)
        print(
            f"A Zarr array of {ZARR_SIDE:,} px through Dask: {took:.0f} s, {took / of_file:.1f} x the GeoTIFF's; "
            f"{memory:.2f} GiB; at most {_slip(folder, ZARR_SIDE):.2f} px off"
        )


def _archive(folder):
    """Photographs without a place, and the move from the map into each."""
    rng, land = np.random.default_rng(0), scenes.land(1, 900, 340)
    files.write_layer(folder / "map.gpkg", shapely.transform(land, lambda xy: xy + files.GEOTRANSFORM[::3]))
    (folder / "photographs").mkdir()
    moves = [scenes.view(rng.uniform(180, 720, 2), rng.uniform(0, 360)) for _ in range(PHOTOGRAPHS)]
    for index, move in enumerate(moves):
        files.write_image(folder / f"photographs/{index}.tif", scenes.photograph(land, move, seed=index)[0], None)
    return moves


def _error_of_points(path, move):
    places, fields = files.read_layer(path)
    errors = move(shapely.get_coordinates(places) - files.GEOTRANSFORM[::3]) - np.c_[fields["col"], fields["row"]]
    return np.median(np.hypot(*errors[fields["used"].astype(bool)].T))


def cluster():
    from distributed import Client, LocalCluster

    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with tempfile.TemporaryDirectory() as name, local, Client(local) as client:
        folder, began = Path(name), time.perf_counter()
        moves, victim = _archive(folder), next(iter(client.run(os.getpid).values()))
        words = "batch photographs map.gpkg -o out --ground-pixel 1 --json --quiet --scheduler"
        command = [sys.executable, "-m", "arsim_qgis", *words.split(), local.scheduler_address]
        batch = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE)
        while batch.poll() is None and len(list(folder.glob("out/*.json"))) < KILLED_AFTER:
            time.sleep(0.1)
        while batch.poll() is None and not list(folder.glob("out/.arsim-*/*.tif")):  # at the worst moment
            time.sleep(0.002)
        os.kill(victim, signal.SIGKILL)
        answer = json.loads(batch.communicate()[0])
        errors = [_error_of_points(path, moves[int(path.stem.split("_")[0])]) for path in folder.glob("out/*.gpkg")]
        print(
            f"{PHOTOGRAPHS} photographs on two workers, one killed: {answer['message']} "
            f"{time.perf_counter() - began:.0f} s; at most {max(errors):.2f} px off; "
            f"{len(list(folder.glob('out/.*')))} unfinished folders are left"
        )


if __name__ == "__main__":
    main(huge_file, vast_map, zarr_array, cluster)
