"""What a registration tells its user. It needs GDAL and the engine, but not QGIS.

`report_page` gives the HTML page, and `page_without_pictures` stands in where that fails.
The `_page` is made of `_figures` and `_tables`.
`place_summary`, `fit_summary` and `support_summary` give its main sentences, for a log.
The two colours are shared with the styles of the result layers.
"""

from arsim_qgis.report._page import page_without_pictures, report_page
from arsim_qgis.report._summary import fit_summary, length_text, place_summary, support_summary
from arsim_qgis.report._svg import BAD_COLOUR, GOOD_COLOUR
from arsim_qgis.report._tables import Settings

__all__ = [
    "BAD_COLOUR",
    "GOOD_COLOUR",
    "Settings",
    "fit_summary",
    "length_text",
    "page_without_pictures",
    "place_summary",
    "report_page",
    "support_summary",
]
