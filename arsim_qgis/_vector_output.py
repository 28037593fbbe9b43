"""Vector outputs, from shapely geometries and numpy columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from qgis.core import QgsFeature, QgsFields, QgsGeometry

from arsim_core import ArsimError
from arsim_qgis import _compat

if TYPE_CHECKING:
    from arsim_qgis._job import Job

_FIELD_KINDS = {"b": bool, "i": int, "u": int, "f": float}


def write_features(
    job: Job, name: str, wkb_type: Any, crs: Any, geometries: np.ndarray, columns: Mapping[str, np.ndarray]
) -> str | None:
    fields = QgsFields()
    for title, column in columns.items():
        fields.append(_compat.field(title, _FIELD_KINDS.get(column.dtype.kind, str)))
    sink, destination = job.algorithm.parameterAsSink(job.parameters, name, job.context, fields, wkb_type, crs)
    if sink is None:
        return None
    for wkb, *values in zip(shapely.to_wkb(geometries), *(column.tolist() for column in columns.values())):
        feature, geometry = QgsFeature(fields), QgsGeometry()
        if wkb is not None:
            geometry.fromWkb(wkb)
        feature.setGeometry(geometry)
        feature.setAttributes([None if value != value else value for value in values])
        if not sink.addFeature(feature):
            raise ArsimError(f"Could not write to {destination}: {sink.lastError()}")
    return destination
