"""Outputs that appear completely and together, or not at all, and that never overwrite an input.

Every output is written through a `Staging`. The files are first written in the hidden folders of a `Workspace`. A
`Guard` refuses a destination that an input reads from. At the end, `Moves` puts all files in place in one step that can
be undone. Side files are moved with their dataset, and a database keeps its other tables.
"""

from arsim_qgis.files.staging._containers import contents_of, is_database, query_column, table_name_for, table_names
from arsim_qgis.files.staging._experience import read_experience, stage_experience
from arsim_qgis.files.staging._guard import Guard
from arsim_qgis.files.staging._locks import one_run_at_a_time
from arsim_qgis.files.staging._moves import Moves
from arsim_qgis.files.staging._side_files import is_ignored_by, possible_side_files
from arsim_qgis.files.staging._staging import Staging, staged_files, staged_path
from arsim_qgis.files.staging._workspace import Workspace, new_folder_of
