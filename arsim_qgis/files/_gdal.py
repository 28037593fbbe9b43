"""GDAL's errors as ARSIM's, whether or not another plugin has switched its exceptions on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from osgeo import gdal, osr

from arsim_core import ArsimError


@contextmanager
def checked(doing: str) -> Iterator[None]:
    """Raises if GDAL fails on this thread in the block. `doing` ends the sentence "Could not ..."."""
    failures: list[str] = []
    gdal.PushErrorHandler(lambda level, number, text: failures.append(text) if level >= gdal.CE_Failure else None)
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


def reference(crs: str) -> Any:
    """The horizontal part of a CRS, with x east and y north."""
    system = osr.SpatialReference()
    with checked(f"understand the CRS {crs[:60]!r}"):
        system.SetFromUserInput(crs)
    if system.IsCompound():
        system.StripVertical()
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system
