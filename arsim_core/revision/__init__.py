"""Revision of a map from an image."""

from arsim_core.revision._changes import STATUSES, Revision
from arsim_core.revision._revise import revise

__all__ = ["STATUSES", "Revision", "revise"]
