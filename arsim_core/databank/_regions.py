"""Joining of the overlay's faces into regions.

The owner of a face is the map polygon that the face belongs to. An array with one entry for each face has an extra last
entry for `OUTSIDE`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import starts
from arsim_core.databank._bank import OUTSIDE
from arsim_core.databank._overlay import Overlay
from arsim_core.objects import MapObjects, components


def face_owners(faces: np.ndarray, areas: MapObjects) -> tuple[np.ndarray, int]:
    """Return the smallest polygon that covers each face, and the number of faces that several polygons cover."""
    inner_points = shapely.STRtree(shapely.point_on_surface(faces))
    polygon, face = inner_points.query(areas.geometry, "intersects")
    smallest_last = np.argsort(-shapely.area(areas.geometry)[polygon], kind="stable")
    owner = np.full(len(faces) + 1, OUTSIDE)
    owner[face[smallest_last]] = polygon[smallest_last]  # the last assignment wins
    return owner, int((np.bincount(face) > 1).sum())


def without_slivers(overlay: Overlay, owner: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Merge each gap or sliver that is thinner than the tolerance into the neighbour across its longest segment.

    A polygon that is thin everywhere is assumed to be intended, and is kept. Return the new owner of each face, and the
    number of faces whose owner changed.
    """
    # The width of a long strip is twice its area divided by its perimeter.
    is_thin = np.append(2 * shapely.area(overlay.faces) < tolerance * shapely.length(overlay.faces), False)
    is_gap = owner == OUTSIDE
    owner_has_body = np.isin(owner, owner[~is_thin])
    is_sliver = is_thin & (is_gap | owner_has_body)
    can_take = ~is_thin & ~is_gap

    # List each segment twice, once for each side.
    face = np.r_[overlay.left, overlay.right]
    neighbour = np.r_[overlay.right, overlay.left]
    length = np.r_[overlay.length, overlay.length]
    contacts = np.flatnonzero(is_sliver[face] & can_take[neighbour])
    longest_last = contacts[np.argsort(length[contacts], kind="stable")]
    merged = owner.copy()
    merged[face[longest_last]] = owner[neighbour[longest_last]]  # the last assignment wins
    return merged, int((merged != owner).sum())


def joined_faces(overlay: Overlay, owner: np.ndarray, areas: MapObjects) -> tuple[np.ndarray, MapObjects]:
    """Join connected faces of the same polygon into regions. Return each face's region, and the regions.

    The regions are in the order of the polygons that they come from.
    """
    is_inner = (owner[overlay.left] == owner[overlay.right]) & (owner[overlay.left] != OUTSIDE)
    _, component = components(overlay.left[is_inner], overlay.right[is_inner], size=len(owner))

    owned = np.flatnonzero(owner != OUTSIDE)
    owned = owned[np.lexsort([component[owned], owner[owned]])]
    begins_region = starts(component[owned])
    region = np.full(len(owner), OUTSIDE)
    region[owned] = np.cumsum(begins_region) - 1

    first = np.flatnonzero(begins_region)
    beyond = np.r_[first[1:], len(owned)]
    geometry = overlay.faces[owned[first]]
    for index in np.flatnonzero(beyond - first > 1):
        members = owned[first[index] : beyond[index]]
        geometry[index] = shapely.union_all(overlay.faces[members])
    return region, replace(areas[owner[owned[first]]], geometry=geometry)
