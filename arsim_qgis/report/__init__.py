"""The HTML report of a registration, and its summary sentences. This package needs GDAL, but not QGIS.

`report_page` returns the report, and `page_without_pictures` is the fallback if its pictures cannot be drawn. `_page`
assembles the report from `_figures` and `_tables`.

`Accuracy` holds the figures that every output states, and words them. `headline`, `place_summary`, `fit_summary` and
`support_summary` return the other main sentences, which also appear in the log or the panel. The colours are also used
by the panel and by the styles of the result layers.
"""

from arsim_qgis.report._accuracy import Accuracy
from arsim_qgis.report._page import page_without_pictures, report_page
from arsim_qgis.report._summary import fit_summary, headline, picture_notes, place_summary, support_summary
from arsim_qgis.report._svg import BAD_COLOUR, GOOD_COLOUR, WARNING_COLOUR
from arsim_qgis.report._tables import Settings
