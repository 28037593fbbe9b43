"""The figures by which every output states a result: its model, its errors, and what it is based on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core import Registration
from arsim_qgis.files.points import UNCONFIRMED
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel

# Lengths of at least this many metres are shown without decimals, which would suggest a false precision.
_WHOLE_METRES_FROM = 100
_GIVEN_POINTS = "control points"
_CONFIRMED = (
    "The image's georeferencing was kept, and is confirmed to this accuracy. A correction would not improve it."
)


class Accuracy(NamedTuple):
    """A result's model, errors and basis, as plain values. An error that is unknown is None.

    The names of the fields are also the JSON keys. In capitals, they name the tools' outputs and the metadata items.
    """

    model: str
    error_px: float | None  # the RMS error near the control points, in pixels of the input
    error_m: float | None
    image_error_px: float | None  # the RMS error over the whole picture
    image_error_m: float | None
    basis: str  # the items of `Registration.basis`, separated by ", "
    confirmed: bool  # True if the image's georeferencing was kept
    unconfirmed_match: bool = False  # True if the user has kept a refused match; unrelated to `confirmed`

    @classmethod
    def of(cls, result: Registration, image: RasterFile) -> Accuracy:
        metres = metres_per_pixel(image, result.placement)
        near, overall = result.error_px, result.image_error_px
        return cls(
            model=result.model,
            error_px=_known(near),
            error_m=_known(near * metres),
            image_error_px=_known(overall),
            image_error_m=_known(overall * metres),
            basis=", ".join(result.basis),
            confirmed=bool(result.is_confirmed),
            unconfirmed_match=bool(result.overruled),
        )

    @classmethod
    def stated_in(cls, record: object) -> Accuracy:
        """Return the figures of a record that has attributes with the same names."""
        return cls(*(getattr(record, name) for name in cls._fields))

    @property
    def verdict(self) -> str:
        """The verdict on the result in the command's answer and in a batch's table."""
        return UNCONFIRMED if self.unconfirmed_match else "registered"

    @property
    def error_summary(self) -> str:
        """A sentence that states the error near the control points and over the whole image."""
        if self.error_px is None or self.image_error_px is None:
            return "There are too few points to estimate the error."
        near, overall = length_text(self.error_px, self.error_m), length_text(self.image_error_px, self.image_error_m)
        return f"The estimated error is {near} near the control points, and {overall} over the whole image."

    @property
    def basis_summary(self) -> str:
        """Sentences that state whether the georeferencing was kept, and what the result is based on."""
        *others, last = (f"{'your' if name == _GIVEN_POINTS else 'the'} {name}" for name in self.basis.split(", "))
        sources = f"{', '.join(others)} and {last}" if others else last
        based = f"The result is based {'only ' if self.basis == _GIVEN_POINTS else ''}on {sources}."
        return f"{_CONFIRMED} {based}" if self.confirmed else based

    @property
    def summary(self) -> str:
        """The sentences about the error and the basis together."""
        return f"{self.error_summary} {self.basis_summary}"


def length_text(pixels: float, metres: float | None) -> str:
    """Format a length in pixels, and also in metres unless those are None or NaN."""
    if metres is None or np.isnan(metres):
        return f"{pixels:.2f} px"
    decimals = 0 if metres >= _WHOLE_METRES_FROM else 2
    return f"{pixels:.2f} px ({metres:,.{decimals}f} m)"


def _known(error: float) -> float | None:
    return float(error) if np.isfinite(error) else None
