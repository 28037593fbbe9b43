"""The template: the map's outlines in the form in which they are matched to an image."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arsim_core.base import rows_of


@dataclass(frozen=True, eq=False)
class Template:
    """Edge samples of the map in a raster's pixel coordinates, grouped into pieces that each get a score surface."""

    position: np.ndarray  # (n, 2), as (col, row) in the raster
    normal: np.ndarray  # (n, 2), unit vectors; on the border of a region they point inside
    weight: np.ndarray  # approximately the length of outline that each sample represents, in pixels
    is_border: np.ndarray  # True for a sample on the border of a region, False for a sample on a line
    piece: np.ndarray  # the number of each sample's piece, counted from 0
    count: int  # the number of pieces; some pieces may have no samples

    def __len__(self) -> int:
        return len(self.piece)

    def __getitem__(self, chosen: np.ndarray) -> Template:
        """Return a template that has only the chosen edge samples, with unchanged piece numbers."""
        columns = self.position, self.normal, self.weight, self.is_border, self.piece
        position, normal, weight, is_border, piece = rows_of(columns, chosen)
        return Template(position, normal, weight, is_border, piece, self.count)

    def pieces(self, first: int, beyond: int) -> Template:
        """Return a template of the pieces from `first` up to but excluding `beyond`, renumbered from 0."""
        part = self[(self.piece >= first) & (self.piece < beyond)]
        return replace(part, piece=part.piece - first, count=beyond - first)

    def chosen_pieces(self, is_chosen: np.ndarray) -> Template:
        """Return a template of the pieces that a boolean mask selects, renumbered from 0."""
        part = self[is_chosen[self.piece]]
        return replace(part, piece=(np.cumsum(is_chosen) - 1)[part.piece], count=int(is_chosen.sum()))

    def sums(self, values: np.ndarray | float = 1) -> np.ndarray:
        """Return the weighted sum of the edge samples' `values` for each piece of the map; by default, its length."""
        return np.bincount(self.piece, self.weight * values, self.count)
