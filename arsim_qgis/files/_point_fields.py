"""The fields of ARSIM's own control points, whether they come from a layer or from a text file."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._text_table import Table, parse_number, thousands_separator

SWITCHED_OFF = "switched off"
"""The reason of a point that the user rejected."""

_YES = {"", "1", "1.0", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "0.0", "false", "f", "no", "n", "falsch", "faux"}
_HAND_SET_QUANTILE = 0.25  # of the measured variances: a point set by hand counts like the better measured ones
_DEFAULT_VARIANCE = 1  # square pixels, where no point was measured


def is_switched_on(text: str) -> bool:
    """Whether a point is used. An empty cell means yes. Raises ValueError for what is neither yes nor no."""
    word = "" if text == "NULL" else text.strip().lower().replace(",", ".")
    if word not in _YES | _NO:
        raise ValueError(word)
    return word in _YES


def grid_text(image: RasterFile) -> str:
    """The field image_grid, which tells in which pixels a point was measured."""
    return " ".join(map(repr, (image.frame.width, image.frame.height, *(image.placement.geotransform or ()))))


def points_of_fields(table: Table, xy: np.ndarray, image: RasterFile) -> tuple[ControlPoints, bool]:
    """The points in the pixels of `image`, and whether they were measured in others. Only col and row are needed."""
    thousands = thousands_separator(table.column("col") + table.column("row"))

    def number(text: str) -> float:
        return parse_number(text, thousands) if text else np.nan

    def numbers(*names: str) -> np.ndarray:
        """(point, name); NaN where there is none."""
        return np.array([_parsed(table, name, number) for name in names]).T

    stated = numbers("col", "row")
    covariance = _covariances(numbers("varcol", "covcolrow", "varrow"))
    feature, score = numbers("feature", "score").T
    residual = numbers("rescol", "resrow")
    used = _parsed(table, "used", is_switched_on)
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
        height=_heights(table.column("height")),
        reason=["" if is_used else reason or SWITCHED_OFF for is_used, reason in zip(used, table.column("reason"))],
    )
    return points, not np.array_equal(colrow, stated, equal_nan=True)


def _parsed(table: Table, name: str, parse: Callable[[str], float]) -> list[float]:
    values = []
    for (line, _), text in zip(table.rows, table.column(name)):
        try:
            values.append(parse(text))
        except ValueError:
            raise ArsimError(f"The control points' {name} cannot be read in line {line}: {text!r}.") from None
    return values


def _heights(cells: list[str]) -> list[float]:
    """A user's own field of this name may hold anything, so what is no number is no height."""
    thousands = thousands_separator(cells)

    def height(text: str) -> float:
        try:
            return parse_number(text, thousands)
        except ValueError:
            return np.nan

    return [height(text) for text in cells]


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
    if (scale == 1).all() or not geotransform or not image.is_placed:
        return colrow * scale, scale[0]
    measured_in = AffinePlacement(geotransform)
    start, end = image.placement.to_pixels(measured_in.to_map(np.array([(0, 0), (1, 0)])))
    return image.placement.to_pixels(measured_in.to_map(colrow)), float(np.hypot(*(end - start)))
