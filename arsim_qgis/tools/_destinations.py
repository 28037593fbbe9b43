"""Where a vector output goes, from the many ways in which Processing lets a user say it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsDataSourceUri

from arsim_qgis.files import contents_of
from arsim_qgis.layers import vector_driver

_TEMPORARY = "TEMPORARY_OUTPUT"
_FILE_PROVIDERS = "ogr", "spatialite"


class Sink(NamedTuple):
    path: str = ""  # "" for memory and for a database server
    table: str = ""  # only if the user named one

    def exists(self) -> bool:
        return os.path.exists(self.path) and (not self.table or self.table.lower() in contents_of(Path(self.path)))


def is_temporary(text: str) -> bool:
    return text == _TEMPORARY or provider_of(text)[0] == "memory"


def sink_of(text: str) -> Sink:
    provider, uri = provider_of(text)
    if text == _TEMPORARY or (provider and provider not in _FILE_PROVIDERS):
        return Sink()
    parts = QgsDataSourceUri(uri)
    if provider and parts.database():
        return Sink(parts.database(), parts.table())
    path, _, table = uri.partition("|layername=")
    has_format = Path(path).suffix and vector_driver(path)
    return Sink(path if has_format else f"{path}.gpkg", table.partition("|")[0])  # the ending that QGIS would add


def provider_of(destination: str) -> tuple[str, str]:
    """Its provider, as in "memory:", or ""; and the rest. A single letter is a drive of Windows."""
    scheme, colon, rest = destination.partition(":")
    return (scheme, rest) if colon and scheme.isalpha() and len(scheme) > 1 else ("", destination)
