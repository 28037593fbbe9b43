"""Files such as GeoPackages that hold several tables or rasters, of which an output replaces only one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from osgeo import gdal, ogr

from arsim_qgis.files.base import FilePath, checked, close, for_gdal, in_utf8, open_if_possible, quiet

# The endings of formats to which a table can be added in one transaction.
_DATABASES = ".gpkg", ".sqlite", ".db"
_CONTAINERS = *_DATABASES, ".xlsx", ".ods", ".kml", ".kmz", ".gml", ".nc", ".h5"


def is_database(path: Path) -> bool:
    return path.suffix.lower() in _DATABASES


def table_name_for(path: FilePath) -> str:
    """Return the name for the table in a new file: the file's stem, changed so that every format accepts it."""
    name = re.sub(r'[\x00-\x1f|":\\]', "_", in_utf8(Path(path).stem))  # separators in QGIS's and GDAL's names
    return name if re.match(r"(?i)(?!gpkg|sqlite_|rtree_)\w", name) else f"layer_{name}"


def contents_of(path: Path) -> set[str]:
    """Return the names of the tables and rasters in a container, in lower case. Any other file gives an empty set."""
    if path.suffix.lower() not in _CONTAINERS or not os.path.isfile(path):
        return set()
    dataset = open_if_possible(str(path))
    if dataset is None:
        return set()
    names = [*table_names(dataset), *(name.rpartition(":")[2] for name, _ in dataset.GetSubDatasets())]
    if dataset.GetDriver().ShortName == "GPKG":  # GDAL does not list a single raster as a subdataset
        names += query_column(dataset, "SELECT table_name FROM gpkg_contents")
    return {name.lower() for name in names}


def table_names(dataset: gdal.Dataset) -> list[str]:
    return [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]


def is_view(path: Path, table: str) -> bool:
    """Return True if a table of a database is an SQL view, which may read from any other table."""
    dataset = open_if_possible(str(path), gdal.OF_VECTOR)
    views = query_column(dataset, "SELECT name FROM sqlite_master WHERE type = 'view'") if dataset else []
    return table.lower() in map(str.lower, views)


def add_tables(additions: Sequence[tuple[Path, Path]]) -> None:
    """Copy tables into databases, for pairs of a file and a database. Either all are copied, or none.

    A table replaces the one of the same name. The database file itself is not replaced, since QGIS may have it open.
    """
    with ExitStack() as transactions:
        for database in dict.fromkeys(database for _, database in additions):
            dataset = transactions.enter_context(_transaction(database))
            with checked(f"write into {database}"):
                for file, _ in filter(lambda addition: addition[1] == database, additions):
                    _copy_tables(gdal.OpenEx(for_gdal(file), gdal.OF_VECTOR), dataset)


@contextmanager
def _transaction(database: Path) -> Iterator[gdal.Dataset]:
    """Open a database for writing. Commit if the `with` block succeeds, and roll back otherwise."""
    with checked(f"write into {database}"):
        dataset = gdal.OpenEx(for_gdal(database), gdal.OF_VECTOR | gdal.OF_UPDATE)
        dataset.StartTransaction()
    is_done = False
    try:
        yield dataset
        with checked(f"write into {database}"):
            dataset.CommitTransaction()
        is_done = True
    finally:
        with quiet(), suppress(RuntimeError):
            if not is_done:
                dataset.RollbackTransaction()
            close(dataset)


def _copy_tables(source: gdal.Dataset, target: gdal.Dataset) -> None:
    for name in table_names(source):
        present = [other.lower() for other in table_names(target)]
        if name.lower() in present:
            target.DeleteLayer(present.index(name.lower()))
        table = source.GetLayerByName(name)
        options = [f"FID={table.GetFIDColumn()}"]
        if table.GetGeometryColumn():
            options.append(f"GEOMETRY_NAME={table.GetGeometryColumn()}")
        # `CopyLayer` is not used, because it starts its own transactions and renumbers the rows.
        copy = target.CreateLayer(name, table.GetSpatialRef(), table.GetGeomType(), options)
        copy.CreateFields(table.schema)
        for feature in table:
            row = ogr.Feature(copy.GetLayerDefn())
            row.SetFrom(feature)
            row.SetFID(feature.GetFID())
            copy.CreateFeature(row)
        copy.SyncToDisk()
    for key, value in source.GetMetadata().items():
        target.SetMetadataItem(key, value)
    target.FlushCache()


def query_column(dataset: gdal.Dataset, query: str) -> list[str]:
    """Run an SQL query and return the values of its first column."""
    rows = dataset.ExecuteSQL(query)
    try:
        return [row.GetField(0) for row in rows]
    finally:
        dataset.ReleaseResultSet(rows)
