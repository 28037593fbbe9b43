"""The map's side of a match."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arsim_core.base import rows_of


@dataclass(frozen=True, eq=False)
class Template:
    """Edge samples of the map, placed in a raster and grouped in pieces. Each piece gets a score surface of its own."""

    position: np.ndarray  # (n, 2), as (col, row) in the raster
    normal: np.ndarray  # (n, 2), of length 1; on a region's border it points inside
    weight: np.ndarray  # about the length of outline that the sample stands for, in pixels
    is_border: np.ndarray  # whether it lies on a region's border, and not on a line
    piece: np.ndarray  # from 0
    count: int  # of pieces; some may have no samples

    def __len__(self) -> int:
        return len(self.piece)

    def __getitem__(self, chosen: np.ndarray) -> Template:
        """Some of the samples, in the same pieces."""
        columns = self.position, self.normal, self.weight, self.is_border, self.piece
        position, normal, weight, is_border, piece = rows_of(columns, chosen)
        return Template(position, normal, weight, is_border, piece, self.count)

    def pieces(self, first: int, beyond: int) -> Template:
        """A range of the pieces, numbered from 0 again."""
        part = self[(self.piece >= first) & (self.piece < beyond)]
        return replace(part, piece=part.piece - first, count=beyond - first)

    def chosen_pieces(self, is_chosen: np.ndarray) -> Template:
        """Likewise, any of them."""
        part = self[is_chosen[self.piece]]
        return replace(part, piece=(np.cumsum(is_chosen) - 1)[part.piece], count=int(is_chosen.sum()))

    def sums(self, values: np.ndarray | float = 1) -> np.ndarray:
        """For each piece, the weighted sum of a value of its samples. By default that is the piece's length."""
        return np.bincount(self.piece, self.weight * values, self.count)
