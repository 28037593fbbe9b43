"""Construction of a planar graph from any lines and polygons (the 1980 report, chapter 3).

The map is cleaned, and all its outlines are overlaid: they are split where they cross, so that they divide the plane
into faces. The faces are then joined into regions, and the segments into borders and skeletons that run from node to
node.
"""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import ArsimError, Progress, silent
from arsim_core.databank._bank import DataBank
from arsim_core.databank._chaining import chained_edges
from arsim_core.databank._cleaning import cleaned
from arsim_core.databank._faces import faces_of
from arsim_core.databank._overlay import Overlay
from arsim_core.databank._regions import face_owners, joined_faces, without_slivers
from arsim_core.databank._skeletons import lines_along, without_overshoots
from arsim_core.objects import EMPTY_MAP, MapLike, MapObjects, as_map

# A share of the median segment length. It is far below the map's level of detail, whatever the map's unit.
_DEFAULT_TOLERANCE = 0.01


def build_databank(objects: MapLike, *, tolerance: float | None = None, progress: Progress = silent) -> DataBank:
    """Build a data bank (a planar graph) from a map, by snapping, repairing and noding its lines and polygons.

    Where polygons overlap, the overlap goes to the smaller one. `tolerance` is the snapping distance in the map's
    units. It defaults to a hundredth of the median segment length.
    """
    everything = _all_objects(objects)
    if tolerance is None:
        tolerance = _DEFAULT_TOLERANCE * _median_segment(everything.geometry)
    if not tolerance >= 0:
        raise ArsimError(f"The snapping tolerance must be a distance of 0 or more, but it is {tolerance}.")
    areas, lines, changes = cleaned(everything, tolerance)
    progress(0.1)

    noded, faces = faces_of(np.concatenate([lines.geometry, shapely.get_rings(areas.geometry)]))
    progress(0.7)
    overlay = Overlay.of(noded, faces)

    owner, changes["overlaps resolved"] = face_owners(faces, areas)
    owner, changes["slivers merged"] = without_slivers(overlay, owner, tolerance)
    region_of_face, regions = joined_faces(overlay, owner, areas)
    left, right = region_of_face[overlay.left], region_of_face[overlay.right]
    along = lines_along(overlay, lines.geometry)
    along, changes["overshoots trimmed"] = without_overshoots(overlay, along, left != right, tolerance)
    progress(0.9)

    graph = chained_edges(overlay, along, left=left, right=right)
    line = graph.line_of_skeleton
    return DataBank(
        nodes=graph.nodes,
        borders=graph.borders,
        regions=regions,
        skeletons=graph.skeletons,
        lines=MapObjects(graph.skeletons.geometry, lines.layer[line], lines.feature[line]),
        changes={what: count for what, count in changes.items() if count},
    )


def _all_objects(objects: MapLike) -> MapObjects:
    source = as_map(objects)
    bounds = source.bounds
    if bounds is None:
        raise ArsimError(EMPTY_MAP)
    return source if isinstance(source, MapObjects) else source.within(bounds)


def _median_segment(geometries: np.ndarray) -> float:
    """Estimate the median segment length, as the median of each geometry's length per vertex."""
    return float(np.median(shapely.length(geometries) / shapely.get_num_coordinates(geometries)))
