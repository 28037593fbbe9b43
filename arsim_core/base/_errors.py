"""The root of the engine's exceptions."""

from __future__ import annotations

from collections.abc import Collection

from arsim_core.base._advice import ARGUMENT_NAMES, Advice


class ArsimError(Exception):
    """Work that cannot be done. `cause` says why, and `advice` has the codes of what the user can try.

    The exception's text has both, with the names of the engine's arguments. Other interfaces word the advice for
    their own controls.
    """

    def __init__(self, cause: str, *advice: Advice) -> None:
        super().__init__(cause)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return " ".join([self.cause, *(advice.worded(ARGUMENT_NAMES) for advice in self.advice)])


def check_choice(what: str, name: str, known: Collection[str]) -> None:
    """Raise `ArsimError` if `name` is not one of the `known` choices. `what` says what is chosen."""
    if name not in known:
        raise ArsimError(f"The {what} {name!r} is unknown. Choose one of: {', '.join(known)}.")
