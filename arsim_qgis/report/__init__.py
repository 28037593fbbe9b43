"""What a registration tells its user. It needs GDAL and the engine, but not QGIS.

`report_page` gives the HTML page, and `page_without_pictures` stands in where that fails.
`fit_summary` and `support_summary` give its main sentences, for a log, and `metres_per_pixel` the scale of its figures.
The two colours are shared with the styles of the result layers.
"""

from arsim_qgis.report._page import page_without_pictures, report_page
from arsim_qgis.report._summary import fit_summary, metres_per_pixel, support_summary
from arsim_qgis.report._svg import BAD_COLOUR, GOOD_COLOUR

__all__ = [
    "BAD_COLOUR",
    "GOOD_COLOUR",
    "fit_summary",
    "metres_per_pixel",
    "page_without_pictures",
    "report_page",
    "support_summary",
]
