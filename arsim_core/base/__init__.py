"""The basic types and tools that all other packages use.

- `ArsimError` is the root of all errors, and `Advice` says what the user can try.
- `Window`, `Placement` and `ControlPoints` describe positions in an image and on the map.
- `Workers` run tasks with progress reports and cancellation, and `Tiling` divides the work into tiles.
- `segments` splits lines, and `PolygonSides` finds the pixels inside polygons.
- `kernel` marks a loop that numba may compile.
- `Experience` records which methods succeeded in earlier runs.
- The rest are small functions for arrays and for robust statistics.
"""

from arsim_core.base._advice import Advice
from arsim_core.base._arrays import (
    cell_numbers,
    distinct,
    evenly_spread,
    farthest_points,
    group_sums,
    lengths,
    renumbered,
    rows_of,
    spread,
    starts,
)
from arsim_core.base._blas import one_blas_thread
from arsim_core.base._errors import ArsimError, check_choice
from arsim_core.base._experience import Experience
from arsim_core.base._kernels import NO_NUMBA, compiled, kernel, kernel_with, list_kernel
from arsim_core.base._placement import (
    AffinePlacement,
    Bounds,
    GeoTransform,
    Move,
    Placement,
    bounds_around,
    lattice,
    rim,
    unwrapped,
)
from arsim_core.base._points import ControlPoints, check_point_count, free_axes
from arsim_core.base._runs import PolygonSides, column_after, rows_between
from arsim_core.base._secrets import HIDDEN, secrets_in, without_secrets
from arsim_core.base._segments import Segments, segments
from arsim_core.base._statistics import EPSILON, TINY, mahalanobis, robust_sd, total_variance, weighted_quantile
from arsim_core.base._tasks import (
    Progress,
    Workers,
    interruptible,
    silent,
    stage,
    workers_for,
)
from arsim_core.base._tiling import TILE_SIDE, Tiling
from arsim_core.base._window import FAR, SAME_PLACE_DECIMALS, Window
