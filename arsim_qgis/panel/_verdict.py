"""The panel's status text, which says whether the image is registered and how accurately."""

from __future__ import annotations

from html import escape

import numpy as np
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from arsim_qgis.files.rasters import metres_per_pixel
from arsim_qgis.panel._draft import Draft
from arsim_qgis.report import BAD_COLOUR, GOOD_COLOUR, length_text
from arsim_qgis.tools import tr
from arsim_qgis.workflow import PANEL_WORDING

_NEUTRAL_COLOUR = "gray"


class Verdict(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def state(self, draft: Draft | None, message: str) -> None:
        """Describe a draft. `message` is about the latest event, and is shown above the description."""
        colour, headline, sentences = _words_for(draft)
        paragraphs = [f"<b>{escape(headline)}</b> {escape(' '.join(sentences))}"]
        if message:
            paragraphs.insert(0, f"<i>{escape(message)}</i>")
        self.setText("<br>".join(paragraphs))
        self.setStyleSheet(f"QLabel {{ border: 2px solid {colour}; padding: 3px }}")


def _words_for(draft: Draft | None) -> tuple[str, str, list[str]]:
    """Return the colour of the frame, the headline, and the sentences that describe a draft."""
    if draft is None:
        return _NEUTRAL_COLOUR, "", [tr("Choose the image and the map, and press Find.")]
    if draft.problem:
        return BAD_COLOUR, tr("The fit failed."), [draft.problem]
    if draft.refusal:
        figures = (
            [tr("If the match is correct, its error is about {}.").format(error)] if (error := _error(draft)) else []
        )
        return BAD_COLOUR, tr("Refused."), [PANEL_WORDING.message(draft.refusal), *figures]
    if not draft.points.used.any():
        return _NEUTRAL_COLOUR, tr("Not registered."), [tr("Press Find, or add control points with Edit Points.")]
    if draft.rests_on_match:
        return GOOD_COLOUR, tr("Registered."), _figures(draft)
    hint = tr("Press Find Again to match the map from this position.")
    return _NEUTRAL_COLOUR, tr("Georeferenced from your control points only."), [*_figures(draft), hint]


def _figures(draft: Draft) -> list[str]:
    if not (result := draft.result):
        return [tr("Fitting…")]
    fitted = tr("The {} model uses {} of {} points.").format(result.model, draft.is_in_fit.sum(), len(draft.points))
    if not (error := _error(draft)):
        return [fitted, tr("There are too few points to estimate the error.")]
    return [tr("Estimated error: {}.").format(error), fitted, *result.warnings]


def _error(draft: Draft) -> str:
    """Return the estimated error as text, or "" if it is unknown."""
    if draft.result is None or np.isnan(draft.result.error_px):
        return ""
    return length_text(draft.result.error_px, metres_per_pixel(draft.image, draft.placement))
