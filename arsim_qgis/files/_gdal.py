"""Calling GDAL: its errors as ARSIM's, whether or not its exceptions are switched on; its options; its CRSs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal, osr

from arsim_core import ArsimError

_QUOTED_CHARACTERS = 60  # of a CRS in a message: its WKT may fill a page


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
    """GDAL's options, for this thread alone."""
    before = {name: gdal.GetThreadLocalConfigOption(name, None) for name in options}
    for name, value in options.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name, earlier in before.items():
            gdal.SetThreadLocalConfigOption(name, earlier)


def spatial_reference(crs: str) -> osr.SpatialReference:
    """The horizontal part of a CRS, with x east and y north."""
    system = osr.SpatialReference()
    with checked(f"understand the CRS {crs[:_QUOTED_CHARACTERS]!r}"):
        system.SetFromUserInput(crs)
    if system.IsCompound():
        system.StripVertical()
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system
