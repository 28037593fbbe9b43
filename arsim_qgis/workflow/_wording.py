"""The wording of errors and advice for each interface."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from arsim_core import ArsimError
from arsim_core.base import Advice
from arsim_qgis.workflow._options import OPTIONS, Group, options_in

_IN_QGIS = {Advice.SET_IMAGE_CRS: "Set the CRS in the properties of the image's layer, under Source."}
_IN_THE_PANEL = {
    Advice.ACCEPT_LIKELY: "Check the best match on the map. To keep it, marked as unconfirmed, press 'Accept'.",
    Advice.WIDEN_RANGE: "If the image is farther from its true position than the search reached, raise {max_shift} or "
    "{max_rotation}. To search a larger region at any rotation, show it on the map and set {search_area} to {view}.",
    Advice.SET_SEARCH_AREA: "If the image is far from its true position, show that region on the map and set "
    "{search_area} to {view}.",
    Advice.NARROW_SEARCH_AREA: "Zoom in and set {search_area} to {view}. A smaller area is faster to search and "
    "accepts a weaker match.",
    Advice.CHOOSE_PLACE: "The refused candidates show these locations. Zoom to the right one, and set {search_area} to "
    "{view}.",
    Advice.GIVE_POINTS: "You can also add control points with 'Edit Points', and then press 'Find Again'.",
}


class Wording(NamedTuple):
    """The names of one interface's controls, and the advice that this interface words in its own way."""

    controls: Mapping[str, str]  # by the placeholders of `Advice`
    texts: Mapping[Advice, str] = {}

    def advice(self, codes: Iterable[Advice]) -> str:
        """Return the text of these pieces of advice. Sentences about controls that do not exist are left out."""
        return " ".join(filter(None, (code.worded(self.controls, self.texts.get(code, "")) for code in codes)))

    def message(self, error: ArsimError) -> str:
        """Return the cause of an error or a refusal, followed by its advice."""
        return f"{error.cause} {self.advice(error.advice)}".rstrip()


def dialog_wording(labels: Mapping[str, str]) -> Wording:
    """Return the wording for a tool's dialog, given the labels of its parameters by their ids."""
    controls = {name.lower(): f"'{label.partition(' (')[0]}'" for name, label in labels.items()}  # without the unit
    return Wording(controls, _IN_QGIS)


def command_wording(arguments: Iterable[str]) -> Wording:
    """Return the wording for a subcommand of `arsim`, given the names under which it stores its arguments."""
    controls = {OPTIONS[name].key: OPTIONS[name].flag for name in arguments if name in OPTIONS}
    return Wording({**controls, "map": "the MAP files", "time_limit": "--time-limit"})


PANEL_WORDING = Wording(
    {
        **{option.key: f"'{option.label}'" for option in options_in(Group.FIT, Group.SEARCH)},
        "map": "'Map layers'",
        "rough_points": "control points of your own",
        "view": "'Current map view'",
    },
    {**_IN_QGIS, **_IN_THE_PANEL},
)

SCRIPT_WORDING = Wording(
    {
        **{option.key: f"`{option.name}`" for option in OPTIONS.values()},
        "map": "`maps`",
        "time_limit": "`time_limit`",
    }
)
"""The wording for `register_scenes`, which names its keyword arguments."""
