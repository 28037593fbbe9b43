"""The search, control points, transform models, the robust fit and the verdict."""

from arsim_core.registration._fit import fit
from arsim_core.registration._register import register
from arsim_core.registration._result import Refusal, Registration

__all__ = ["Refusal", "Registration", "fit", "register"]
