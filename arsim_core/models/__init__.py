"""Models."""

from arsim_core.models._adjustment import Adjustment, Pairs, consensus, neighbourhoods
from arsim_core.models._models import IDENTITY, LEAST_POINTS, MODELS, Model, Warp, WarpedPlacement, spread_out
from arsim_core.models._selection import best_of, select, splines, swell

__all__ = [
    "IDENTITY",
    "LEAST_POINTS",
    "MODELS",
    "Adjustment",
    "Model",
    "Pairs",
    "Warp",
    "WarpedPlacement",
    "best_of",
    "consensus",
    "neighbourhoods",
    "select",
    "splines",
    "spread_out",
    "swell",
]
