"""One self-contained page that shows how good a result is, or why there is none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from arsim_core import ControlPoints, Refusal, Registration, Window
from arsim_core.objects import MapSource
from arsim_qgis.files._gdal import reference
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.report._figures import length, metres_per_pixel, summary, unsupported
from arsim_qgis.report._pictures import BAD, GOOD, Painter, arrows, crosses, scatter, shaded, svg

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto; padding: 0 1em }}
h1 {{ font-size: 1.6em; overflow-wrap: anywhere }} h2 {{ font-size: 1.2em; margin-top: 1.8em }}
.verdict {{ font-size: 1.1em; padding: .8em 1em; border-left: 6px solid {GOOD}; background: #f3f6f6 }}
.refused {{ border-color: {BAD} }}
.row {{ display: flex; gap: 1em }} figure {{ flex: 1; margin: 0; max-width: 50% }} svg {{ width: 100%; display: block }}
figcaption {{ font-size: .85em; color: #555; overflow-wrap: anywhere }}
table {{ border-collapse: collapse }}
td, th {{ padding: .3em 1.2em .3em 0; border-bottom: 1px solid #ddd; text-align: left }}
"""
_CHIPS = 6


def report_page(
    image: RasterFile,
    source: MapSource,
    outcome: Registration | Refusal,
    settings: Mapping[str, Any],
    beat: Callable[[], None],
) -> str:
    painter = Painter(image, source, beat)
    frame = Window(*(painter.factor * side for side in painter.window))
    before = _figure(svg(painter.overview(image.placement), frame), "Before: the map where the header puts it.")
    if isinstance(outcome, Refusal):
        tried = svg(painter.overview(), frame, crosses(outcome.points.colrow, frame.width / 120, BAD))
        body = f'<p class="verdict refused"><b>Refused.</b> {escape(str(outcome))}</p>'
        body += _row(before, _figure(tried, "The points of the best match, which did not convince."))
    else:
        body = _result(image, painter, frame, outcome, before)
    checks = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in outcome.checks]
    title = escape(f"Registration of {Path(image.path).name}")
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>{body}"
        f"<h2>Checks</h2>{_table(('Check', 'Result', 'What was measured'), checks)}"
        f"<h2>Success by layer</h2>{_by_layer(outcome.points)}"
        f"<h2>Model and settings</h2>{_table((), _settings(image, outcome, settings))}</body></html>"
    )


def _result(image: RasterFile, painter: Painter, frame: Window, result: Registration, before: str) -> str:
    metres = metres_per_pixel(image, result.placement)
    points = result.points[np.isfinite(result.points.residual).all(axis=1)]
    used, size = points[points.used], frame.width / 110
    correction = image.placement.to_pixels(used.xy) - used.colrow
    moved = np.sqrt((correction**2).sum(axis=1).mean())
    bare = shaded(shapely.box(*frame.bounds).difference(result.support))
    rejected = crosses(points.colrow[~points.used], size, BAD)
    (gain, drawn), (zoom, left) = (_enlarged(used.colrow, moves, frame) for moves in (correction, used.residual))
    dots, rim = scatter(points.residual, points.used, result.ce90_px)
    ranked = used[np.argsort(np.hypot(*used.residual.T) - used.score / 10)]
    worst = used[np.argsort(-np.hypot(*used.residual.T))]
    notes = " ".join([unsupported(result, image), *result.warnings])
    return (
        f'<p class="verdict"><b>Registered.</b> The image lay {length(moved, metres)} off. '
        f"{escape(summary(result, metres))}</p><p>{escape(notes)} The error is estimated from neighbourhoods that were "
        "left out of the fit. It does not include an error that the whole map has.</p>"
        "<h2>The map over the image</h2>"
        + _row(before, _figure(svg(painter.overview(result.placement), frame), "After: the map where it was found."))
        + "<h2>Correction and residuals</h2>"
        + _row(
            _figure(
                svg(painter.overview(), frame, bare + drawn), f"The correction, times {gain:g}. Shaded: no support."
            ),
            _figure(svg(painter.overview(), frame, left + rejected), f"Residuals, times {zoom:g}. Crosses: outvoted."),
            _figure(dots, f"Residuals, to {rim:g} px at the rim. The circle is the result's CE90."),
        )
        + f"<h2>The best points</h2>{_chips(painter, result, ranked[:_CHIPS])}"
        + f"<h2>The worst points that were used</h2>{_chips(painter, result, worst[:_CHIPS])}"
    )


def _enlarged(places: np.ndarray, moves: np.ndarray, frame: Window) -> tuple[float, str]:
    wanted = frame.width / 25 / max(np.quantile(np.hypot(*moves.T), 0.9), 0.01)
    gain = max(factor for factor in (1, 2, 5, 10, 20, 50, 100, 200, 500) if factor <= max(wanted, 1))
    some = slice(None, None, len(places) // 400 + 1)
    return gain, arrows(places[some], moves[some] * gain, frame.width / 80, "#023e8a")


def _chips(painter: Painter, result: Registration, points: ControlPoints) -> str:
    figures = []
    for colrow, layer, feature, residual in zip(points.colrow, points.layer, points.feature, points.residual):
        picture = svg(*painter.chip(colrow, result.placement), crosses(colrow[None], 3, BAD))
        figures.append(_figure(picture, f"{layer}, feature {feature}: {np.hypot(*residual):.2f} px"))
    return _row(*figures)


def _by_layer(points: ControlPoints) -> str:
    rows = []
    for layer in dict.fromkeys(points.layer):
        own = points[points.layer == layer]
        residual = f"{np.sqrt((own.residual[own.used] ** 2).sum(axis=1).mean()):.2f} px" if own.used.any() else ""
        reasons = "; ".join(f"{count} {reason}" for reason, count in Counter(own.reason[~own.used]).most_common())
        rows.append((layer, len(own), f"{own.used.sum()} ({own.used.mean():.0%})", residual, reasons))
    return _table(("Layer", "Pieces", "Used", "RMS residual", "Rejected"), rows)


def _settings(image: RasterFile, outcome: Registration | Refusal, settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
    limit = settings["max_error_px"]
    return [
        ("Image", f"{image.shape[2]} by {image.shape[1]} px, {image.shape[0]} bands of {image.dtype}"),
        ("CRS", reference(image.crs).GetName() if image.crs else "none"),
        ("Model asked for", settings["model"]),
        ("Model fitted", getattr(outcome, "model", "none")),
        (
            "Search",
            "{max_shift:.0%} of the image, {max_rotation:g} degrees, {max_scale:.0%} of scale".format(**settings),
        ),
        ("Largest error to accept", "any" if limit is None else f"{limit:g} px"),
    ]


def _figure(picture: str, caption: str) -> str:
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def _row(*figures: str) -> str:
    return f'<div class="row">{"".join(figures)}</div>'


def _table(titles: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line('th', titles)}{''.join(line('td', row) for row in rows)}</table>"
