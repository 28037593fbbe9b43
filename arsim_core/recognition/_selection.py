"""Object selection, and the experience that it learns from (the 1980 report, chapters 2 and 9)."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from arsim_core.base import ArsimError

_FORMAT, _VERSION = "arsim-experience", 1


@dataclass(frozen=True)
class Experience:
    """By class and then by method: how many objects were tried, and how many of them were verified."""

    counts: Mapping[str, Mapping[str, tuple[int, int]]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str | bytes) -> Experience:
        try:
            stored = json.loads(text)
            if stored["format"] != _FORMAT:
                raise ValueError(stored["format"])
            if stored["version"] > _VERSION:
                raise ArsimError(
                    f"The experience file has version {stored['version']}, from a newer ARSIM. Update the plugin."
                )
            counts = {
                layer: {method: (int(n["tried"]), int(n["verified"])) for method, n in methods.items()}
                for layer, methods in stored["classes"].items()
            }
            if not all(0 <= verified <= tried for methods in counts.values() for tried, verified in methods.values()):
                raise ValueError(counts)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ArsimError("The experience file is damaged, or is another kind of file. Name a new one.") from None
        return cls(counts)

    def to_json(self) -> str:
        classes = {
            layer: {method: {"tried": tried, "verified": verified} for method, (tried, verified) in methods.items()}
            for layer, methods in self.counts.items()
        }
        return json.dumps({"format": _FORMAT, "version": _VERSION, "classes": classes}, indent=1, sort_keys=True)

    def _after(self, outcomes: Iterable[tuple[str, str, bool]]) -> Experience:
        counts = {layer: dict(methods) for layer, methods in self.counts.items()}
        for layer, method, success in outcomes:
            tried, verified = counts.setdefault(layer, {}).get(method, (0, 0))
            counts[layer][method] = tried + 1, verified + int(success)
        return Experience(counts)

    def success(self, layer: str, method: str | None = None) -> float:
        """The chance that the next object is verified: a half, before anything is known."""
        own = [n for name, n in self.counts.get(layer, {}).items() if method in (None, name)]
        return (sum(verified for _, verified in own) + 1) / (sum(tried for tried, _ in own) + 2)


def priorities(layer: np.ndarray, length: np.ndarray, clarity: np.ndarray, experience: Experience) -> np.ndarray:
    """Higher for objects that are large, stand out, and are of a class that does so here and succeeded before."""
    names, kind = np.unique(layer.astype(str), return_inverse=True)
    clarity = clarity.clip(0)
    of_class = np.bincount(kind, clarity) / np.bincount(kind) * [experience.success(name) for name in names]
    return of_class[kind] * clarity * np.log1p(length)
