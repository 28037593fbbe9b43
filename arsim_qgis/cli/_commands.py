"""What each command does."""

from __future__ import annotations

import shutil
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from arsim_core import ArsimError, Experience, Refusal, Registration
from arsim_core.revision import STATUSES
from arsim_qgis.cli._arguments import in_options
from arsim_qgis.cli._batch import batch
from arsim_qgis.cli._options import output_options, points_in, search_options, sources
from arsim_qgis.cli._terminal import Answer
from arsim_qgis.files import (
    Atlas,
    FeatureTable,
    PreparedMap,
    RasterFile,
    Staging,
    checked,
    map_attributes,
    move_by_gdal,
    read_experience,
    stage_table,
    vector_driver_for,
    without_secrets,
)
from arsim_qgis.report import fit_summary
from arsim_qgis.workflow import (
    Destinations,
    Feedback,
    Finding,
    Work,
    announce,
    change_table,
    check_destinations,
    experience_with,
    find,
    fitted,
    map_over,
    new_decision_field,
    revised,
    save,
    working,
)

_SEARCH_ENDS = 0.4  # share of the progress bar
_SAMPLE = Path(__file__).parents[1] / "sample_data"
_RESERVED = "fid", "geom", "wkt", "crs"  # names of columns that some format needs for itself


def run(given: Namespace, feedback: Feedback) -> Answer:
    commands = {"register": _register, "rectify": _rectify, "revise": _revise, "batch": batch, "sample": _sample}
    try:
        with working(feedback) as work:
            return commands[given.command](given, work)
    except ArsimError as error:
        return {"verdict": "failed", "message": in_options(without_secrets(str(error)))}


def _register(given: Namespace, work: Work) -> Answer:
    paths = _destinations(given)._replace(footprints=given.footprints or "")
    with Staging(sources(given)) as staging:
        check_destinations(staging, paths)
        experience = _earlier_experience(given.experience, staging)
        image, options = RasterFile(given.image, elevation=given.elevation), output_options(given)
        atlas = PreparedMap.of(given.maps, given.elevation).atlas()
        search = replace(search_options(given, atlas.crs), experience=experience)
        finding = find(image, atlas, search, work.stage(0, _SEARCH_ENDS))
        if given.experience and isinstance(finding.outcome, Registration):
            staging.write_text(given.experience, experience_with(finding.outcome, experience).to_json())
        written = save(staging, finding, paths, options, atlas, work.stage(_SEARCH_ENDS, 1))
    return _answer(finding, written, work.feedback)


def _earlier_experience(path: str | None, staging: Staging) -> Experience:
    """The file is an output too."""
    if not path:
        return Experience()
    staging.claim(path)
    return read_experience(path)


def _rectify(given: Namespace, work: Work) -> Answer:
    paths = _destinations(given)
    with Staging(sources(given)) as staging:
        check_destinations(staging, paths)
        image, options = RasterFile(given.image, elevation=given.elevation), output_options(given)
        finding = fitted(image, points_in(given.points, image), given.model, work.feedback)
        written = save(staging, finding, paths, options, Atlas("", None, move_by_gdal), work)
    return _answer(finding, written, work.feedback)


def _destinations(given: Namespace) -> Destinations:
    return Destinations(*(path or "" for path in (given.output, given.points_output, given.report, given.error_map)))


def _answer(finding: Finding, written: Destinations, feedback: Feedback) -> Answer:
    outcome, files = finding.outcome, {name: path or None for name, path in written._asdict().items()}
    checks = [{"name": check.name, "passed": bool(check.passed), "detail": check.detail} for check in outcome.checks]
    if isinstance(outcome, Refusal):
        why = f" To see why, open {written.report}" if written.report else ""
        message = in_options(str(outcome)) + why
        error_px, error_m, model, warnings = None, None, None, []
    else:
        error_px, error_m = announce(outcome, finding.image, feedback)
        message, model, warnings = fit_summary(outcome, float("nan")), outcome.model, list(outcome.warnings)
    return {
        "verdict": "refused" if isinstance(outcome, Refusal) else "registered",
        "message": message,
        "error_px": error_px,
        "error_m": error_m,
        "model": model,
        "points": int(outcome.points.used.sum()),
        "warnings": warnings,
        "checks": checks,
        **files,
    }


def _revise(given: Namespace, work: Work) -> Answer:
    paths = {"lines": given.lines, "areas": given.areas}
    if not any(paths.values()):
        raise ArsimError("Nothing is to be written. Give --lines, --areas, or both.")
    with Staging(sources(given)) as staging:
        for path in filter(None, paths.values()):
            staging.claim(path)
            vector_driver_for(staging.path_for(path))
        image = RasterFile(given.image)
        work.feedback.status("Revising the map")
        old_map = map_over(image, PreparedMap.of(given.maps, None).atlas(), work.feedback)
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
    """Those that its objects have in the map, then the user's decision. A name that is taken gets the prefix map_."""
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
        raise ArsimError(f"{taken} exists, and would be lost. Name another folder.")
    with Staging() as staging, checked(f"write in {given.folder}"):
        for target in targets:
            shutil.copyfile(_SAMPLE / target.name, staging.path_for(target))
    work.feedback.log(f"{given.folder} now has {', '.join(names)}.")
    return {"verdict": "copied", "message": "", "files": list(map(str, targets))}
