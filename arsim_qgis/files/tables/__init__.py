"""Tables in text files, and the numbers in them, in the many forms that people and spreadsheets write."""

from arsim_qgis.files.tables._numbers import Numbers as Numbers
from arsim_qgis.files.tables._table import DELIMITERS as DELIMITERS
from arsim_qgis.files.tables._table import Record as Record
from arsim_qgis.files.tables._table import Table as Table
from arsim_qgis.files.tables._table import cells_of as cells_of
from arsim_qgis.files.tables._table import check_last_row as check_last_row
from arsim_qgis.files.tables._table import column_name as column_name
from arsim_qgis.files.tables._table import listed as listed
from arsim_qgis.files.tables._table import open_quote as open_quote
from arsim_qgis.files.tables._table import read_table as read_table
from arsim_qgis.files.tables._table import records as records
