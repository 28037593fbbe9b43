"""Files of control points.

- `read_points` reads the points as the file gives them. `settled` then decides what the file leaves open, such as the
  CRS and the order of the axes.
- `write_points` and `write_gcps` write points for the QGIS Georeferencer and for GDAL.
- `check_not_applied` refuses points with which the image was already rectified.
"""

from arsim_qgis.files.points._applied import check_not_applied, has_applied_points, with_applied_points
from arsim_qgis.files.points._fields import SWITCHED_OFF, UNCONFIRMED, grid_text
from arsim_qgis.files.points._input import points_at, points_of_table, read_points
from arsim_qgis.files.points._interpretation import GivenPoints, settled
from arsim_qgis.files.points._output import write_gcps, write_points
