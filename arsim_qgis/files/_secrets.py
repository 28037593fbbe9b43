"""Passwords and tokens in the names of sources, which no message, report or output may show."""

from __future__ import annotations

import re

# Of each match, the first group stays.
_SECRETS = (
    re.compile(r"(://)[^/\s]+(?=@)"),  # before a host
    re.compile(r"""((?:://|/vsi)[^\s?]*\?)[^\s'"`]+"""),  # a query, which may sign the address
    re.compile(r"(\|credential:)[^\s|]+"),
    re.compile(r"""(?i)((?:password|pwd|authcfg|token|secret|api_?key)=)(?:'(?:\\.|[^'])*'|[^\s|&;'"]+)"""),
)


def without_secrets(text: str) -> str:
    for pattern in _SECRETS:
        text = pattern.sub(r"\1***", text)
    return text
