"""The root of the engine's exceptions."""


class ArsimError(Exception):
    """Work that cannot be done. The message is for the user: it names the cause and what to try."""
