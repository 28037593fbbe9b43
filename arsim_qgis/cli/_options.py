"""Conversion of the command's arguments to the workflow's options."""

from __future__ import annotations

from argparse import Namespace

from arsim_qgis.files.base import Source
from arsim_qgis.workflow import OPTIONS, FileOptions, Kind


def file_options(given: Namespace) -> FileOptions:
    """Return the options that this subcommand has. The others keep their defaults."""
    values = {}
    for name in OPTIONS.keys() & vars(given):
        option, value = OPTIONS[name], getattr(given, name)
        values[name] = " ".join(value) if option.kind is Kind.WORDS else option.from_user(value)
    return FileOptions(**values)


def sources(given: Namespace) -> list[Source]:
    """Return all input files, which no output may overwrite."""
    names = [*getattr(given, "maps", ()), getattr(given, "image", None), getattr(given, "points", None)]
    return [*map(Source.parse, filter(None, names)), *file_options(given).sources]
