"""The implementation of each subcommand."""

from __future__ import annotations

import shutil
import traceback
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from arsim_core import ArsimError, Refusal
from arsim_core.base import without_secrets
from arsim_core.revision import STATUSES
from arsim_qgis.cli._batch import batch
from arsim_qgis.cli._options import file_options, sources
from arsim_qgis.cli._terminal import Answer
from arsim_qgis.files.atlas import Atlas, PreparedMap, split_off_reference
from arsim_qgis.files.base import Source, checked
from arsim_qgis.files.crs import move_by_gdal
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.staging import Staging, read_experience
from arsim_qgis.files.vectors import FeatureTable, map_attributes, stage_table, vector_driver_for
from arsim_qgis.report import Accuracy, fit_summary
from arsim_qgis.workflow import (
    SEARCH_SHARE,
    Destinations,
    Feedback,
    Finding,
    Work,
    announce,
    beside_earlier_result,
    change_table,
    check_destinations,
    chosen_picture,
    command_wording,
    engine_log_to,
    find,
    fitted,
    map_over,
    new_decision_field,
    points_in,
    revised,
    save,
    working,
)

_SAMPLE = Path(__file__).parents[1] / "sample_data"
# Column names that some vector formats reserve for their own use.
_RESERVED = "fid", "geom", "wkt", "crs"


def run(given: Namespace, feedback: Feedback) -> Answer:
    """Run the subcommand, and return its answer. An error becomes an answer with the verdict "failed"."""
    commands = {"register": _register, "rectify": _rectify, "revise": _revise, "batch": batch, "sample": _sample}
    wording = command_wording(vars(given))
    try:
        with engine_log_to(feedback), working(feedback, wording) as work:
            if "reference" in given:
                given.maps, given.reference = split_off_reference(given.maps, given.reference)
            return commands[given.command](given, work)
    except ArsimError as error:
        message = wording.message(error)
    except MemoryError:
        message = "There is not enough memory for this work. Close other programs, or use a smaller image or map."
    except Exception:  # Python's own traceback could show passwords
        message = f"An unexpected error has occurred. Please report it with this text.\n{traceback.format_exc()}"
    for source in sources(given):
        message = source.hide(message)
    return {"verdict": "failed", "message": without_secrets(message)}


def _register(given: Namespace, work: Work) -> Answer:
    paths = _destinations(given)
    with Staging(sources(given)) as staging:
        check_destinations(staging, paths)
        experience = read_experience(paths.experience) if paths.experience else None
        image, atlas = RasterFile(given.image, elevation=given.elevation), _atlas(given)
        options = replace(file_options(given).opened(atlas.crs), experience=experience)
        finding = find(image, atlas, options, work.stage(0, SEARCH_SHARE))
        if isinstance(finding.outcome, Refusal):
            paths = beside_earlier_result(paths)
        written = save(staging, finding, paths, options, atlas, work.stage(SEARCH_SHARE, 1))
    return _answer(finding, written, work)


def _atlas(given: Namespace) -> Atlas:
    rasters = {name: getattr(given, name, None) for name in ("reference", "elevation")}
    return PreparedMap.of([*map(Source.parse, given.maps)], **rasters).atlas()


def _rectify(given: Namespace, work: Work) -> Answer:
    paths = _destinations(given)
    with Staging(sources(given)) as staging:
        check_destinations(staging, paths)
        image, options = RasterFile(given.image, elevation=given.elevation), file_options(given).opened(map_crs="")
        points = points_in(given.points, image)
        finding = fitted(image, points, given.model, work.feedback, chosen_picture(image, options, work))
        written = save(staging, finding, paths, options, Atlas("", None, move_by_gdal), work)
    return _answer(finding, written, work)


def _destinations(given: Namespace) -> Destinations:
    return Destinations(*(getattr(given, name, None) or "" for name in Destinations._fields))


def _answer(finding: Finding, written: Destinations, work: Work) -> Answer:
    """Log a result, and return the answer for a result or a refusal."""
    outcome = finding.outcome
    files = {name: path or None for name, path in written._asdict().items() if name != "experience"}
    checks = [{"name": check.name, "passed": bool(check.passed), "detail": check.detail} for check in outcome.checks]
    if isinstance(outcome, Refusal):
        why = f" To see why, open {written.report}" if written.report else ""
        message = work.wording.message(outcome) + why
        verdict, figures = "refused", dict.fromkeys(Accuracy._fields)
    else:
        accuracy = announce(outcome, finding.image, work.feedback)
        verdict, figures = accuracy.verdict, accuracy._asdict()
        message = f"{accuracy.summary} {fit_summary(outcome)}"
    return {
        "verdict": verdict,
        "message": message,
        **figures,
        "points": int(outcome.points.used.sum()),
        "likely": isinstance(outcome, Refusal) and outcome.is_likely,
        "checks": checks,
        **files,
    }


def _revise(given: Namespace, work: Work) -> Answer:
    paths = {"lines": given.lines, "areas": given.areas}
    if not any(paths.values()):
        raise ArsimError("No output was specified. Give --lines, --areas, or both.")
    with Staging(sources(given)) as staging:
        for path in filter(None, paths.values()):
            staging.claim(path)
            vector_driver_for(staging.path_for(path))
        image = RasterFile(given.image)
        work.feedback.status("Revising the map")
        old_map = map_over(image, _atlas(given), work.feedback)
        revision = revised(image, old_map, given.tolerance, given.line_method, work)
        tables = {name: change_table(revision, image, of_lines=name == "lines") for name in paths}
        for name in filter(paths.get, paths):
            stage_table(staging, _with_attributes(tables[name], given.maps), paths[name])
    counts = {
        name: {status: int((table.columns["status"] == status).sum()) for status in STATUSES}
        for name, table in tables.items()
    }
    return {"verdict": "revised", "message": "", **paths, "counts": counts, "unjudged": list(revision.unjudged)}


def _with_attributes(table: FeatureTable, maps: list[str]) -> FeatureTable:
    """Add the map's attributes and an empty decision field to a table of changes.

    An attribute whose name is already in use gets the prefix map_.
    """
    columns = dict(table.columns)
    for name, values in map_attributes(maps, columns["layer"], columns["feature"]).items():
        while name.lower() in (*map(str.lower, columns), *_RESERVED):
            name = f"map_{name}"
        columns[name] = values
    columns[new_decision_field(list(columns))] = np.full(len(table.shapes), None)
    return table._replace(columns=columns)


def _sample(given: Namespace, work: Work) -> Answer:
    names = "scandinavia.tif", "photograph.jpg", "shores.gpkg", "README.md"
    targets = [Path(given.folder, name) for name in names]
    if taken := next(filter(Path.exists, targets), None):
        raise ArsimError(f"{taken} already exists and would be overwritten. Choose another folder.")
    with Staging() as staging, checked(f"write in {given.folder}"):
        for target in targets:
            shutil.copyfile(_SAMPLE / target.name, staging.path_for(target))
    work.feedback.log(f"{given.folder} now contains {', '.join(names)}.")
    return {"verdict": "copied", "message": "", "files": list(map(str, targets))}
