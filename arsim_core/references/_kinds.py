"""The kinds of image, which differ in the distortions to expect."""

from __future__ import annotations

from enum import Enum
from math import ceil

import numpy as np

from arsim_core.base import Workers
from arsim_core.image import Image, has_ink, read_by, reduced_frame

# The tones are measured on an overview of at most this many pixels a side.
_OVERVIEW_SIDE = 500
# This share of each side is left out, because it may be the border of the film or of the scanner.
_BORDER = 0.1
# On a drawn map the median tone is the paper's. It lies above this share of the range from darkest to brightest.
_PAPER_TONE = 2 / 3


class ImageKind(Enum):
    """The kind of an image. It decides which distortions the search and the fit expect."""

    ORTHOIMAGE = "orthoimage"  # already resampled or scanned line by line: it may be stretched, sheared or warped
    CAMERA_FRAME = "camera frame"  # its pixels are square, and it may be tilted, but it is rarely warped
    DRAWN_MAP = "drawn map"  # its pixels are square, and the survey or the paper may be warped

    @classmethod
    def of_raw(cls, image: Image, workers: Workers) -> ImageKind:
        """Return the kind of an image without georeferencing: a drawn map if it looks like paper or ink."""
        factor = ceil(max(image.shape[1:]) / _OVERVIEW_SIDE)
        frame = reduced_frame(image, factor)
        values, valid = read_by(workers, image, frame.grown(-int(_BORDER * min(frame[2:]))), factor)
        grey = values.mean(axis=0)
        is_drawn = valid.any() and (_is_mostly_bright(grey[valid]) or has_ink(grey, valid))
        return cls.DRAWN_MAP if is_drawn else cls.CAMERA_FRAME

    @property
    def has_square_pixels(self) -> bool:
        """True if the image is nearly a similarity of the ground, so that a fit may prefer one."""
        return self is not ImageKind.ORTHOIMAGE

    @property
    def is_photograph(self) -> bool:
        """True if the image is likely to be tilted, and unlikely to be warped."""
        return self is ImageKind.CAMERA_FRAME


def _is_mostly_bright(grey: np.ndarray) -> bool:
    darkest, median, brightest = np.percentile(grey, [1, 50, 99])
    return bool(median - darkest > _PAPER_TONE * (brightest - darkest))
