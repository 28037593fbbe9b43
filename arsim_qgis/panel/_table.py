"""The panel's table of control points."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QSizePolicy, QTableView

from arsim_qgis.panel._draft import Draft
from arsim_qgis.tools import tr

_TITLES = "Point", "Residual", "Layer", "Left out because"
_WIDTHS = 7, 9, 11  # the widths of the columns in digits; the last column takes the remaining space
_LEAST_LINES = 7  # the minimum height in lines of text, which is enough for the header and three points
_SWITCH = 0  # the column of the check boxes
_ROLE = Qt.ItemDataRole
_ROOT = QModelIndex()


class PointTable(QTableView):
    """A table of a draft's control points. Used points come first, in order of decreasing residual.

    The signals and methods identify a point by its index in the draft, and not by its row.
    """

    switched = pyqtSignal(int, bool)
    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.selected: int | None = None
        self._model = _Points(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setWordWrap(False)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(self.fontMetrics().height() * _LEAST_LINES)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() * 3 // 2)
        self.horizontalHeader().setStretchLastSection(True)
        for column, digits in enumerate(_WIDTHS):
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance("0" * digits))
        self.clicked.connect(self._pick)
        self.activated.connect(self._pick)

    def show_points(self, draft: Draft | None) -> None:
        if draft is not self._model.draft:
            scrolled = self.verticalScrollBar().value()
            self._model.take(draft)
            self.select(self.selected)
            self.verticalScrollBar().setValue(scrolled)

    def select(self, point: int | None) -> None:
        rows = np.flatnonzero(self._model.order == point)
        self.selected = point if len(rows) else None
        self.clearSelection()
        if len(rows):
            self.selectRow(int(rows[0]))

    def _pick(self, cell: QModelIndex) -> None:
        if cell.isValid() and cell.column() != _SWITCH:
            self.selected = int(self._model.order[cell.row()])
            self.picked.emit(self.selected)


class _Points(QAbstractTableModel):
    def __init__(self, table: PointTable) -> None:
        super().__init__(table)
        self.draft: Draft | None = None
        self.order = np.array([], int)  # the index of the point in each row

    def take(self, draft: Draft | None) -> None:
        self.beginResetModel()
        self.draft = draft
        self.order = np.lexsort((-draft.residuals, ~draft.is_in_fit)) if draft else np.array([], int)
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(_TITLES)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> object:
        is_title = orientation == Qt.Orientation.Horizontal and role == _ROLE.DisplayRole
        return tr(_TITLES[section]) if is_title else None

    def flags(self, cell: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(cell)
        return flags | Qt.ItemFlag.ItemIsUserCheckable if cell.column() == _SWITCH else flags

    def data(self, cell: QModelIndex, role: int = _ROLE.DisplayRole) -> object:
        if self.draft is None or not cell.isValid():
            return None
        draft, point = self.draft, int(self.order[cell.row()])
        reason = (draft.points.reason if draft.reasons is None else draft.reasons)[point]
        if role == _ROLE.DisplayRole:
            texts = str(point + 1), f"{draft.residuals[point]:.2f} px", draft.points.layer[point], reason
            return texts[cell.column()]
        if role == _ROLE.CheckStateRole and cell.column() == _SWITCH:  # a fit may take a search's outlier back
            return Qt.CheckState.Unchecked if reason and draft.points.reason[point] else Qt.CheckState.Checked
        if role == _ROLE.ToolTipRole:
            return reason or None
        return QColor("gray") if role == _ROLE.ForegroundRole and reason else None

    def setData(self, cell: QModelIndex, value: object, role: int = _ROLE.EditRole) -> bool:
        if role == _ROLE.CheckStateRole:
            self.parent().switched.emit(int(self.order[cell.row()]), Qt.CheckState(value) == Qt.CheckState.Checked)
        return False  # the table is updated when the edited draft arrives
