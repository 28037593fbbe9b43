"""Reading of the fields that ARSIM writes for control points, from a layer or from a text file."""

from __future__ import annotations

import logging
from collections.abc import Collection

import numpy as np

from arsim_core import MODELS, AffinePlacement, ArsimError, ControlPoints, ImageKind
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.tables import Numbers, Table, column_name, listed

log = logging.getLogger("arsim")

SWITCHED_OFF = "switched off"
"""The text in the field `reason` of a point that the user has rejected."""

UNCONFIRMED = "unconfirmed"
"""The verdict for a refused match that the user has kept."""

_YES = {"", "1", "1.0", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "0.0", "false", "f", "no", "n", "falsch", "faux"}
_NUMERIC = "col", "row", "varcol", "covcolrow", "varrow", "feature", "score", "rescol", "resrow", "height", "extraerr"
# A point that was set by hand gets this quantile of the measured variances, so that it counts like a well measured one.
_HAND_SET_QUANTILE = 0.25
# The variance in square pixels that all points get if none has a measured one.
_DEFAULT_VARIANCE = 1
_UNKNOWN_CAUSE = "The control points are marked as those of a refused match."


def switched_on(table: Table, name: str, *, shown_as: str) -> np.ndarray:
    """Return a mask of the points that are used, from the yes/no column `name`. An empty cell means yes."""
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
    """Return the value of the field image_grid: the size and geotransform of the image that a point was measured in."""
    own = image.placement_in_file
    return " ".join(map(repr, (image.frame.width, image.frame.height, *((own and own.geotransform) or ()))))


def points_of_fields(table: Table, xy: np.ndarray, image: RasterFile, *, shown_as: str) -> tuple[ControlPoints, bool]:
    """Return the control points of a table, and True if they were measured in an image with another grid.

    `xy` holds their map positions. Only the fields col and row are required. They are converted to the pixels of
    `image`.
    """
    cells = Numbers(table, _NUMERIC, shown_as=shown_as)

    def numbers(*names: str) -> np.ndarray:
        """Return the named columns as an array (point, column), with NaN for empty cells."""
        return np.array([cells.column(name) for name in names]).T

    stated = numbers("col", "row")
    covariance = _covariances(numbers("varcol", "covcolrow", "varrow"))
    feature, score = numbers("feature", "score").T
    residual = numbers("rescol", "resrow")
    extra_error = np.array(cells.column("extraerr"))
    if lines := [table.rows[index][0] for index in np.flatnonzero((extra_error < 0) | np.isinf(extra_error))]:
        raise ArsimError(f"{table.unit.title()} {lines[0]} of {shown_as} needs 0 or more pixels as its extra_err.")
    used = switched_on(table, "used", shown_as=shown_as)
    is_incomplete = used & np.isnan(np.hstack([xy, stated])).any(axis=1)
    if lines := [table.rows[index][0] for index in np.flatnonzero(is_incomplete)]:
        rows = listed(lines, table.unit)
        log.warning("Left out %s of %s, because a point needs a geometry, a col and a row.", rows, shown_as)
    colrow, grids = stated.copy(), np.array(table.column("imagegrid"), object)
    for grid in set(grids) - {""}:
        colrow[grids == grid], scale = _regridded(stated[grids == grid], grid, image)
        covariance[grids == grid] *= scale**2
        extra_error[grids == grid] *= scale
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
        model=_known_names(table, "fit_model", MODELS, shown_as=shown_as),
        kind=_known_names(table, "image_kind", [kind.value for kind in ImageKind], shown_as=shown_as),
        extra_error=extra_error,
        refused=[
            (cause or _UNKNOWN_CAUSE) if verdict == UNCONFIRMED else ""
            for verdict, cause in zip(table.column("verdict"), table.column("refused"))
        ],
    )
    return points, not np.array_equal(colrow, stated, equal_nan=True)


def _known_names(table: Table, field: str, known: Collection[str], *, shown_as: str) -> list[str]:
    """Return the names in a field. An unknown name, which a later version may have written, is left out."""
    names = table.column(column_name(field))
    if unknown := sorted(set(names) - {"", *known}):
        log.warning("The value %r in the field %s of %s is unknown, and was ignored.", unknown[0], field, shown_as)
    return [name if name in known else "" for name in names]


def _covariances(terms: np.ndarray) -> np.ndarray:
    """Return matrices (n, 2, 2) from rows of var_col, cov_colrow and var_row. Empty rows get a typical variance."""
    is_measured = np.isfinite(terms).all(axis=1)
    variances = terms[is_measured][:, [0, 2]]
    usual = np.quantile(variances, _HAND_SET_QUANTILE) if is_measured.any() else _DEFAULT_VARIANCE
    terms = np.where(is_measured[:, None], terms, (usual, 0, usual))
    return terms[:, [0, 1, 1, 2]].reshape(-1, 2, 2)


def _regridded(colrow: np.ndarray, grid: str, image: RasterFile) -> tuple[np.ndarray, float]:
    """Convert pixel positions from another file of the same scene to this image. Also return the scale factor."""
    try:
        width, height, *geotransform = map(float, grid.split())
    except ValueError:
        raise ArsimError(f"The control points' field image_grid cannot be read: {grid!r}. Empty the field.") from None
    scale = np.array([image.frame.width, image.frame.height]) / (width, height)
    own = image.placement_in_file if geotransform and (scale != 1).any() else None
    if own is None:
        return colrow * scale, scale[0]
    measured_in = AffinePlacement(geotransform)
    start, end = own.to_pixels(measured_in.to_map(np.array([(0, 0), (1, 0)])))
    return own.to_pixels(measured_in.to_map(colrow)), float(np.hypot(*(end - start)))
