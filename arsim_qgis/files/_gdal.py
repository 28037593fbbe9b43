"""Calling GDAL: its errors as ARSIM's, whether or not its exceptions are switched on; its options; its CRSs."""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

import numpy as np
from osgeo import gdal, osr

from arsim_core import ArsimError
from arsim_core.base import Move, without_secrets
from arsim_qgis.files._paths import for_gdal

_QUOTED_CHARACTERS = 60  # of a CRS in a message: its WKT may fill a page
_CUT_OFF = re.compile("premature end|bad huffman code", re.IGNORECASE)  # libjpeg only warns, and goes on with grey
_STAGING_FOLDER = re.compile(r"\.arsim-[\w-]+[\\/]")  # where an output is written meanwhile, which tells a user nothing

Reproject = Callable[[str, str], Move]
"""Gives the move from one CRS into another. They are WKT; with "" for none, nothing moves."""

_shared_options = threading.RLock()


@contextmanager
def checked(doing: str, *, hide: Callable[[str], str] = without_secrets) -> Iterator[None]:
    """Raise an `ArsimError` if GDAL fails on this thread in the block.

    `doing` ends the sentence "Could not ...". `hide` takes the secrets out of the message.
    """
    failures: list[str] = []

    def note(level: int, number: int, text: str) -> None:
        if level >= gdal.CE_Failure or (level == gdal.CE_Warning and _CUT_OFF.search(text)):
            failures.append(text)

    gdal.PushErrorHandler(note)
    try:
        yield
    except (RuntimeError, OSError) as error:
        failures.append(str(error))
    except (AttributeError, TypeError):  # GDAL answered None
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        cause = _STAGING_FOLDER.sub("", " ".join(hide(failures[0]).split()))
        raise ArsimError(f"Could not {without_secrets(doing)}: {cause}")


def open_if_possible(name: str, flags: int = gdal.OF_RASTER | gdal.OF_VECTOR) -> gdal.Dataset | None:
    """For a file that may well be no dataset."""
    with quiet(), suppress(RuntimeError):
        return gdal.OpenEx(for_gdal(name), flags)
    return None


@contextmanager
def quiet() -> Iterator[None]:
    """For failures that are expected."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def set_up_for_a_program() -> None:
    """Set GDAL up for a process that runs nothing but ARSIM."""
    gdal.UseExceptions()  # newer bindings warn unless this is chosen
    gdal.SetErrorHandler("CPLQuietErrorHandler")  # GDAL's own prints addresses with their passwords


def close(dataset: gdal.Dataset) -> None:
    """At once, even where a traceback still refers to it. Left to Python, a failure to write its end is lost."""
    if not hasattr(dataset, "Close"):
        dataset.__swig_destroy__(dataset)
        return
    try:
        dataset.Close()
    except RuntimeError:
        if dataset.this is not None:  # GDAL 3.10 has freed it but still owns it, and a second time would crash QGIS
            dataset.thisown = False
        raise


@contextmanager
def configured(**options: str) -> Iterator[None]:
    """GDAL's options, for this thread alone. Before GDAL 3.4 they hold for all, so there the blocks take turns."""
    is_by_thread = hasattr(gdal, "SetThreadLocalConfigOption")
    get_option = gdal.GetThreadLocalConfigOption if is_by_thread else gdal.GetConfigOption
    set_option = gdal.SetThreadLocalConfigOption if is_by_thread else gdal.SetConfigOption
    with nullcontext() if is_by_thread else _shared_options:
        before = {name: get_option(name, None) for name in options}
        for name, value in options.items():
            set_option(name, value)
        try:
            yield
        finally:
            for name, earlier in before.items():
                set_option(name, earlier)


def spatial_reference(crs: str) -> osr.SpatialReference:
    """The horizontal part of a CRS, with x east and y north."""
    system = osr.SpatialReference()
    with checked(f"understand the CRS {crs[:_QUOTED_CHARACTERS]!r}"):
        system.SetFromUserInput(crs)
    if system.IsCompound():  # `StripVertical` needs GDAL 3.6
        whole = json.loads(system.ExportToPROJJSON())
        system.SetFromUserInput(json.dumps(whole.get("source_crs", whole)["components"][0]))
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def horizontal(crs: str) -> str:
    """Its horizontal part, as WKT 2; "" for none."""
    return spatial_reference(crs).ExportToWkt(["FORMAT=WKT2"]) if crs else ""


def is_geographic(crs: str) -> bool:
    return bool(crs and spatial_reference(crs).IsGeographic())


def are_same(first: str, second: str) -> bool:
    """Whatever the order of their axes."""
    if not first or not second or first == second:
        return first == second
    return bool(
        spatial_reference(first).IsSame(spatial_reference(second), ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"])
    )


def move_by_gdal(source: str, target: str) -> Move:
    """A `Reproject`."""
    if not source or not target or source == target:
        return lambda xy: xy
    return reprojection(spatial_reference(source), spatial_reference(target))


def reprojection(source: osr.SpatialReference, target: osr.SpatialReference) -> Move:
    """Positions that the target cannot show become NaN."""
    transformation, one_thread = osr.CoordinateTransformation(source, target), threading.Lock()

    def transformed(points: np.ndarray) -> np.ndarray:
        try:
            return np.reshape(transformation.TransformPoints(points.tolist()), (-1, 3))[:, :2]
        except RuntimeError:  # with GDAL's exceptions on, one lost point fails them all
            if len(points) == 1:
                return np.full((1, 2), np.nan)
            return np.concatenate([transformed(half) for half in np.array_split(points, 2)])

    def move(points: np.ndarray) -> np.ndarray:
        with one_thread, quiet():
            moved = transformed(points) if len(points) else points
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)

    return move
