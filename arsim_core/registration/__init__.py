"""The search, control points, transform models, the robust fit and the verdict."""
