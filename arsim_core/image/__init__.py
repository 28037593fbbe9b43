"""The image: a source of pixels that is read by window, its masks and pyramid, and filters on arrays.

Sources: `Image`, `ArrayImage`, `Patch`. Masks: `Screened`, `for_analysis`. Levels: `Pyramid`. The rest are filters:
edge operators, band compression and `Whitening`, smoothing, thinning, line filters and `profiles`.
"""

from arsim_core.image._bands import (
    cluster_centres,
    clusters,
    compressed,
    otsu,
    principal_components,
    stretch,
    vector_length,
)
from arsim_core.image._edges import difference, laplace, roberts, rosenfeld, sobel, thin_sobel
from arsim_core.image._line_filters import match_line_templates, original_minus_median, remove_specks
from arsim_core.image._masks import Screened, for_analysis
from arsim_core.image._profiles import interleaved, on_data, profiles
from arsim_core.image._pyramid import Pyramid, crop, reduced_frame, stacked
from arsim_core.image._smoothing import nagao_matsuyama, texture
from arsim_core.image._source import MOST_ANALYSED_BANDS, ArrayImage, Image, ImageLike, Patch, as_image, with_bands
from arsim_core.image._stencils import binomial, central_difference, eroded
from arsim_core.image._thinning import neighbour_codes, simple_codes, thin
from arsim_core.image._whitening import Whitening

__all__ = [
    "MOST_ANALYSED_BANDS",
    "ArrayImage",
    "Image",
    "ImageLike",
    "Patch",
    "Pyramid",
    "Screened",
    "Whitening",
    "as_image",
    "binomial",
    "central_difference",
    "cluster_centres",
    "clusters",
    "compressed",
    "crop",
    "difference",
    "eroded",
    "for_analysis",
    "interleaved",
    "laplace",
    "match_line_templates",
    "nagao_matsuyama",
    "neighbour_codes",
    "on_data",
    "original_minus_median",
    "otsu",
    "principal_components",
    "profiles",
    "reduced_frame",
    "remove_specks",
    "roberts",
    "rosenfeld",
    "simple_codes",
    "sobel",
    "stacked",
    "stretch",
    "texture",
    "thin",
    "thin_sobel",
    "vector_length",
    "with_bands",
]
