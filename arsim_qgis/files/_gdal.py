"""Calling GDAL: its errors as ARSIM's, whether or not its exceptions are switched on; its options; its CRSs."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from osgeo import gdal, osr

from arsim_core import ArsimError

_QUOTED_CHARACTERS = 60  # of a CRS in a message: its WKT may fill a page

_shared_options = threading.RLock()


@contextmanager
def checked(doing: str) -> Iterator[None]:
    """Raises if GDAL fails on this thread in the block. `doing` ends the sentence "Could not ..."."""
    failures: list[str] = []

    def note(level: int, number: int, text: str) -> None:
        if level >= gdal.CE_Failure:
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
        raise ArsimError(f"Could not {doing}: {' '.join(failures[0].split())}")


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
