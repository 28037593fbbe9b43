"""A terrain under one sun, as edge samples beside the map's."""

from __future__ import annotations

from dataclasses import dataclass, field

from arsim_core.base import Bounds
from arsim_core.registration._level import MapSamples
from arsim_core.terrain import Relief, Shading

_COARSEST_POSTS = 3  # level pixels: the shading of a coarser elevation model has no edges sharp enough to match
_SITES, _SITES_IN_AREA = 120_000, 3000  # over the image, they give about as many samples as a rich map


@dataclass(frozen=True, eq=False)
class Lighting:
    relief: Relief
    sun: float = 0  # an angle from the direction of the rows
    wholes: dict[int, Shading] = field(default_factory=dict)  # by factor; shared with its forms under other suns

    def resolves(self, factor: int) -> bool:
        return self.relief.terrain.held_spacing <= _COARSEST_POSTS * factor

    def over_all(self, factor: int) -> MapSamples:
        if factor not in self.wholes:
            self.wholes[factor] = Shading(self.relief, self.relief.box, factor, _SITES)
        return self._samples(self.wholes[factor], (0, 0))

    def in_area(self, factor: int, box: Bounds, origin: tuple[int, int]) -> MapSamples:
        return self._samples(Shading(self.relief, box, factor, _SITES_IN_AREA), origin)

    def _samples(self, shading: Shading, origin: tuple[int, int]) -> MapSamples:
        places, normals = shading.edges(self.sun)
        return MapSamples.of_shading(self.relief.displaced(places), normals, origin)
