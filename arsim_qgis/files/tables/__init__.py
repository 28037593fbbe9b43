"""Tables in text files, and the numbers in them, in the many forms that people and spreadsheets write."""

from arsim_qgis.files.tables._numbers import Numbers
from arsim_qgis.files.tables._table import (
    DELIMITERS,
    Record,
    Table,
    cells_of,
    check_last_row,
    column_name,
    listed,
    open_quote,
    read_table,
    records,
)
