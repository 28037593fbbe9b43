"""The field of a revision's outputs in which the user accepts or rejects each change."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import count

from arsim_core import ArsimError

# The field holds text, because a check box cannot show that a change is still undecided.
YES, NO = "yes", "no"

_NAME = "accepted"
_NAMES = re.compile(rf"{_NAME}(_\d+)?", re.IGNORECASE)
_SPELLINGS = {
    **dict.fromkeys([YES, "y", "true", "t", "1", "1.0", "x", "ok", "accept", "accepted"], True),
    **dict.fromkeys([NO, "n", "false", "f", "0", "0.0", "reject", "rejected"], False),
    **dict.fromkeys(["", "null"]),
}


def new_decision_field(taken: Sequence[str]) -> str:
    """Return the name for a new decision field. It gets a number if the map already has a field of that name."""
    names = (_NAME if number == 1 else f"{_NAME}_{number}" for number in count(1))
    return next(name for name in names if name not in map(str.lower, taken))


def decision_field(fields: Sequence[str], of_map: Sequence[str]) -> str | None:
    """Return the name of the decision field among the `fields` of a layer of changes, or None.

    `of_map` are the fields that were copied from the map, which may have similar names.
    """
    own = [name for name in fields if _NAMES.fullmatch(name) and name.lower() not in map(str.lower, of_map)]
    return own[-1] if own else None


def decision_in(text: str) -> bool | None:
    """Return True if the field's text accepts a change, False if it rejects it, and None if it is undecided."""
    if (word := text.strip().lower()) not in _SPELLINGS:
        raise ArsimError(f"The field {_NAME} contains {text!r}. Enter {YES} or {NO} there, or leave it empty.")
    return _SPELLINGS[word]
