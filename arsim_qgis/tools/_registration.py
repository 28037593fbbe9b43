"""The steps that the registration tools share: read the options, search for the image, and save the outputs."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from arsim_core import Refusal, Registration
from arsim_qgis.files.atlas import Area, Atlas
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.vectors import FeatureTable
from arsim_qgis.layers import (
    Features,
    corners_of,
    image_of,
    style_control_points,
    style_footprints,
    style_outline,
    wkt_of,
)
from arsim_qgis.tools._algorithm import Job, Results
from arsim_qgis.tools._refusals import Refused, refusals
from arsim_qgis.tools._registration_parameters import SEARCH_RANGE
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import (
    OPTIONS,
    SEARCH_SHARE,
    Destinations,
    Finding,
    Kind,
    Option,
    Options,
    Work,
    announce,
    chosen_picture,
    find,
    fitted,
    save,
)

_PARAMETERS = Destinations(*map(str.upper, Destinations._fields))  # the id of each output's parameter
_EVIDENCE_TITLES = {"CONTROL_POINTS": "control points", "REPORT": "report", "FOOTPRINTS": "footprints"}


def search_and_save(job: Job) -> Results:
    """Search for the image, and write the outputs that the tool has. Raise a refusal after writing its evidence."""
    options, atlas = _options(job), job.inputs.atlas()
    share = SEARCH_SHARE if job.values.has("OUTPUT") else 1
    finding, work = find(job.inputs.image(), atlas, options, job.work.stage(0, share)), job.work.stage(share, 1)
    if isinstance(finding.outcome, Refusal):
        job.outputs.spare_earlier_result(_EVIDENCE_TITLES)
        report = _keep_evidence(job, _write(job, finding, _PARAMETERS, options, atlas, work))
        refusals.arrived.emit(Refused(finding, job.inputs.references, report, work.wording.message(finding.outcome)))
        raise finding.outcome
    return _write(job, finding, _PARAMETERS, options, atlas, work) | figures(finding.result, finding.image, job)


def fit_and_save(job: Job) -> Results:
    """Fit a model to the tool's control points, and write the outputs."""
    options, image = _options(job), job.inputs.image()
    points = job.inputs.control_points(image)
    finding = fitted(image, points, options.model, job.feedback, chosen_picture(image, options, job.work))
    names = _PARAMETERS._replace(control_points="FITTED_POINTS")
    written = _write(job, finding, names, options, job.inputs.atlas(), job.work)
    return written | figures(finding.result, finding.image, job)


def search_range(values: Values) -> dict[str, Any]:
    """Return the search range, the model and the error limit as arguments of the engine's `register`."""
    return {option.name: _plain_value(values, option) for option in SEARCH_RANGE}


def figures(result: Registration, image: RasterFile, job: Job) -> Results:
    """Log a result, and return its errors, its model and its basis as outputs of the tool."""
    outputs = {name.upper(): value for name, value in announce(result, image, job.feedback)._asdict().items()}
    outputs["FITTED_MODEL"] = outputs.pop("MODEL")  # MODEL is the id of a parameter
    return outputs


def _write(job: Job, finding: Finding, names: Destinations, options: Options, atlas: Atlas, work: Work) -> Results:
    """Save a finding to the parameters `names`. Vector outputs go through QGIS, since they may not be files."""
    outputs = job.outputs
    paths = Destinations(*map(outputs.target, names))
    written = save(outputs.staging, finding, paths, options, atlas, work, partial(_write_table, job))
    if written.output:
        outputs.expect_file(names.output, written.output)
        outputs.arrivals.style(written.output, job.inputs.image_style(), replaces_image=True)
    if written.error_map:
        outputs.expect_file(names.error_map, written.error_map)
    return {names.control_points: None} | {name: source for name, source in zip(names, written) if source}


def _write_table(job: Job, table: FeatureTable, name: str) -> str:
    style = {"FOOTPRINTS": style_footprints, "OUTLINE": style_outline}.get(name, style_control_points)
    return job.outputs.write_features(name, Features.of(*table), style=style) or ""


def _keep_evidence(job: Job, written: Results) -> str:
    """Put the files of a refusal in place although the tool fails. Return the path of the report, or ""."""
    files = {name: path for name, path in written.items() if path and Path(path).is_absolute()}
    for name, path in files.items():
        job.feedback.log(f"To see why the result was refused, open the {_EVIDENCE_TITLES[name]}: {path}")
    job.outputs.keep(list(files.values()))
    return str(written.get("REPORT", ""))


def _options(job: Job) -> Options:
    """Read the options that the tool has parameters for. The others keep their defaults."""
    declared = (option for option in OPTIONS.values() if job.values.is_declared(option.id))
    values = {option.name: _value(job, option) for option in declared}
    return Options(**values, experience=job.outputs.earlier_experience())


def _value(job: Job, option: Option) -> Any:
    values, inputs, name = job.values, job.inputs, option.id
    if option.kind is Kind.POINTS:
        return partial(inputs.rough_points, name) if values.has(name) or values.has(f"{name}_FILE") else None
    if option.default is None and not values.has(name):
        return None
    if option.kind is Kind.AREA:
        return _area(job, name)
    if option.kind is Kind.RASTER:
        return inputs.image(name)
    if option.kind is Kind.REFERENCE:
        return inputs.reference
    if option.kind is Kind.POLYGONS:
        return inputs.atlas(name).source
    if option.kind is Kind.MASK:
        return inputs.atlas(name).source if inputs.map_layers(name) else image_of(values.layer(name))
    return _plain_value(values, option)


def _plain_value(values: Values, option: Option) -> Any:
    name = option.id
    if option.kind is Kind.CRS:
        return wkt_of(values.crs(name))
    if option.kind is Kind.CHOICE:
        return values.choice(name, option.choices)
    if option.kind is Kind.FLAG:
        return values.flag(name)
    if option.kind is Kind.WORDS:
        return values.text(name)
    return option.from_user(values.optional_number(name) if option.default is None else values.number(name))


def _area(job: Job, name: str) -> Area:
    """Read an extent. It is in the map's CRS if it states none, and a search area also if the map has none."""
    crs, map_crs = job.values.extent_crs(name), job.inputs.map_crs()
    if not crs.isValid() or (name == "SEARCH_AREA" and not map_crs.isValid()):
        crs = map_crs
    return Area(corners_of(job.values.extent(name, crs)), wkt_of(crs))
