"""The field of a revision's outputs in which the user accepts or rejects each change."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import count

from arsim_core import ArsimError

# The field is text: a check box cannot show that a change is undecided.
YES, NO = "yes", "no"

_NAME = "accepted"
_NAMES = re.compile(rf"{_NAME}(_\d+)?", re.IGNORECASE)
_SPELLINGS = {
    **dict.fromkeys([YES, "y", "true", "t", "1", "1.0", "x", "ok", "accept", "accepted"], True),
    **dict.fromkeys([NO, "n", "false", "f", "0", "0.0", "reject", "rejected"], False),
    **dict.fromkeys(["", "null"]),
}


def new_decision_field(taken: Sequence[str]) -> str:
    """Its name. An attribute of the map keeps its own, so this one may get a number."""
    names = (_NAME if number == 1 else f"{_NAME}_{number}" for number in count(1))
    return next(name for name in names if name not in map(str.lower, taken))


def decision_field(fields: Sequence[str], of_map: Sequence[str]) -> str | None:
    """Its name among the fields of a layer of changes: it stands behind those that come from the map."""
    own = [name for name in fields if _NAMES.fullmatch(name) and name.lower() not in map(str.lower, of_map)]
    return own[-1] if own else None


def decision_in(text: str) -> bool | None:
    """Whether a change is accepted; None while it is undecided."""
    if (word := text.strip().lower()) not in _SPELLINGS:
        raise ArsimError(f"The field {_NAME} holds {text!r}. Write {YES} or {NO} there, or leave it empty.")
    return _SPELLINGS[word]
