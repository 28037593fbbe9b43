"""The panel's status text, which says whether the image is registered and how accurately."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from arsim_qgis.panel._draft import Draft
from arsim_qgis.report import BAD_COLOUR, GOOD_COLOUR, WARNING_COLOUR, Accuracy, fit_summary, headline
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
        colour, verdict, sentences = _words_for(draft)
        paragraphs = [f"<b>{escape(verdict)}</b> {escape(' '.join(sentences))}"]
        if warnings := draft.result.warnings if draft and draft.result and not draft.refusal else ():
            colour = WARNING_COLOUR
            paragraphs += [f"<b>{tr('Warning:')}</b> {escape(warning)}" for warning in warnings]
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
    accuracy = Accuracy.of(draft.result, draft.image) if draft.result else None
    if draft.refusal:
        figures = [accuracy.error_summary, tr("This holds only if the match is correct.")] if accuracy else []
        colour, verdict = (WARNING_COLOUR, "Likely, but not certain.") if draft.is_likely else (BAD_COLOUR, "Refused.")
        is_other = draft.refusal.is_likely and not draft.is_likely
        cause = tr("The first candidate matches better.") if is_other else PANEL_WORDING.message(draft.refusal)
        return colour, tr(verdict), [cause, *figures]
    if not draft.points.used.any():
        return _NEUTRAL_COLOUR, tr("Not registered."), [tr("Press Find, or add control points with Edit Points.")]
    if not (draft.result and accuracy):
        return _NEUTRAL_COLOUR, "", [tr("Fitting…")]
    fitted = fit_summary(draft.result)
    if draft.rests_on_match:
        return GOOD_COLOUR, f"{headline(draft.result)} {accuracy.error_summary}", [accuracy.basis_summary, fitted]
    verdict = f"{tr('Georeferenced from your control points only.')} {accuracy.error_summary}"
    return _NEUTRAL_COLOUR, verdict, [fitted, tr("Press Find Again to match the map from this position.")]
