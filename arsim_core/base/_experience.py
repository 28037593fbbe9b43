"""The record of which methods succeeded on which map classes, and its file format.

The idea is from the 1978 paper, and from chapters 2 and 9 of the 1980 report.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from arsim_core.base._errors import ArsimError

_FORMAT, _VERSION = "arsim-experience", 1


@dataclass(frozen=True)
class Experience:
    """Counts of how often each method succeeded on each map class in earlier runs.

    `counts[class][method]` is a pair: how many objects were tried, and how many of them were verified.
    """

    counts: Mapping[str, Mapping[str, tuple[int, int]]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str | bytes) -> Experience:
        try:
            stored = json.loads(text)
            if stored["format"] != _FORMAT:
                raise ValueError(stored["format"])
            if stored["version"] > _VERSION:
                raise ArsimError(
                    f"The experience file is from a newer ARSIM (format version {stored['version']}). Update ARSIM."
                )
            counts = {
                layer: {method: (int(n["tried"]), int(n["verified"])) for method, n in methods.items()}
                for layer, methods in stored["classes"].items()
            }
            if not all(0 <= verified <= tried for methods in counts.values() for tried, verified in methods.values()):
                raise ValueError(counts)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise ArsimError("The experience file is damaged or is another kind of file. Choose a new file.") from None
        return cls(counts)

    def to_json(self) -> str:
        classes = {
            layer: {method: {"tried": tried, "verified": verified} for method, (tried, verified) in methods.items()}
            for layer, methods in self.counts.items()
        }
        return json.dumps({"format": _FORMAT, "version": _VERSION, "classes": classes}, indent=1, sort_keys=True)

    def success(self, layer: str, method: str | None = None) -> float:
        """Return the estimated probability that the next object of a class is verified.

        The estimate uses the counts of one method, or of all methods if `method` is None. It follows Laplace's rule of
        succession, and so is 0.5 when nothing has been tried yet.
        """
        counts = [count for name, count in self.counts.get(layer, {}).items() if method in (None, name)]
        tried, verified = sum(tried for tried, _ in counts), sum(verified for _, verified in counts)
        return (verified + 1) / (tried + 2)

    def combined(self, other: Experience) -> Experience:
        """Return this experience plus the counts of another."""
        return self._plus(
            (layer, method, *counts) for layer, methods in other.counts.items() for method, counts in methods.items()
        )

    def with_outcomes(self, outcomes: Iterable[tuple[str, str, bool]]) -> Experience:
        """Return this experience plus new outcomes, each given as (class, method, True if verified)."""
        return self._plus((layer, method, 1, int(is_verified)) for layer, method, is_verified in outcomes)

    def _plus(self, additions: Iterable[tuple[str, str, int, int]]) -> Experience:
        counts = {layer: dict(methods) for layer, methods in self.counts.items()}
        for layer, method, more_tried, more_verified in additions:
            tried, verified = counts.setdefault(layer, {}).get(method, (0, 0))
            counts[layer][method] = tried + more_tried, verified + more_verified
        return Experience(counts)
