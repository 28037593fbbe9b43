"""Which differences between two surfaces break a user. A fact that has no rule here must stay as it is."""

import operator
from difflib import SequenceMatcher
from typing import NamedTuple

_LEAST_LIKENESS = 0.5  # a reworded choice keeps about half of its letters; with fewer it is taken for another choice


class BrokenPromise(Exception):
    """The message lists the breaches."""


def breaches(pinned, today):
    """A line for each pinned thing that is gone, and for each fact that no longer holds."""
    found = []
    for name, facts in pinned.items():
        if name not in today:
            found.append(f"{name} is gone")
            continue
        for fact, old in facts.items():
            if fact == "default" and old is None and not facts["optional"]:
                continue  # every caller gave a value, so none would notice a default
            holds = _RULES.get(fact, operator.eq)
            if fact not in today[name] or not holds(old, today[name][fact]):
                found.append(f"{name}: {fact} was {old}, and is {today[name].get(fact, 'gone')}")
    return found


def extended(pinned, today):
    """Today's surface as the next pin, which asks all that the last one asked."""
    if found := breaches(pinned, today):
        raise BrokenPromise("\n".join(found))
    surface = {name: dict(facts) for name, facts in today.items()}
    for name, facts in pinned.items():
        if "choices" in facts:  # in their pinned words, or small rewordings could add up to another choice
            surface[name]["choices"] = facts["choices"] + today[name]["choices"][len(facts["choices"]) :]
    return surface


class _Parameter(NamedTuple):
    name: str
    position: object  # a number, or None if it is keyword-only
    by_keyword: bool
    default: object  # its text, or None if it has none


def _parsed(call):
    """The named parameters of a call, and which of "*" and "**" take any further arguments."""
    parameters, catch_alls = [], set()
    is_positional = True
    for index, word in enumerate(call):
        if word.startswith("*"):
            is_positional = False
            if word != "*":
                catch_alls.add("**" if word.startswith("**") else "*")
        elif word != "/":
            name, _, default = word.partition("=")
            position = len(parameters) if is_positional else None
            parameters.append(_Parameter(name, position, "/" not in call[index:], default or None))
    return parameters, catch_alls


def _takes_the_old_calls(old_call, new_call):
    """Whether every call that was valid is still valid, and means the same."""
    old_parameters, old_catch_alls = _parsed(old_call)
    added, new_catch_alls = _parsed(new_call)
    for old in old_parameters:
        successor = next((new for new in added if _succeeds(old, new)), None)
        if successor is None:
            return False
        added.remove(successor)
    takes_from_args = "*" in old_catch_alls and any(new.position is not None for new in added)
    return old_catch_alls <= new_catch_alls and not takes_from_args and all(new.default for new in added)


def _succeeds(old, new):
    keeps_name = not old.by_keyword or (new.by_keyword and new.name == old.name)
    return keeps_name and old.position in (None, new.position) and old.default in (None, new.default)


def _keeps_the_choices(old, new):
    """A model stores a choice by its number. So a label may be reworded, but must stay most like itself."""
    if len(new) < len(old):
        return False
    for number, label in enumerate(old):
        likeness = [SequenceMatcher(None, label, other).ratio() for other in new]
        if likeness[number] < max(*likeness, _LEAST_LIKENESS):
            return False
    return True


def _grows_at_the_end(old, new):
    return new[: len(old)] == old


def _grows(old, new):
    return set(old) <= set(new)


def _shrinks(old, new):
    return set(new) <= set(old)


def _stays_true(old, new):
    return new or not old


_RULES = {
    "call": _takes_the_old_calls,
    "choices": _keeps_the_choices,
    "extension": lambda old, new: new in (old, ""),
    "fields": _grows_at_the_end,
    "is": _grows,
    "items": _grows_at_the_end,
    "keys": _grows,
    "layers": _grows,
    "least": operator.ge,
    "most": operator.le,
    "needs": _shrinks,
    "optional": _stays_true,
    "several": _stays_true,
}
