"""What lines look like in this image: learned from known ones, or from the clearest that a plain mix of bands shows."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.lines._bars import LENIENCE, Bars, bar_contrast, bars
from arsim_core.lines._following import STRONG, follow_all, starting_points
from arsim_core.lines._network import network
from arsim_core.lines._presets import Run
from arsim_core.matching import Look, Survey, inner
from arsim_core.objects import mask

_ROUNDS = 3
_FAVOUR = 1.3
_LONG = 15  # widths
_CLEAR = 2.7  # times the usual bar contrast, which noise and texture also have


def look_of_known(
    survey: Survey,
    run: Run,
    lines: np.ndarray,
    mapped: np.ndarray | None = None,
    ignored: list[np.ndarray] | None = None,
) -> Look | None:
    """In the survey's pixels. What is no line is learned away from `mapped`, by default `lines`, and from `ignored`."""
    members = [mask(lines, window, width=max(0.7 * run.width, 1.2)) for window in survey.windows]
    others = [~mask(lines if mapped is None else mapped, window, width=1.3 * run.most + 1) for window in survey.windows]
    return survey.learn(members, [where & ~left for where, left in zip(others, ignored)] if ignored else others)


def look_of_unknown(survey: Survey, run: Run, polarity: str) -> Look | None:
    """Each round learns from the longer of the lines that the round before found. None if no mix shows any."""
    rasters, look = _best_mix(survey, run, polarity), None
    for _ in range(_ROUNDS):
        lines = _found(survey, run, [bars(chance, run) for chance in survey.chances(look)] if look else rasters)
        if not len(lines):
            return None
        length = shapely.length(lines)
        look = look_of_known(survey, run, lines[length >= min(np.median(length), _LONG * run.width)])
    return look


def _best_mix(survey: Survey, run: Run, polarity: str) -> list[Bars]:
    """The bars of the plain mix in which long lines stand out most from the clutter."""
    planes = [patch.values for patch in survey.patches]
    count, has_colour = len(survey.whitening.mix), len(planes[0]) > len(survey.whitening.mix) + 1
    mixes = [("bright", survey.brightness), ("dark", [-plane for plane in survey.brightness])]
    mixes.append(
        ("calm", [-_standard(plane) - _standard(values[count]) for plane, values in zip(survey.brightness, planes)])
    )
    if has_colour:
        mixes.append(("grey", [-values[-1] for values in planes]))
    for index in range(count if count > 1 else 0):
        mixes += [("", [sign * values[index] for values in planes]) for sign in (1, -1)]
    if polarity != "auto":
        mixes = [mix for mix in mixes if mix[0] == polarity]
    usable = [inner(patch.valid, int(run.width / 2) + 2) for patch in survey.patches]
    if not any(map(np.any, usable)):
        return [Bars(*np.zeros((2, *where.shape), np.uint8)) for where in usable]
    # With the polarity given, lines of the other may be the stronger, and their flanks must not pass for lines.
    lenience = LENIENCE if polarity == "auto" else 0

    def tried(mix: list[np.ndarray]) -> tuple[float, float, list[tuple[np.ndarray, np.ndarray]]]:
        survey.beat()
        contrasts = [
            bar_contrast(plane, run._replace(least=run.width / 1.3, most=run.width * 1.3), stretch=2, lenience=lenience)
            for plane in mix
        ]
        values = np.concatenate([contrast[where] for (contrast, _), where in zip(contrasts, usable)])
        usual = max(float(np.quantile(values, 0.75)), float(values.max()) / 30, 1e-9)
        return float(np.quantile(values, 0.995)) / usual, usual, contrasts

    levelled = [[_levelled(plane, patch.valid, run) for plane, patch in zip(mix, survey.patches)] for _, mix in mixes]
    results = [tried(mix) for mix in levelled]
    # With the preset's usual look in the mix, the wanted one of two kinds of line wins.
    for usual_look in (mix for (name, _), mix in zip(mixes, levelled) if name == run.preset.usual):
        for mix in levelled:
            merit, usual, contrasts = tried([a + b for a, b in zip(mix, usual_look)])
            results.append((merit * _FAVOUR, usual, contrasts))
    _, usual, contrasts = max(results, key=lambda result: result[0])
    scale = 255 * STRONG / (_CLEAR * usual)
    return [
        Bars((contrast * where * scale).clip(0, 255).astype(np.uint8), turn)
        for (contrast, turn), where in zip(contrasts, usable)
    ]


def _standard(plane: np.ndarray) -> np.ndarray:
    shown = plane[plane != 0]
    return plane / (shown.std() + 1e-30) if shown.size else plane


def _levelled(plane: np.ndarray, valid: np.ndarray, run: Run) -> np.ndarray:
    """With a soft limit on the contrast to the surroundings, so that a glaring roof counts no more than a road."""
    size = int(6 * run.most) | 1
    weight = valid.astype(np.float32)
    contrast = (
        plane - ndimage.uniform_filter(plane * weight, size) / np.maximum(ndimage.uniform_filter(weight, size), 1e-3)
    ) * weight
    return np.tanh(contrast / (2 * np.abs(contrast).sum() / max(weight.sum(), 1) + 1e-30)).astype(np.float32)


def _found(survey: Survey, run: Run, rasters: list[Bars]) -> np.ndarray:
    found = []
    for window, raster in zip(survey.windows, rasters):
        paths = follow_all(
            raster, run, starting_points(raster, run, survey.beat), np.zeros(raster.strength.shape, bool), survey.beat
        )
        lines = network(paths, np.empty(0, object), raster.strength, run.width)
        found.append(shapely.transform(lines, lambda points, corner=window[:2]: points + corner))
    return np.concatenate(found)
