"""Between the parameters of the tools that register and the workflow: its options in, and its findings out."""

from __future__ import annotations

from pathlib import Path
from typing import TypedDict

from arsim_core import ArsimError, Refusal, Registration
from arsim_qgis.files import Area, RasterFile
from arsim_qgis.layers import Features, corners_of, image_of, style_footprints, wkt_of
from arsim_qgis.tools._algorithm import Results
from arsim_qgis.tools._feedback import Feedback
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._refusals import Refused, refusals
from arsim_qgis.tools._registration_parameters import MODELS, RESAMPLINGS
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import (
    Finding,
    Mask,
    OutputOptions,
    SearchOptions,
    Work,
    announce,
    error_map,
    experience_of,
    find,
    footprint_table,
    report_of,
)

_EVIDENCE_TITLES = {"CONTROL_POINTS": "control points", "REPORT": "report", "FOOTPRINTS": "footprints"}


class SearchRange(TypedDict):
    """Arguments of the engine's `register`."""

    max_shift: float
    max_rotation: float
    max_scale: float
    model: str
    max_error_px: float | None


def search_range(values: Values) -> SearchRange:
    return SearchRange(
        max_shift=values.number("MAX_SHIFT") / 100,
        max_rotation=values.number("MAX_ROTATION"),
        max_scale=values.number("MAX_SCALE") / 100,
        model=values.choice("MODEL", MODELS),
        max_error_px=values.optional_number("MAX_ERROR"),
    )


def search(job: Job, work: Work) -> Finding:
    """Raises a refusal. One that came as far as the checks leaves its points, its report and its footprints."""
    values = job.values
    if not values.has("MAP") and not values.has("ELEVATION"):
        raise ArsimError("Nothing was given to match the image with. Choose map layers, or an elevation model.")
    has_points = values.has("ROUGH_POINTS") or values.has("ROUGH_POINTS_FILE")
    options = SearchOptions(
        **search_range(values),
        ground_pixel=values.optional_number("GROUND_PIXEL"),
        search_area=_area(job, "SEARCH_AREA", needs_map_crs=True),
        mirror=values.flag("MIRROR"),
        mask=_mask(job),
        rough_extent=_area(job, "ROUGH_EXTENT"),
        rough_points=job.inputs.rough_points if has_points else None,
        experience=job.outputs.earlier_experience(),
    )
    finding = find(job.inputs.image(), job.inputs.atlas(), options, work)
    if isinstance(finding.outcome, Refusal):
        report = _keep_evidence(job, finding) if finding.has_evidence else ""
        refusals.arrived.emit(Refused(finding, job.inputs.references, report))
        raise finding.outcome
    return finding


def write_rectified(job: Job, finding: Finding, work: Work) -> str:
    values = job.values
    options = OutputOptions(
        resampling=values.choice("RESAMPLING", RESAMPLINGS),
        crs=wkt_of(values.crs("TARGET_CRS")),
        pixel_size=values.optional_number("PIXEL_SIZE"),
        grid_of=job.inputs.image("TARGET_GRID") if values.has("TARGET_GRID") else None,
        cloud_optimized=values.flag("CLOUD_OPTIMIZED"),
        creation=values.text("OPTIONS"),
    )
    source = job.outputs.write_rectified("OUTPUT", finding, options, job.inputs.move, work)
    job.outputs.arrivals.style(source, job.inputs.image_style(), replaces_image=True)
    return source


def write_evidence(job: Job, finding: Finding, *, points_name: str = "CONTROL_POINTS") -> Results:
    """Logs a result, and writes its points, its report, its footprints and its error map."""
    written = {**figures(finding.result, finding.image, job.feedback), **_write_grounds(job, finding, points_name)}
    if job.values.has("ERROR_MAP"):
        written["ERROR_MAP"] = job.outputs.write_raster(
            "ERROR_MAP", error_map(finding), crs=finding.image.crs, progress=lambda _: job.feedback.poll()
        )
    if job.values.has("EXPERIENCE"):
        written["EXPERIENCE"] = job.outputs.add_experience(experience_of(finding.result))
    return written


def figures(result: Registration, image: RasterFile, feedback: Feedback) -> Results:
    """Logs the result too."""
    error_px, error_m = announce(result, image, feedback)
    return {"ERROR_PX": error_px, "ERROR_M": error_m, "FITTED_MODEL": result.model}


def _write_grounds(job: Job, finding: Finding, points_name: str) -> Results:
    """What a refusal has too."""
    outputs = job.outputs
    written = {points_name: outputs.write_control_points(points_name, finding.outcome.points, finding.image)}
    if job.values.has("REPORT"):
        written["REPORT"] = outputs.write_text("REPORT", report_of(finding, job.inputs.atlas(), job.feedback))
    if job.values.has("FOOTPRINTS"):
        footprints = Features.of_table(footprint_table(finding))
        written["FOOTPRINTS"] = outputs.write_features("FOOTPRINTS", footprints, style=style_footprints)
    return written


def _keep_evidence(job: Job, finding: Finding) -> str:
    """Write a refusal's points, report and footprints. Return the report's path, or ""."""
    job.outputs.spare_earlier_result(_EVIDENCE_TITLES)
    written = _write_grounds(job, finding, "CONTROL_POINTS")
    files = {name: path for name, path in written.items() if path and Path(path).is_absolute()}
    for name, path in files.items():
        job.feedback.log(f"To see why, open the {_EVIDENCE_TITLES[name]}: {path}")
    job.outputs.keep(list(files.values()))
    return str(written.get("REPORT", ""))


def _area(job: Job, name: str, *, needs_map_crs: bool = False) -> Area | None:
    """Without a CRS it is in the map's. With `needs_map_crs`, it is so too where the map has none."""
    if not job.values.has(name):
        return None
    crs, map_crs = job.values.extent_crs(name), job.inputs.map_crs()
    if not crs.isValid() or (needs_map_crs and not map_crs.isValid()):
        crs = map_crs
    return Area(corners_of(job.values.extent(name, crs)), wkt_of(crs))


def _mask(job: Job) -> Mask | None:
    if not job.values.has("MASK"):
        return None
    return job.inputs.atlas("MASK").source if job.inputs.map_layers("MASK") else image_of(job.values.layer("MASK"))
