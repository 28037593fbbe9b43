"""The report's HTML elements and style sheet. These functions escape titles, captions and table cells."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from arsim_qgis.report._svg import BAD_COLOUR, GOOD_COLOUR, WARNING_COLOUR

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto; padding: 0 1em }}
h1 {{ font-size: 1.6em; overflow-wrap: anywhere }} h2 {{ font-size: 1.2em; margin-top: 1.8em }}
.verdict {{ font-size: 1.1em; padding: .8em 1em; border-left: 6px solid {GOOD_COLOUR}; background: #f3f6f6 }}
.refused {{ border-color: {BAD_COLOUR}; background: #fdeced }}
.note {{ font-size: 1em; padding: .4em 1em; border-color: {WARNING_COLOUR}; background: #fff8e5 }}
.failed {{ background: #fdeced; color: #a4161a; font-weight: bold }}
.row {{ display: flex; flex-wrap: wrap; gap: 1em }} .row > * {{ margin: 0; width: calc(50% - .5em) }}
.chips > * {{ width: calc((100% - 5em) / 6) }} svg {{ width: 100%; display: block }}
figcaption {{ font-size: .85em; color: #555; overflow-wrap: anywhere }}
table {{ border-collapse: collapse }}
td, th {{ padding: .3em .6em; vertical-align: top; border-bottom: 1px solid #ddd; text-align: left }}
"""


def document(title: str, parts: Iterable[str]) -> str:
    title = escape(title)
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head>"
        f"<body><h1>{title}</h1>{''.join(parts)}</body></html>"
    )


def verdict(headline: str, text: str, *, is_good: bool) -> str:
    """Return the coloured box at the top of the report, which states the outcome."""
    return f'<p class="verdict{"" if is_good else " refused"}"><b>{escape(headline)}</b><br>{escape(text)}</p>'


def notes(texts: Iterable[str]) -> str:
    return "".join(f'<p class="verdict note">{escape(text)}</p>' for text in texts)


def warnings(texts: Iterable[str]) -> str:
    return "".join(f'<p class="verdict note"><b>Warning:</b> {escape(text)}</p>' for text in texts)


def paragraph(*sentences: str) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>"


def section(title: str, content: str) -> str:
    return f"<h2>{escape(title)}</h2>{content}"


def figure(picture: str, caption: str) -> str:
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def side_by_side(*figures: str, kind: str = "") -> str:
    """Return the figures arranged in a row. `kind` is an additional CSS class for the row."""
    return f'<div class="row {kind}">{"".join(figures)}</div>'


def table(titles: Iterable[str], rows: Iterable[Iterable[object]], *, marked: int = 0) -> str:
    """Return an HTML table. The first `marked` rows are highlighted as failures."""
    body = "".join(_table_row("td", row, "failed" if index < marked else "") for index, row in enumerate(rows))
    return f"<table>{_table_row('th', titles, '')}{body}</table>"


def _table_row(tag: str, cells: Iterable[object], kind: str) -> str:
    content = "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells)
    return f'<tr class="{kind}">{content}</tr>'
