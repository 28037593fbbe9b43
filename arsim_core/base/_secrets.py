"""Removal of passwords and tokens from the names of data sources. No message, report or output may show them."""

from __future__ import annotations

import re

HIDDEN = "***"

_KEYS = r"password|passwd|pwd|authcfg|token|secret|signature|api_?key|access_?key|account_?key|cookie"

# The group `secret` of each match is hidden. Inside a longer text, a source's name is assumed to end at a space.
_SECRETS = (
    re.compile(r"://(?P<secret>[^/\s:@]+:(?!\d+/)\S*|[^/\s]+)@"),  # user:password@host, but not host:port
    re.compile(r"""(?:://|/vsi)[^\s?]*\?(?P<secret>[^\s'"`]+)"""),  # a URL's query, which may hold a signature
    re.compile(r"\|credential:(?P<secret>[^\s|]+)"),
    re.compile(r"(?i)\b(?:OCI|ODBC|GEOR|GEORASTER):[^\s/,@]+[/,](?P<secret>[^\s@,]+)"),  # user/password@database
    re.compile(rf"""(?i)(?:{_KEYS})\s*=\s*(?P<secret>'(?:\\.|[^'])*'|"[^"]*"|\{{[^}}]*\}}|[^\s|&'"]+)"""),
)
# Matches a password that contains spaces. Its end can be found only in a name that stands alone, not in a longer text.
_USER_WITH_SPACES = re.compile(r"://(?P<secret>[^/:@]+:[^/]*)@")


def without_secrets(text: str) -> str:
    """Return a text, such as a GDAL error message, with its passwords and tokens replaced by `***`.

    If the source that the text mentions is known, use `Source.hide` instead.
    """
    for pattern in _SECRETS:
        text = pattern.sub(_hidden, text)
    return text


def secrets_in(name: str) -> list[str]:
    """Return the passwords and tokens in the name of one data source, the longest first."""
    found = {match["secret"] for pattern in (*_SECRETS, _USER_WITH_SPACES) for match in pattern.finditer(name)}
    return sorted(found, key=len, reverse=True)


def _hidden(match: re.Match[str]) -> str:
    start, end = (position - match.start() for position in match.span("secret"))
    return f"{match[0][:start]}{HIDDEN}{match[0][end:]}"
