"""Registering many images to one map, for `arsim batch` and `register_scenes`. It needs GDAL, but not QGIS.

- `_runner` creates a `_job` for each image, on this computer or on a cluster. `_isolation` runs the job with a time
  limit, in a `_worker` process or on a thread. A job writes only into a hidden folder.
- `_folder` is the only module that changes the output folder. It names the outputs, and publishes the files of a
  finished job by moving them there.
- `_records` stores each image's verdict and the files that were written for it. `_fingerprints` detects changed files.
- `_scenes` lists the images in a folder.
"""

from arsim_qgis.batch._job import TIME_LIMIT_SECONDS, Batch
from arsim_qgis.batch._records import Record, Verdict
from arsim_qgis.batch._runner import CLUSTER_LOST, register_scenes, run_batch
from arsim_qgis.batch._scenes import images_in
