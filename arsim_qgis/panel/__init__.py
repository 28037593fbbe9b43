"""The docks in which a user sees a registration on the canvas, mends it and saves it; and reviews a revision.

- The `Panel` holds the widgets: the `_form` of inputs, the `_verdict` in words, and the `_table` of points.
- Its `_session` holds the work: a history of `_draft`s, and what runs in the `_background`. `_saving` ends it.
- The `_overlay` puts a draft on the canvas, as a `_picture` under the map with `_markers`. The `_point_tool` edits it.
- A `Notice` offers the grounds of a tool's refusal, and hands it to the panel.
- The `ReviewPanel` steps through a `_review` of changes, each in the `_spotlight`.

Importing it loads the engine, so code that runs when QGIS starts imports it late.
"""

from arsim_qgis.panel._notice import Notice
from arsim_qgis.panel._panel import Panel
from arsim_qgis.panel._review_panel import ReviewPanel

__all__ = ["Notice", "Panel", "ReviewPanel"]
