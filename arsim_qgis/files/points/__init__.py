"""Files of control points.

- `read_points` reads the points as the file gives them. `settled` then decides what the file leaves open, such as the
  CRS and the order of the axes.
- `write_points` and `write_gcps` write points for the QGIS Georeferencer and for GDAL.
- `check_not_applied` refuses points with which the image was already rectified.
"""

from arsim_qgis.files.points._applied import check_not_applied as check_not_applied
from arsim_qgis.files.points._applied import has_applied_points as has_applied_points
from arsim_qgis.files.points._applied import with_applied_points as with_applied_points
from arsim_qgis.files.points._fields import SWITCHED_OFF as SWITCHED_OFF
from arsim_qgis.files.points._fields import grid_text as grid_text
from arsim_qgis.files.points._input import points_at as points_at
from arsim_qgis.files.points._input import points_of_table as points_of_table
from arsim_qgis.files.points._input import read_points as read_points
from arsim_qgis.files.points._interpretation import GivenPoints as GivenPoints
from arsim_qgis.files.points._interpretation import settled as settled
from arsim_qgis.files.points._output import write_gcps as write_gcps
from arsim_qgis.files.points._output import write_points as write_points
