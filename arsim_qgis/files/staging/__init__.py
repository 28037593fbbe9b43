"""Outputs that appear completely and together, or not at all, and that never overwrite an input.

Every output is written through a `Staging`. The files are first written in the hidden folders of a `Workspace`. A
`Guard` refuses a destination that an input reads from. At the end, `Moves` puts all files in place in one step that can
be undone. Side files are moved with their dataset, and a database keeps its other tables.
"""

from arsim_qgis.files.staging._containers import contents_of as contents_of
from arsim_qgis.files.staging._containers import is_database as is_database
from arsim_qgis.files.staging._containers import query_column as query_column
from arsim_qgis.files.staging._containers import table_name_for as table_name_for
from arsim_qgis.files.staging._containers import table_names as table_names
from arsim_qgis.files.staging._experience import read_experience as read_experience
from arsim_qgis.files.staging._experience import stage_experience as stage_experience
from arsim_qgis.files.staging._guard import Guard as Guard
from arsim_qgis.files.staging._locks import one_run_at_a_time as one_run_at_a_time
from arsim_qgis.files.staging._moves import Moves as Moves
from arsim_qgis.files.staging._side_files import is_ignored_by as is_ignored_by
from arsim_qgis.files.staging._side_files import possible_side_files as possible_side_files
from arsim_qgis.files.staging._staging import Staging as Staging
from arsim_qgis.files.staging._staging import staged_files as staged_files
from arsim_qgis.files.staging._staging import staged_path as staged_path
from arsim_qgis.files.staging._workspace import Workspace as Workspace
from arsim_qgis.files.staging._workspace import new_folder_of as new_folder_of
