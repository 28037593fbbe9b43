"""Many images against one map: the runner behind `arsim batch` and `register_scenes`. It needs GDAL, and no QGIS.

- `_runner` gives each image a `_job`, here or on a cluster. `_isolation` runs the job in a `_worker` process, or on a
  thread, with a time limit. A job writes only into a hidden folder.
- `_folder` alone changes the output folder. It names the outputs, and publishes those of a finished job.
- `_records` holds each image's verdict and what was written for it. `_fingerprints` tell whether files have changed.
- `_scenes` lists the images of a folder.
"""

from arsim_qgis.batch._job import TIME_LIMIT_SECONDS, Batch
from arsim_qgis.batch._records import Record, Verdict
from arsim_qgis.batch._runner import CLUSTER_LOST, register_scenes, run_batch
from arsim_qgis.batch._scenes import images_in

__all__ = [
    "CLUSTER_LOST",
    "TIME_LIMIT_SECONDS",
    "Batch",
    "Record",
    "Verdict",
    "images_in",
    "register_scenes",
    "run_batch",
]
