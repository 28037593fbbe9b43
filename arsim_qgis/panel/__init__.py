"""The two dock widgets: one to view, correct and save a registration, and one to review a map revision.

- `Panel` holds the widgets of the registration: the inputs (`_form`), the status text (`_verdict`) and the list of
  control points (`_table`).
- `_session` holds the state of the work, as a history of drafts (`_draft`). It runs searches and fits on other threads
  (`_background`). `_saving` writes the result.
- `_overlay` shows a draft on the canvas: a preview of the image (`_picture`) and its control points (`_markers`).
  `_sight` converts their coordinates to the canvas's CRS. The user edits the points with `_point_tool`.
- `Notice` is the message that appears when a tool refuses an image. It can open the refusal in the panel.
- `ReviewPanel` steps through the changes of a revision (`_review`), and highlights each on the canvas (`_spotlight`).

Importing this package loads the engine, so do not import it while QGIS starts.
"""

from arsim_qgis.panel._notice import Notice
from arsim_qgis.panel._panel import Panel
from arsim_qgis.panel._review_panel import ReviewPanel
