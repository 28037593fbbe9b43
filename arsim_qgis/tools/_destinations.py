"""Parsing the destination of a vector output, which Processing lets users write in many ways."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsDataSourceUri

from arsim_qgis.files.staging import contents_of
from arsim_qgis.layers import vector_driver

_TEMPORARY = "TEMPORARY_OUTPUT"
_FILE_PROVIDERS = "ogr", "spatialite"


class Sink(NamedTuple):
    """The file and the table to which a vector output is written."""

    path: str = ""  # "" for a memory layer or a table on a database server
    table: str = ""  # "" unless the user named a table

    def exists(self) -> bool:
        return os.path.exists(self.path) and (not self.table or self.table.lower() in contents_of(Path(self.path)))


def is_temporary(text: str) -> bool:
    """Return True if a destination is a temporary output or a memory layer."""
    return text == _TEMPORARY or provider_of(text)[0] == "memory"


def sink_of(text: str) -> Sink:
    """Return the file and the table that the text of a destination refers to."""
    provider, uri = provider_of(text)
    if text == _TEMPORARY or (provider and provider not in _FILE_PROVIDERS):
        return Sink()
    parts = QgsDataSourceUri(uri)
    if provider and parts.database():
        return Sink(parts.database(), parts.table())
    path, _, table = uri.partition("|layername=")
    has_format = Path(path).suffix and vector_driver(path)
    return Sink(path if has_format else f"{path}.gpkg", table.partition("|")[0])  # QGIS adds .gpkg by default


def provider_of(destination: str) -> tuple[str, str]:
    """Split a destination such as "memory:name" into its provider and the rest.

    The provider is "" for a plain path. A single letter before the colon is a Windows drive, and not a provider.
    """
    scheme, colon, rest = destination.partition(":")
    return (scheme, rest) if colon and scheme.isalpha() and len(scheme) > 1 else ("", destination)
