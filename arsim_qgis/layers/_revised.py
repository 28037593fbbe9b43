"""Application of a revision's changes to a layer. Features that no change touches stay exactly as they are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import shapely
from osgeo import ogr
from qgis.core import (
    QgsAbstractGeometry,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsLineString,
    QgsWkbTypes,
)
from scipy.spatial import KDTree

from arsim_core import ArsimError
from arsim_core.base import Bounds, unwrapped
from arsim_core.objects import MapObjects, from_wkb, transformed
from arsim_core.revision import Changes, Edits, Tolerances, edits_of, largest_gap
from arsim_qgis.files.crs import metres_per_unit
from arsim_qgis.layers._changes import ChangeRows
from arsim_qgis.layers._compat import GeometryType, WkbType
from arsim_qgis.layers._crs import Reprojection, wkt_of
from arsim_qgis.layers._features import Features, Row, geometries_of
from arsim_qgis.layers._map_layers import MapLayer, parts_of

# Metres within which two positions count as the same. This is more than is lost by rounding degrees to six decimals.
_TOLERANCE_M = 0.1
# Metres within which two lines count as the same. Two drawings of one road differ by less, and the centre lines of two
# roads by more.
_SAME_LINE_M = 3
# The margin in which features are read around the changes, as a share of their extent. A long line may run slightly
# differently in another CRS.
_MARGIN = 0.1
_DIMENSIONS = {GeometryType.LINE: (1,), GeometryType.POLYGON: (2,)}

# The remaining pieces of each part that changes, by feature id and then by the part's number.
_Pieces = dict[int, dict[int, list[shapely.LineString]]]


def revised_features(
    layer: MapLayer,
    rows: ChangeRows,
    is_chosen: np.ndarray,
    context: QgsCoordinateTransformContext,
    *,
    poll: Callable[[], None],
) -> tuple[Features, Edits]:
    """Apply the chosen changes to a layer. Return its features, in its own CRS, and the edits that were made."""
    is_of_its_kind = np.isin(
        shapely.get_dimensions(rows.changes.geometry), _DIMENSIONS.get(layer.geometry_type, (1, 2))
    )
    if not is_of_its_kind.any():
        raise ArsimError(
            f"None of the changes belongs to the layer {layer.name}: one holds lines, and the other polygons. "
            "Choose the other output of 'Revise map'."
        )
    changes, metre = _in_crs_of(layer, rows, context), 1 / metres_per_unit(wkt_of(layer.crs))
    near = list(layer.outlines(_around(changes, _SAME_LINE_M * metre), poll))
    shapes, source, part = parts_of([feature.geometry() for feature in near])
    objects = MapObjects.of(shapes, feature=np.array([near[index].id() for index in source], np.int64))
    curves = _curves_of(near)
    gaps = [_gap_to_gdal(curves[key], shape) if key in curves else 0 for key, shape in zip(zip(source, part), shapes)]
    within = Tolerances(_TOLERANCE_M * metre, _SAME_LINE_M * metre, np.array(gaps))
    edits = edits_of(objects, layer.name, changes, is_chosen & is_of_its_kind, within)
    pieces: _Pieces = defaultdict(dict)
    for index, own in edits.pieces.items():
        pieces[int(objects.feature[index])][int(part[index])] = own
    with_heights = [feature for feature in near if edits.new and QgsWkbTypes.hasZ(feature.geometry().wkbType())]
    new = _new_shapes(edits.new, [shape for feature in with_heights for shape in _edited(feature, pieces)])
    return Features(layer.wkb_type, layer.crs, layer.fields, _rows(layer, pieces, new)), edits


def _in_crs_of(layer: MapLayer, rows: ChangeRows, context: QgsCoordinateTransformContext) -> Changes:
    move = Reprojection(rows.crs, layer.crs, context)
    longitude = layer.extent.center().x() if layer.crs.isGeographic() and not layer.extent.isNull() else None
    geometry = transformed(rows.changes.geometry, lambda points: unwrapped(move(points), longitude))
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise ArsimError(f"The changes cannot be reprojected into the CRS of {layer.name}. Check the CRS of both.")
    return replace(rows.changes, geometry=geometry)


def _around(changes: Changes, tolerance: float) -> Bounds:
    west, south, east, north = shapely.total_bounds(changes.geometry).tolist()
    margin = tolerance + _MARGIN * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def _curves_of(features: list[QgsFeature]) -> dict[tuple[int, int], bytes]:
    """Return the WKB of each part that has arcs, by the position of its feature and its number in that feature."""
    return {
        (position, number): bytes(part.asWkb())
        for position, shape in enumerate(feature.geometry() for feature in features)
        for number, part in enumerate(shape.constParts())
        if part.hasCurvedSegments()
    }


def _gap_to_gdal(curve: bytes, straight: shapely.Geometry) -> float:
    """Return the largest distance between QGIS's and GDAL's approximations of a curve. The command uses GDAL's."""
    by_gdal = ogr.CreateGeometryFromWkb(curve).GetLinearGeometry()
    by_gdal.FlattenTo2D()
    return largest_gap(straight, from_wkb([bytes(by_gdal.ExportToWkb())])[0])


def _rows(layer: MapLayer, pieces: _Pieces, new: list[QgsGeometry]) -> Iterator[Row]:
    """Yield the revised features.

    A feature's first piece keeps its key. Its other pieces and the new objects come last, and get new keys.
    """
    further: list[Row] = []
    last_keys = dict.fromkeys(layer.keys, 0)
    for feature in layer.source.getFeatures():
        shapes, attributes = _edited(feature, pieces), feature.attributes()
        for index, last in last_keys.items():
            if isinstance(attributes[index], (int, float)):
                last_keys[index] = max(last, int(attributes[index]))
        if shapes:
            yield shapes[0], attributes
        further += [(shape, list(attributes)) for shape in shapes[1:]]
    further += [(shape, [None] * len(layer.fields)) for shape in new]
    for count, (shape, attributes) in enumerate(further, start=1):
        for index, last in last_keys.items():
            attributes[index] = last + count if layer.fields[index].isNumeric() else None
        yield QgsGeometry(_of_type(shape.constGet(), layer.wkb_type)), attributes


def _edited(feature: QgsFeature, pieces: _Pieces) -> list[QgsGeometry]:
    """Return the geometries that remain of a feature after the edits.

    The first geometry holds the first piece of each part. Every further piece is a separate geometry, as routing needs.
    """
    shape, changed = feature.geometry(), pieces.get(feature.id())
    if not changed:
        return [shape]
    together, further = [], []
    for number, part in enumerate(shape.constParts()):
        own = list(_pieces_of(part, changed[number])) if number in changed else [part.clone()]
        together += own[:1]
        further += own[1:]
    if together and shape.isMultipart():
        whole = shape.constGet().createEmptyWithSameType()
        for part in together:
            whole.addGeometry(part)
        together = [whole]
    return [QgsGeometry(part) for part in together + further]


def _pieces_of(line: QgsAbstractGeometry, pieces: list[shapely.LineString]) -> Iterator[QgsAbstractGeometry]:
    """Yield the pieces of a line with its heights and measures. A curve is converted to straight segments."""
    if not pieces:
        return
    straight = line.segmentize()
    heights, measures = np.array([(vertex.z(), vertex.m()) for vertex in straight.vertices()]).T.copy()
    numbers = np.arange(len(heights), dtype=float)
    for piece in pieces:
        x, y, number = shapely.get_coordinates(piece, include_z=True).T
        z, m = (np.interp(number, numbers, values).tolist() for values in (heights, measures))
        cut = QgsLineString(x.tolist(), y.tolist(), z if line.is3D() else [], m if line.isMeasure() else [])
        yield _of_type(cut, line.wkbType())


def _of_type(part: QgsAbstractGeometry, wkb_type: WkbType) -> QgsAbstractGeometry:
    """Return a copy of a part that suits the layer's geometry type. Missing heights and measures become 0."""
    copy = part.toCurveType() if QgsWkbTypes.isCurvedType(wkb_type) else part.clone()
    if QgsWkbTypes.hasZ(wkb_type):
        copy.addZValue(0)
    if QgsWkbTypes.hasM(wkb_type):
        copy.addMValue(0)
    return copy


def _new_shapes(new: list[shapely.Geometry], neighbours: list[QgsGeometry]) -> list[QgsGeometry]:
    """Convert the new objects to QGIS geometries.

    Each vertex of a line takes the height of the nearest vertex of the `neighbours`, so that lines meet in height at
    junctions.
    """
    shapes = list(geometries_of(np.array(new, object)))
    known = np.reshape([(v.x(), v.y(), v.z()) for shape in neighbours for v in shape.vertices() if v.is3D()], (-1, 3))
    if len(known):
        tree = KDTree(known[:, :2])
        for index in np.flatnonzero(shapely.get_dimensions(np.array(new, object)) == 1):
            xy = shapely.get_coordinates(new[index])
            shapes[index] = QgsGeometry(QgsLineString(*xy.T.tolist(), known[tree.query(xy)[1], 2].tolist()))
    return shapes
