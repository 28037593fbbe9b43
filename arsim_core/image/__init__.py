"""Image sources, and filters that work on pixels.

- `Image` is a source that is read window by window, each time as a `Patch`. `ArrayImage` and `as_image` wrap an array
  as an `Image`.
- `Screened`, `for_analysis`, `inside_of` and `with_bands` exclude parts or bands of an image from analysis.
- `find_picture` returns the outline of the picture on a scan, without its border, its legend and blank paper.
- `oversampling` measures how much finer the pixels are than the detail, and `reduced` removes that excess.
- `Pyramid` holds an image at reduced resolutions, and `profiles` samples cross-sections of lines.
- The rest are filters on arrays: edge operators, band compression, whitening, smoothing, line filters and thinning.
"""

from arsim_core.image._array_image import ArrayImage, ImageLike, as_image
from arsim_core.image._bands import (
    cluster_centres,
    clusters,
    compressed,
    otsu,
    otsu_by_parts,
    principal_components,
    stretch,
    vector_length,
)
from arsim_core.image._data_arrays import PixelGrid, is_data_array, on_own_thread
from arsim_core.image._edges import difference, laplace, roberts, rosenfeld, sobel, thin_sobel
from arsim_core.image._line_filters import match_line_templates, original_minus_median, remove_isolated_pixels
from arsim_core.image._masks import Screened, for_analysis, inside_of, placed_at, with_bands, with_picture
from arsim_core.image._patch import Patch
from arsim_core.image._picture import find_picture
from arsim_core.image._profiles import interleaved, on_data, profiles
from arsim_core.image._pyramid import Pyramid, crop, read_by, reduced_frame, stacked
from arsim_core.image._regions import Cover
from arsim_core.image._resolution import oversampling, reduced, reduction
from arsim_core.image._sheet import has_ink
from arsim_core.image._smoothing import nagao_matsuyama, texture
from arsim_core.image._source import Image, even_choice, read_in_strips
from arsim_core.image._stencils import binomial, box_mean, central_difference, eroded
from arsim_core.image._thinning import neighbour_codes, simple_codes, thin
from arsim_core.image._whitening import Whitening
