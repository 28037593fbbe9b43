"""Register on images that really lie wrong, or nowhere: `python -m tests.benchmarks.real_images FOLDER`.

The folder's cases.json gives for each case the paths `image`, `map` (a list) and `truth`, which is a CSV file of
independent control points; and under `given` any further parameters of Register.
"""

import json
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from arsim_core import Refusal
from arsim_qgis.cli._arguments import parsed
from arsim_qgis.cli._options import file_options
from arsim_qgis.cli._terminal import Terminal
from arsim_qgis.files import RasterFile
from arsim_qgis.files.atlas import PreparedMap
from arsim_qgis.files.base import Source
from arsim_qgis.workflow import command_wording, find, points_in, working


def options_of(given, folder):
    """As the command takes them. An extent must be in the map's CRS."""
    for name, value in given.items():
        yield "--" + name.removesuffix("_FILE").lower().replace("_", "-")
        if name.endswith("EXTENT"):
            west, east, south, north = re.split("[, ]", value)[:4]
            yield from (west, south, east, north)
        else:
            yield str(folder / value) if isinstance(value, str) else str(value)


def measured(folder, case):
    files = [str(folder / path) for path in (case["image"], *case["map"])]
    given = parsed(["register", *files, "-o", "unused.tif", *options_of(case.get("given", {}), folder)])
    atlas = PreparedMap.of([*map(Source.parse, given.maps)], elevation=given.elevation).atlas()
    with working(Terminal(sys.stderr, is_quiet=True), command_wording(vars(given))) as work:
        finding = find(
            RasterFile(given.image, elevation=given.elevation), atlas, file_options(given).opened(atlas.crs), work
        )
    if isinstance(finding.outcome, Refusal):
        return "refused"
    truth = points_in(str(folder / case["truth"]), finding.image)
    error = np.sqrt(((finding.result.placement.to_pixels(truth.xy) - truth.colrow) ** 2).sum(axis=1).mean())
    return f"{error:.2f} px off, stated {finding.result.error_px:.2f}; the truth's own {case.get('truth_px', '?')}"


if __name__ == "__main__":
    root = Path(sys.argv[1])
    cases = json.loads((root / "cases.json").read_text("utf-8"))
    with ProcessPoolExecutor() as pool:
        for title, line in zip(cases, pool.map(partial(measured, root), cases.values())):
            print(f"{title}: {line}", flush=True)
