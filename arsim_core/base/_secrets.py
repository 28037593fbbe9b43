"""Passwords and tokens in the names of sources, which no message, report or output may show."""

from __future__ import annotations

import re

HIDDEN = "***"

_KEYS = r"password|passwd|pwd|authcfg|token|secret|signature|api_?key|access_?key|account_?key|cookie"

# Of each match, the group `secret` is hidden. Within a longer text, a name is taken to end at a space.
_SECRETS = (
    re.compile(r"://(?P<secret>[^/\s:@]+:(?!\d+/)\S*|[^/\s]+)@"),  # a user and a password before a host, but no port
    re.compile(r"""(?:://|/vsi)[^\s?]*\?(?P<secret>[^\s'"`]+)"""),  # a query, which may sign the address
    re.compile(r"\|credential:(?P<secret>[^\s|]+)"),
    re.compile(r"(?i)\b(?:OCI|ODBC|GEOR|GEORASTER):[^\s/,@]+[/,](?P<secret>[^\s@,]+)"),  # user/password@database
    re.compile(rf"""(?i)(?:{_KEYS})\s*=\s*(?P<secret>'(?:\\.|[^'])*'|"[^"]*"|\{{[^}}]*\}}|[^\s|&'"]+)"""),
)
_USER_WITH_SPACES = re.compile(r"://(?P<secret>[^/:@]+:[^/]*)@")  # only a whole name tells where such a password ends


def without_secrets(text: str) -> str:
    """Hide the secrets in any text, such as a message of GDAL's. For a source that is known, use `Source.hide`."""
    for pattern in _SECRETS:
        text = pattern.sub(_hidden, text)
    return text


def secrets_in(name: str) -> list[str]:
    """Return the parts of one source's name that are secret, the longest first."""
    found = {match["secret"] for pattern in (*_SECRETS, _USER_WITH_SPACES) for match in pattern.finditer(name)}
    return sorted(found, key=len, reverse=True)


def _hidden(match: re.Match[str]) -> str:
    start, end = (position - match.start() for position in match.span("secret"))
    return f"{match[0][:start]}{HIDDEN}{match[0][end:]}"
