"""Registration to a reference raster: planted subpixel shifts, false pairs, and AROSICS on the same pairs.

Run `python -m tests.benchmarks.rasters --scenes FOLDER --pairs FOLDER`. Each subfolder of the pairs has an image.tif
and a reference.tif of the same ground. The part `arosics` needs `--arosics PYTHON`, an interpreter that can import it.
"""

import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from osgeo import gdal
from scipy import ndimage

from arsim_core import ArrayImage, Refusal, locate, register
from arsim_core.base import lattice, lengths
from arsim_qgis.files import RasterFile
from tests import files
from tests.benchmarks._measuring import run
from tests.benchmarks._mosaics import TIFF
from tests.benchmarks._scenes import parsed, parser_of

FALSE_SIDE = 200
FALSE_KINDS = (
    "another scene",
    "another part",
    "another part",
    "mirrored",
    "turned half round",
    "anywhere in another part",
)
LARGE_SIDE = 10_980  # a Sentinel-2 tile
# AROSICS's default window, and a smaller one that suits small images. The better result counts, with its own time.
WINDOWS = 256, 128
# The spacing of AROSICS's points: that of ARSIM's in a small image, and that of its manual's example in the large one.
GRID, LARGE_GRID = 50, 200


@cache
def pixels(path):
    image = RasterFile(path)
    values, valid = image.read(image.frame)
    return np.where(valid, values, np.nan)


def subpixel(arguments):
    """Shift one band of each scene, and register it to another. The two may also be a little apart as published."""
    rng, errors = np.random.default_rng(arguments.seed), []
    for name in arguments.names:
        values = pixels(f"{name}/image.tif")[:, :700, :700]
        first, second = values[-3:][:2]
        places, found = lattice((0, 0, *first.shape[::-1])), []
        for shift in [np.zeros(2), *rng.uniform(-1, 1, (3, 2))]:
            # The placement is a pixel off, so that ARSIM never just confirms it.
            result = register(ArrayImage(shifted(first, shift), (1, 1, 0, 0, 0, 1)), reference=second)
            found.append(result.placement.to_map(places) - places - shift)
        own = [rms(one - found[0]) for one in found[1:]]
        errors += own
        print(f"{Path(name).name:28} bands {rms(found[0]):.3f} px apart; errors", *(f"{one:.3f}" for one in own))
    print(
        f"Of {len(errors)} shifts, the median error is {np.median(errors):.3f} px, and the largest {max(errors):.3f}."
    )


def shifted(band, shift):
    """The band in which each pixel shows what lay `shift` farther, by a quintic spline."""
    gaps = np.isnan(band)
    moved = ndimage.shift(np.where(gaps, np.nanmean(band), band), -shift[::-1], order=5, mode="nearest")
    return np.where(ndimage.binary_dilation(gaps, iterations=3), np.nan, moved)


def rms(vectors):
    return float(np.sqrt((lengths(vectors) ** 2).mean()))


def false(arguments):
    """Register cuts of real images to references that do not show them."""
    same = [[f"{name}/image.tif"] * 2 for name in arguments.names]
    pairs = [*same, *([f"{pair}/image.tif", f"{pair}/reference.tif"] for pair in pair_folders(arguments))]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(false_pair, pairs, arguments.seed), range(arguments.count), chunksize=2))
    alarms = np.array([alarms for _, _, alarms in found])
    for verdict in ("accepted", "likely"):
        print(f"Of {len(found)} false pairs, {verdict}: {[case for case, own, _ in found if own == verdict]}")
    for bound in (1, 0.01, 1e-5):
        print(f"  False alarms of {bound:g} or less: {(alarms <= bound).sum()}; if calibrated, {bound * len(found):g}")


def false_pair(pairs, seed, index):
    rng, kind = np.random.default_rng([seed, index]), FALSE_KINDS[index % len(FALSE_KINDS)]
    own, other = rng.choice(len(pairs), 2, replace=False)
    image, reference = on_one_grid(*pairs[own])
    image, reference = (
        values.transpose(0, 2, 1) if values.shape[1] > values.shape[2] else values for values in (image, reference)
    )
    if "another part" in kind:  # the two halves of the scene
        half, sides = image.shape[2] // 2, rng.choice([1, -1])
        image, reference = (
            values[..., :half] if side > 0 else values[..., half:]
            for values, side in ((image, sides), (reference, -sides))
        )
    elif kind == "another scene":
        reference = on_one_grid(*pairs[other])[1]
    side = min(int(FALSE_SIDE * rng.uniform(1, 2)), *image.shape[1:], *reference.shape[1:])
    corner = rng.integers(0, np.minimum(image.shape[1:], reference.shape[1:]) - side + 1)
    start = np.maximum(corner - side // 3, 0)
    cut, around = (
        values[:, r : r + size, c : c + size]
        for values, (r, c), size in ((image, corner, side), (reference, start, side * 5 // 3))
    )
    cut = {"mirrored": np.flip(cut, rng.choice([1, 2])), "turned half round": cut[:, ::-1, ::-1]}.get(kind, cut)
    reference = ArrayImage(around, (start[1] - corner[1], 1, 0, corner[0] - start[0], 0, -1))
    search = partial(locate, ground_pixel=1) if "anywhere" in kind else register
    case = f"{index}: {kind}, {Path(pairs[own][0]).parent.name}"
    try:
        search(ArrayImage(cut, (0, 1, 0, 0, 0, -1)), reference=reference, executor=ThreadPoolExecutor(1))
    except Refusal as refusal:
        return case, "likely" if refusal.is_likely else "refused", refusal.false_alarms
    return case, "accepted", 0


@cache
def on_one_grid(image, reference):
    return pixels(image), pixels(image) if reference == image else on_grid_of(image, reference)


def on_grid_of(model, path):
    """A raster's bands on the grid of another, with NaN where it holds no data."""
    grid, source = gdal.Open(str(model)), gdal.Open(str(path))
    target = gdal.GetDriverByName("MEM").Create(
        "", grid.RasterXSize, grid.RasterYSize, source.RasterCount, gdal.GDT_Float32
    )
    target.SetGeoTransform(grid.GetGeoTransform())
    target.SetProjection(grid.GetProjection())
    for band in range(source.RasterCount):
        target.GetRasterBand(band + 1).SetNoDataValue(np.nan)
        target.GetRasterBand(band + 1).Fill(np.nan)
    gdal.Warp(target, source, resampleAlg="lanczos", errorThreshold=0)
    return target.ReadAsArray().reshape(source.RasterCount, grid.RasterYSize, -1)


def pair_folders(arguments):
    return [path.parent for path in sorted(arguments.pairs.glob("*/reference.tif"))] if arguments.pairs else []


def arosics(arguments):
    """Misplace each image by a few pixels, and let both tools write it in its right place. Start-up is not timed.

    The error is measured in the output, against the image as published. For the pairs it includes the disagreement of
    the two publishers. So the repeatability is given too: the distance between the results for two misplacements.
    """
    print(f"{'':32}{'ARSIM: error':>13}{'repeat':>8}{'seconds':>9}{'AROSICS: error':>16}{'repeat':>8}{'seconds':>9}")
    pairs = [(pair.name, pair / "image.tif", pair / "reference.tif") for pair in pair_folders(arguments)]
    with TemporaryDirectory() as folder:
        by_arsim(*pairs[0][1:], f"{folder}/warm.tif")
        for name, truth, reference in [*pairs, (f"drawn, {LARGE_SIDE:,} px", *large_pair(folder))]:
            side = gdal.Open(str(truth)).RasterXSize
            images = [misplaced(truth, f"{folder}/{turn}.tif", arguments.seed + turn) for turn in range(2)]
            grid = LARGE_GRID if side == LARGE_SIDE else GRID
            peers = (
                partial(by_arosics, arguments.arosics, grid, window)
                for window in WINDOWS[: 1 if side == LARGE_SIDE else 2]
            )
            ours, *theirs = (measured(tool, truth, images, reference) for tool in (by_arsim, *peers))
            print(
                f"{name:32}{{:13.2f}}{{:8.2f}}{{:9.1f}}{{:16.2f}}{{:8.2f}}{{:9.1f}}".format(*ours, *min(theirs)),
                flush=True,
            )


def large_pair(folder):
    """Two seasons of drawn farmland that never repeats: tones that are random in cells, and noise."""
    rng, count = np.random.default_rng(0), LARGE_SIDE // 10
    cells, _ = ndimage.label(ndimage.gaussian_filter(rng.normal(size=(count, count)), 1) > 0.1)
    rows, cols = np.ogrid[:LARGE_SIDE, :LARGE_SIDE]
    bend = ndimage.gaussian_filter1d(rng.normal(0, 40, (2, LARGE_SIDE)), 30).astype(np.int16)
    cells = cells[
        (rows // 2 + bend[0][cols]).astype(np.int16) // 5 % count,
        (cols // 2 + bend[1][rows]).astype(np.int16) // 5 % count,
    ]
    tones, paths = rng.uniform(500, 3000, cells.max() + 1), []
    for name in ("truth", "reference"):
        values = (tones + rng.normal(0, 300, len(tones))).astype(np.float32)[cells]
        values = ndimage.uniform_filter(values, 3) + 40 * rng.standard_normal(values.shape, np.float32)
        paths.append(
            files.write_image(f"{folder}/{name}.tif", values.clip(1).astype(np.uint16)[None], nodata=0, options=TIFF)
        )
    return paths


def misplaced(truth, path, seed):
    """A copy that lies about 5 px off, with a scale error of 1.5 px over its side. AROSICS takes no rotated grid."""
    copy, rng = gdal.Translate(path, str(truth), creationOptions=TIFF[:2]), np.random.default_rng(seed)
    x, across, _, y, _, down = copy.GetGeoTransform()
    (col, row), scale = rng.uniform(2, 5, 2) * rng.choice([-1, 1], 2), 1 + rng.choice([-1.5, 1.5]) / copy.RasterXSize
    copy.SetGeoTransform((x + col * across, across * scale, 0, y + row * down, 0, down * scale))
    return path


def by_arsim(image, reference, output):
    return run("register", {"INPUT": str(image), "REFERENCE": str(reference), "OUTPUT": output})[0]


def by_arosics(python, grid, window, image, reference, output):
    words = python, "-I", Path(__file__).with_name("_arosics.py"), image, reference, output, grid, window
    return float(
        subprocess.run(
            [*map(str, words)],
            capture_output=True,
            check=True,
            env={"CONDA_PREFIX": str(python.parents[1]), "PROJ_DATA": str(python.parents[1] / "share/proj")},
        ).stdout.split()[-1]
    )


def measured(tool, truth, images, reference):
    """A tool's RMS error, its repeatability and its mean seconds. A failure has an infinite error."""
    offsets, seconds = [], []
    for image in images:
        (output := Path(f"{image}.out.tif")).unlink(missing_ok=True)
        with suppress(Exception):
            seconds.append(tool(image, reference, str(output)))
        if not output.exists():  # AROSICS only warns if it finds no points
            return np.inf, np.inf, np.nan
        offsets.append(offsets_from(truth, output))
    return rms(np.vstack(offsets)), rms(offsets[0] - offsets[1]), np.mean(seconds)


def offsets_from(truth, output):
    """How far the content of an output lies from that of the truth, in a lattice of windows, by least squares."""
    whole, found = gdal.Open(str(truth)), []
    for col, row in lattice((0.15, 0.15, 0.85, 0.85), 5) * (whole.RasterXSize, whole.RasterYSize):
        gdal.Translate(name := "/vsimem/window.tif", whole, srcWin=(int(col) - 48, int(row) - 48, 96, 96))
        own, theirs = (np.nan_to_num(on_grid_of(name, path)[0]) for path in (name, output))
        offset, inner = np.zeros(2), np.s_[20:-20, 20:-20]
        for blur in (6, 6, 3, 3, 1.5, 1.5, 1.5):
            first, second = (ndimage.gaussian_filter(one, blur) for one in (own, ndimage.shift(theirs, -offset)))
            slopes = np.stack(np.gradient(first), axis=-1)[inner].reshape(-1, 2)
            offset -= np.linalg.lstsq(slopes, (second - first)[inner].ravel(), rcond=None)[0]
        found += [offset] if own.all() else []
    return np.array(found)


if __name__ == "__main__":
    parts = {"subpixel": subpixel, "false": false, "arosics": arosics}
    parser = parser_of(__doc__, parts)
    parser.add_argument("--pairs", type=Path, help="a folder with a subfolder for each, of image.tif and reference.tif")
    parser.add_argument("--arosics", type=Path, metavar="PYTHON", help="the interpreter of a conda environment")
    given = parsed(parser)
    for part in given.parts:
        parts[part](given)
