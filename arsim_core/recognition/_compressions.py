"""The ways to preprocess the image bands around an object that a user can choose (the 1980 report, section 5.5)."""

from __future__ import annotations

import numpy as np

from arsim_core.image import compressed, nagao_matsuyama, principal_components, texture, vector_length
from arsim_core.matching import Compression

COMPRESSIONS: dict[str, Compression] = {
    "auto": lambda patch, inside: patch.values,
    "length": lambda patch, inside: vector_length(patch.values)[None],
    "components": lambda patch, inside: principal_components(patch.values, patch.values[:, patch.valid])[:1],
    "compress": lambda patch, inside: compressed(patch.values, patch.values[:, inside])[None],
    "texture": lambda patch, inside: texture(patch.values.mean(axis=0), patch.valid)[None],
    "nagao": lambda patch, inside: np.stack([nagao_matsuyama(band) for band in patch.values]),
}
