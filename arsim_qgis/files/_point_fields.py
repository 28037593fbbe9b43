"""The fields of ARSIM's own control points, whether they come from a layer or from a text file."""

from __future__ import annotations

import logging

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_qgis.files._raster import RasterFile, placement_in_file
from arsim_qgis.files._text_numbers import Numbers
from arsim_qgis.files._text_table import Table, listed

log = logging.getLogger("arsim")

SWITCHED_OFF = "switched off"
"""The reason of a point that the user rejected."""

_YES = {"", "1", "1.0", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "0.0", "false", "f", "no", "n", "falsch", "faux"}
_NUMERIC = "col", "row", "varcol", "covcolrow", "varrow", "feature", "score", "rescol", "resrow", "height"
_HAND_SET_QUANTILE = 0.25  # of the measured variances: a point set by hand counts like the better measured ones
_DEFAULT_VARIANCE = 1  # square pixels, where no point was measured


def switched_on(table: Table, name: str, *, shown_as: str) -> np.ndarray:
    """Return which points are used, by the column `name`. An empty cell means yes."""
    used = []
    for (line, _), text in zip(table.rows, table.column(name)):
        word = "" if text == "NULL" else text.strip().lower().replace(",", ".")
        if word not in _YES | _NO:
            raise ArsimError(
                f"{table.unit.title()} {line} of {shown_as} needs a yes or a no as its {name}, not {text!r}."
            )
        used.append(word in _YES)
    return np.array(used, bool)


def grid_text(image: RasterFile) -> str:
    """Return the field image_grid, which tells in which pixels a point was measured."""
    own = placement_in_file(image)
    return " ".join(map(repr, (image.frame.width, image.frame.height, *((own and own.geotransform) or ()))))


def points_of_fields(table: Table, xy: np.ndarray, image: RasterFile, *, shown_as: str) -> tuple[ControlPoints, bool]:
    """The points in the pixels of `image`, and whether they were measured in others. Only col and row are needed."""
    cells = Numbers(table, _NUMERIC, shown_as=shown_as)

    def numbers(*names: str) -> np.ndarray:
        """(point, name); NaN where there is none."""
        return np.array([cells.column(name) for name in names]).T

    stated = numbers("col", "row")
    covariance = _covariances(numbers("varcol", "covcolrow", "varrow"))
    feature, score = numbers("feature", "score").T
    residual = numbers("rescol", "resrow")
    used = switched_on(table, "used", shown_as=shown_as)
    is_incomplete = used & np.isnan(np.hstack([xy, stated])).any(axis=1)
    if lines := [table.rows[index][0] for index in np.flatnonzero(is_incomplete)]:
        rows = listed(lines, table.unit)
        log.warning("Left out %s of %s, because a point needs a geometry, a col and a row.", rows, shown_as)
    colrow, grids = stated.copy(), np.array(table.column("imagegrid"), object)
    for grid in set(grids) - {""}:
        colrow[grids == grid], scale = _regridded(stated[grids == grid], grid, image)
        covariance[grids == grid] *= scale**2
    points = ControlPoints.of(
        xy,
        colrow,
        covariance=covariance,
        layer=table.column("layer"),
        feature=np.nan_to_num(feature, nan=-1),
        score=score,
        residual=residual,
        height=cells.column("height", allows_text=True),  # a user's own field of this name may hold anything
        reason=["" if is_used else reason or SWITCHED_OFF for is_used, reason in zip(used, table.column("reason"))],
    )
    return points, not np.array_equal(colrow, stated, equal_nan=True)


def _covariances(terms: np.ndarray) -> np.ndarray:
    """Matrices (n, 2, 2) from rows of var_col, cov_colrow and var_row. A point that was set by hand has none."""
    is_measured = np.isfinite(terms).all(axis=1)
    variances = terms[is_measured][:, [0, 2]]
    usual = np.quantile(variances, _HAND_SET_QUANTILE) if is_measured.any() else _DEFAULT_VARIANCE
    terms = np.where(is_measured[:, None], terms, (usual, 0, usual))
    return terms[:, [0, 1, 1, 2]].reshape(-1, 2, 2)


def _regridded(colrow: np.ndarray, grid: str, image: RasterFile) -> tuple[np.ndarray, float]:
    """Places that were measured in another file of the scene, in this file's pixels; and the ratio of their sizes."""
    try:
        width, height, *geotransform = map(float, grid.split())
    except ValueError:
        raise ArsimError(f"The control points' field image_grid cannot be read: {grid!r}. Clear it.") from None
    scale = np.array([image.frame.width, image.frame.height]) / (width, height)
    own = placement_in_file(image) if geotransform and (scale != 1).any() else None
    if own is None:
        return colrow * scale, scale[0]
    measured_in = AffinePlacement(geotransform)
    start, end = own.to_pixels(measured_in.to_map(np.array([(0, 0), (1, 0)])))
    return own.to_pixels(measured_in.to_map(colrow)), float(np.hypot(*(end - start)))
